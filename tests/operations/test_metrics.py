"""What /metrics says, and that a failing plugin shows there and harms nothing else."""

import math
import subprocess

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import regimewatch
from regimewatch.daemon.metrics.definitions import OF_DAEMON, OF_INCIDENT, OF_STREAM
from regimewatch.daemon.metrics.exposition import streams_text
from regimewatch.daemon.streams.snapshot import Snapshot
from tests.operations.markets import CALM, CRASH, SETTINGS, send
from tests.support import direct_cdf, require_program

FAULTY = """
import numpy as np
from regimewatch.plugin import Thresholds, hookimpl

class Faulty:
    name, severity, calm, state = "faulty", "warning", True, np.zeros(1)

    def calibrate(self, study):
        return Thresholds(statistics=["ks"], alert=[[0.5]])

    def start(self, thresholds, settings, past):
        return self

    def scan(self, block):
        raise ZeroDivisionError

@hookimpl
def regimewatch_detectors():
    return [Faulty()]
"""


@pytest.fixture
def bad_plugins(install_plugins):
    """For child processes: one plugin that cannot be imported, and one whose detector raises."""
    install_plugins(unloadable="raise RuntimeError('no licence')", faulty=FAULTY)


def samples(text):
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


def test_every_metric_is_served_and_right_despite_bad_plugins(bad_plugins, start_daemon):
    own = {"streams.BAD": {"detectors": ["faulty"]}}
    own |= {"streams.ES": {"forecast": "time-of-day"}}
    own |= {"groups.idle": {"members": ["X", "Y"]}}
    # Its history starts after its reference, so it takes a rolling baseline.
    own |= {"streams.BP": {"reference": "1990-01-01", "calendar": "XLON"}}
    daemon, prices = start_daemon(defaults=SETTINGS, **own), np.exp(CALM.cumsum())
    prices.iloc[550] *= 100
    with regimewatch.Publisher(daemon.endpoint) as feed:
        feed.send_many("BP", prices.index, prices.to_numpy(), kind="price")
        feed.send_many("BAD", CALM.index, CALM.to_numpy())
    daemon.wait(lambda: daemon.metric("failures_total", component="plugin"), "met the fault")
    send(daemon, SPX=CRASH, ES=CALM)
    daemon.wait_until_watching("BP", len(prices))

    assert daemon.metric("plugin_broken", plugin="unloadable") == 1
    assert daemon.metric("ticks_total", symbol="BAD") == len(CALM)
    assert daemon.metric("stream_state", symbol="BAD", state="watching") == 0
    assert daemon.metric("alert_open", symbol="SPX", severity="critical") == 1
    assert "ZeroDivisionError" in daemon.log.read_text()

    def read(name, **labels):
        return daemon.metric(name, symbol="SPX", **labels)

    values, bandwidth, discount = CRASH.to_numpy(), SETTINGS["bandwidth"], SETTINGS["discount"]
    points = [read("quantile", probability=probability) for probability in ("0.01", "0.75")]
    assert direct_cdf(values, points, bandwidth, discount) == pytest.approx([0.01, 0.75], abs=1e-3)
    weights = discount ** np.arange(len(values))[::-1]
    mean = np.average(values, weights=weights)
    variance = np.average((values - mean) ** 2, weights=weights) + bandwidth**2 / 5
    assert read("volatility") == pytest.approx(math.sqrt(variance), rel=1e-3)
    assert read("expected_shortfall") > read("value_at_risk")
    assert read("scored_ticks") == 60
    assert read("var_breaches", count="expected") == pytest.approx(0.6)
    limit = read("threshold", detector="warning", statistic="wasserstein")
    assert 0 < limit < read("divergence", statistic="wasserstein")
    assert read("forecast") is None
    assert daemon.metric("group_stale", group="idle") == 0
    assert daemon.metric("forecast", symbol="ES") == pytest.approx(0.01, rel=0.15)

    text = daemon.get("/metrics")
    served = {sample.name for sample in samples(text) if sample.name.startswith("regimewatch")}
    without_incident = OF_INCIDENT.keys() - {"incident_info", "alert_replaced_timestamp_seconds"}
    assert served == {f"regimewatch_{n}" for n in (*OF_DAEMON, *OF_STREAM, *without_incident)}
    command = [require_program("promtool"), "check", "metrics"]
    lint = subprocess.run(command, input=text, capture_output=True, text=True)
    assert (lint.returncode, lint.stderr) == (0, "")


def test_any_symbol_and_any_number_come_back_from_prometheus_clients_parser():
    odd = {'BRK"B': math.inf, "a\\n\nb": -math.inf, "日経 {225}, %s": 1e-300, "": np.float64(0.1)}
    received = odd | {f"S{number}": number / 7 for number in range(130)} | {"NAN": math.nan}
    snapshots = {
        symbol: Snapshot("warming", 2**53, 0, 0, value, {"info": 2}, None)
        for symbol, value in received.items()
    }
    found = samples(b"".join(streams_text(snapshots)).decode())

    def column(name, **labels):
        mine = [s for s in found if s.name.endswith(name) and labels.items() <= s.labels.items()]
        return {sample.labels["symbol"]: sample.value for sample in mine}

    np.testing.assert_equal(column("last_received_timestamp_seconds"), received)
    assert column("regimewatch_ticks_total") == dict.fromkeys(received, 2**53)
    assert column("alerts_total", severity="info") == dict.fromkeys(received, 2)
    assert column("alerts_total", severity="critical") == dict.fromkeys(received, 0)
