"""Tick, daemon, rule, Alertmanager, receiver; and the dashboard on the same Prometheus."""

import json
import math
import re
import time

from tests.operations.markets import CALM, CRASH, RECOVERED, SETTINGS, send
from tests.operations.servers import ROOT, Monitoring, eventually

DASHBOARD = json.loads((ROOT / "config/grafana/dashboards/regimewatch.json").read_text())
VARIABLES = {"$job": "regimewatch", "$symbol": "CALM", "$__rate_interval": "1m"}


def told(receiver, path):
    return {
        (alert["labels"]["symbol"], alert["labels"]["severity"])
        for request in list(receiver.requests)
        for alert in request.json["alerts"]
        if request.path == path
    }


def filled_in(expression):
    return re.sub(r"\$\w+", lambda found: VARIABLES[found[0]], expression)


def test_a_crash_pages_once_and_every_panel_has_data(start_daemon, receiver, tmp_path):
    daemon = start_daemon(defaults=SETTINGS, **{"streams.CALM": {"forecast": "time-of-day"}})
    with Monitoring(tmp_path, daemon.sections["metrics"]["listen"], receiver.address) as servers:
        send(daemon, CRASH=CRASH, RECOVERED=RECOVERED, CALM=CALM)

        # No scrape can have seen RECOVERED's episodes open: only its counters tell of them.
        assert daemon.metric("alert_open", symbol="RECOVERED", severity="critical") == 0
        paged = {("CRASH", "critical"), ("RECOVERED", "critical")}
        eventually(lambda: told(receiver, "/desk-pager") == paged, "both crashes were paged")

        def inhibited():
            held = [alert for alert in servers.alerts() if alert["status"]["inhibitedBy"]]
            return {(alert["labels"]["symbol"], alert["labels"]["severity"]) for alert in held}

        lesser = {(symbol, severity) for symbol, _ in paged for severity in ("info", "warning")}
        eventually(lambda: inhibited() == lesser, "the lesser alerts were inhibited")

        # A stream that no critical alert covers does reach the desk.
        daemon.configure(**{"streams.MILD": {"detectors": ["info"]}})
        assert daemon.stop() == 0
        down = 'ALERTS{alertname="RegimewatchDown"}'
        eventually(lambda: servers.query(down), "the daemon was missed")
        send(daemon.start(), MILD=RECOVERED)
        eventually(lambda: told(receiver, "/desk"), "the desk was told")
        assert told(receiver, "/desk") == {("MILD", "info")}
        assert told(receiver, "/desk-pager") == paged

        rules = [rule for group in servers.ask("rules")["groups"] for rule in group["rules"]]
        assert not [rule["name"] for rule in rules if rule["health"] == "err"]
        check_dashboard(servers)


def check_dashboard(servers):
    offered = {}
    for variable in DASHBOARD["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        offered[label] = servers.ask(f"label/{label}/values", **{"match[]": filled_in(series)})
    assert offered == {"job": ["regimewatch"], "symbol": ["CALM", "CRASH", "MILD", "RECOVERED"]}

    for panel in DASHBOARD["panels"]:
        for target in panel.get("targets", []):
            found = eventually(lambda t=target: answer(servers, t), f"{target['expr']} had data")
            for series in found:
                assert all(math.isfinite(float(value)) for _, value in series["values"])
                assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(
                    series["metric"]
                )
            if panel["title"] == "Symbols" and target["legendFormat"] == "Open episode":
                worst = {series["metric"]["symbol"]: series["values"][-1][1] for series in found}
                assert (worst["CRASH"], worst["CALM"]) == ("3", "0")


def answer(servers, target):
    expression, now = filled_in(target["expr"]), time.time()
    if target["instant"]:
        return [series | {"values": [series["value"]]} for series in servers.query(expression)]
    return servers.ask("query_range", query=expression, start=now - 60, end=now, step=1)["result"]
