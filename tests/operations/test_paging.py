"""What reaches PagerDuty and Slack, through a real Prometheus and Alertmanager."""

import re
import time

import pytest

import regimewatch
from tests.operations.markets import CALM, SETTINGS, send
from tests.operations.servers import Monitoring, eventually
from tests.operations.test_chain import DASHBOARD, filled_in

SHOCKS = """
import numpy as np
from regimewatch.plugin import Signal, Thresholds, hookimpl

class Shocks:
    "Each return below -20% opens an episode, and closes the previous one on the same tick."
    name, severity, calm = "shocks", "critical", True

    def __init__(self):
        self.state = np.zeros(1)

    def calibrate(self, study):
        return Thresholds(statistics=["ks"], alert=[[0.5]])

    def start(self, thresholds, settings, past):
        return Shocks()

    def scan(self, block):
        signals = []
        for offset in np.flatnonzero(block.values < -0.2):
            signals += [Signal("close", offset)] * int(self.state[0])
            signals.append(Signal("open", offset, "ks", 1.0, 0.5))
            self.state[0] = 1
        return signals

@hookimpl
def regimewatch_detectors():
    return [Shocks()]
"""


@pytest.fixture
def pager(receiver):
    """Alertmanager's own PagerDuty and Slack clients, with nothing set but where to send."""
    receiver.status, url = 200, f"http://{receiver.address}"
    return {
        "name": "desk-pager",
        "pagerduty_configs": [{"url": f"{url}/pagerduty", "routing_key": "made-up"}],
        "slack_configs": [{"api_url": f"{url}/slack"}],
    }


def sent_to(receiver, path):
    return [request.json for request in list(receiver.requests) if request.path == path]


def incidents(receiver):
    """The latest summary of each incident that PagerDuty would have opened, oldest first."""
    events = [e for e in sent_to(receiver, "/pagerduty") if e["event_action"] == "trigger"]
    return list({event["dedup_key"]: event["payload"]["summary"] for event in events}.values())


def exposition(batches):
    """What a daemon serves of streams that have a critical episode open, by symbol and batch."""
    return "".join(
        f'regimewatch_{name}{{symbol="{symbol}",severity="critical"}} {value}\n'
        for symbol, batch in batches.items()
        for name, value in [("alert_open", 1), ("alert_batch_timestamp_seconds", batch)]
    ).encode()


def test_a_second_shock_pages_again_and_a_crowd_pages_once(
    install_plugins, start_daemon, receiver, pager, tmp_path
):
    install_plugins(shocks=SHOCKS)
    group = {"members": ["?"], "incident_quorum": 2, "reductions": ["dependence"]}
    daemon = start_daemon(defaults=SETTINGS | {"detectors": ["shocks"]}, **{"groups.book": group})
    send(daemon, SPX=CALM, **dict.fromkeys("ABCD", CALM))
    target = daemon.sections["metrics"]["listen"]
    with (
        Monitoring(tmp_path, target, receiver.address, [pager]) as servers,
        regimewatch.Publisher(daemon.endpoint) as feed,
    ):
        feed.send("SPX", "2002-01-01", -0.3)
        eventually(lambda: len(incidents(receiver)) == 1, "the first shock was paged")
        feed.send("SPX", "2002-01-02", -0.3)
        eventually(lambda: len(incidents(receiver)) == 2, "the second shock was paged")
        assert daemon.metric("alert_open", severity="critical") == 1
        assert daemon.metric("alert_opened_timestamp_seconds", symbol="SPX") == pytest.approx(
            time.time(), abs=180
        )

        def resolved():
            events = sent_to(receiver, "/pagerduty")
            return {event["dedup_key"] for event in events if event["event_action"] == "resolve"}

        assert eventually(resolved, "one ended") == {
            sent_to(receiver, "/pagerduty")[0]["dedup_key"]
        }
        summary = (
            "RegimeShiftCritical: SPX has shifted by more than volatility clustering explains."
        )
        assert incidents(receiver) == [summary] * 2
        check_a_group_pages_for_all_but_its_first_and_a_lone_member(feed, receiver, servers)


def check_a_group_pages_for_all_but_its_first_and_a_lone_member(feed, receiver, servers):
    def paged_alone():
        shifts = " ".join(each for each in incidents(receiver) if "RegimeShift" in each)
        return set(re.findall(r"\b[A-D]\b", shifts))

    for symbol, day in zip("ABCD", ["01-01", "01-02", "01-02", "06-01"], strict=True):
        feed.send(symbol, f"2002-{day}", -0.3)
        feed.flush()
    crowd = (
        "RegimeIncident: book: 3 of 4 members since 2002-01-01, led by A, B and C. "
        "All raised a critical alert."
    )
    eventually(lambda: crowd in incidents(receiver) and "D" in paged_alone(), "both were paged")
    assert paged_alone() == {"A", "D"}
    assert [each for each in incidents(receiver) if "RegimeShift" not in each] == [crowd]
    replaced = servers.query('ALERTS{replaced_by="book", alertstate="firing"}')
    assert {each["metric"]["symbol"] for each in replaced} == {"B", "C"}
    (panel,) = [each for each in DASHBOARD["panels"] if "incident" in each["title"]]
    (line,) = servers.query(filled_in(panel["targets"][0]["expr"]))
    assert (line["metric"], line["value"][1]) == ({"group": "book"}, "3")


def test_a_crash_is_one_new_incident_beside_an_old_one_and_names_its_symbols(
    receiver, pager, tmp_path
):
    old = {"SPX": 1_600_000_200, "<!channel>": 1_600_000_200}
    crash = {f"S{number:03}": 1_700_000_100 for number in range(500)}
    receiver.page = exposition(old)
    with Monitoring(tmp_path, receiver.address, receiver.address, [pager]):
        slack = eventually(lambda: sent_to(receiver, "/slack"), "Slack was told")[0]
        receiver.page = exposition(old | crash)
        eventually(lambda: any("500 alerts" in each for each in incidents(receiver)), "it paged")
    assert incidents(receiver) == [
        "RegimeShiftCritical, 2 alerts: <!channel>, SPX",
        f"RegimeShiftCritical, 500 alerts: {', '.join(list(crash)[:10])} and more",
    ]
    (message,) = slack["attachments"]
    assert message["title"] == "RegimeShiftCritical: 2 firing: &lt;!channel&gt;, SPX"
    assert message["text"].splitlines() == [
        "&lt;!channel&gt; has shifted by more than volatility clustering explains.",
        "SPX has shifted by more than volatility clustering explains.",
        "What to do: docs/runbook.md#regimeshiftcritical",
    ]


def test_alerts_that_overflow_the_queue_to_alertmanager_raise_another(receiver, tmp_path):
    receiver.page = exposition({f"S{number}": 300 for number in range(200)})
    flags = ["--alertmanager.notification-queue-capacity=100"]
    with Monitoring(tmp_path, receiver.address, receiver.address, flags=flags):
        told = eventually(lambda: sent_to(receiver, "/operations"), "operations was told")
    assert told[0]["groupLabels"] == {"alertname": "RegimewatchAlertsDropped"}
