"""What each metric means, and where its value comes from."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from regimewatch.config.settings import DIVERGENCES, SEVERITIES
from regimewatch.daemon.loop import Daemon
from regimewatch.daemon.outbox import SinkWorkers
from regimewatch.daemon.streams.snapshot import MonitorSnapshot, Snapshot, State
from regimewatch.engine.risk import BACKTESTS, PROBABILITIES
from regimewatch.stream.screening.anomalies import AnomalyReason
from regimewatch.times import SECOND, parse_time

Readings = dict[str, float | dict[str, float]]
"""By metric: a number, or numbers by the value of its label."""
Samples = dict[str, float]
"""By series: a metric's name and the values of its labels, joined by slashes."""


class Metric(NamedTuple):
    """A counter if its name ends in `_total`, and otherwise a gauge."""

    meaning: str
    labels: tuple[str, ...] = ()


OF_DAEMON = {
    "ready": Metric("1 while ticks are being taken and committed."),
    "heartbeat_age_seconds": Metric("Time since the ingest loop last turned."),
    "rejected_total": Metric("Ticks and messages that were refused.", ("reason",)),
    "failures_total": Metric("Failures that the daemon worked around.", ("component",)),
    "store_damaged": Metric("1 once a row has been read that does not fit its checksum."),
    "plugin_broken": Metric("1 for a plugin that could not be loaded.", ("plugin",)),
    "notices_delivered_total": Metric("Notices of alerts that a sink has taken.", ("sink",)),
    "sink_delay_seconds": Metric("How long a sink has been held up by one notice.", ("sink",)),
    "config_reload_successful": Metric("0 if the configuration was refused at the last reload."),
    "group_silent_members": Metric("Members that a group goes on without.", ("group",)),
    "group_stale": Metric("1 while a group's streams wait to be derived afresh.", ("group",)),
}

# These carry `symbol` too.
OF_STREAM = {
    "ticks_total": Metric("Ticks committed."),
    "missed_ticks_total": Metric("Ticks that never came, as their seq tells."),
    "publisher_restarts_total": Metric("Times that the publisher began its seq anew."),
    "anomalies_total": Metric("Faults and large moves that screening has found.", ("reason",)),
    "move_unconfirmed": Metric("1 while a move that is out of scale is held back."),
    "backlog_ticks": Metric("Ticks committed that wait to be watched."),
    "last_tick_timestamp_seconds": Metric("The time that the latest tick carries."),
    "last_received_timestamp_seconds": Metric("When a tick last came, or the daemon started."),
    "tick_due_timestamp_seconds": Metric("When the next tick is overdue, by the calendar."),
    "stream_state": Metric("1 for the state that the stream is in.", ("state",)),
    "alerts_total": Metric("Episodes ever opened.", ("severity",)),
    "alert_open": Metric("Episodes open now.", ("severity",)),
    "alert_opened_timestamp_seconds": Metric(
        "When the daemon opened the latest episode; 0 if it has opened none.", ("severity",)
    ),
    "alert_batch_timestamp_seconds": Metric(
        "Shared by episodes that opened together, and later for each of a stream.", ("severity",)
    ),
    "divergence": Metric("Distance of the current density from the reference.", ("statistic",)),
    "test_statistic": Metric("What a detector tests, other than a divergence.", ("statistic",)),
    "threshold": Metric(
        "Statistic above which an episode opens.", ("detector", "severity", "statistic")
    ),
    "reference_timestamp_seconds": Metric("Time of the last tick in the reference density."),
    "calibration_timestamp_seconds": Metric("When the calibration in force was made."),
    "bandwidth": Metric("Bandwidth in force."),
    "discount": Metric("Discount in force."),
    "quantile": Metric("Quantile of the current density.", ("probability",)),
    "value_at_risk": Metric("Loss that the next tick exceeds with chance 1 - var_level."),
    "expected_shortfall": Metric("Mean loss beyond the value at risk."),
    "backtest_failed": Metric("1 while a risk figure fails its backtest.", ("figure",)),
    "mean": Metric("Mean of the current density."),
    "volatility": Metric("Standard deviation of the current density."),
    "skewness": Metric("Skewness of the current density."),
    "kurtosis": Metric("Kurtosis of the current density."),
    "forecast": Metric("Forecast of the next tick's volatility, or for a level of its mean."),
    "pit": Metric("Probability integral transform of the latest tick."),
    "scored_ticks": Metric("Ticks behind the tests of the PITs and the value at risk."),
    "pit_autocorrelation": Metric("Lag-one autocorrelation of the PITs' side or size.", ("of",)),
    "var_breaches": Metric("Losses beyond the value at risk, seen and expected.", ("count",)),
    "test_p_value": Metric("p-value of a test that the density forecasts well.", ("test",)),
}

OF_INCIDENT = {
    "incident_open": Metric(
        "Open incidents that have alerts of this severity.", ("group", "severity")
    ),
    "incident_opened_timestamp_seconds": Metric(
        "When the daemon last opened such an incident; 0 if never.", ("group", "severity")
    ),
    "incident_info": Metric("1, with that incident's sentence.", ("group", "severity", "summary")),
    "incident_members": Metric("Members that are in an open incident.", ("group",)),
    "incident_spread_timestamp_seconds": Metric(
        "When the daemon last told that an incident has spread; 0 if never.", ("group",)
    ),
    "alert_replaced_timestamp_seconds": Metric(
        "The batch of a stream's latest episode, if a group's incident stands in for it.",
        ("symbol", "severity", "replaced_by"),
    ),
}

_STATES = {
    now: {f"stream_state/{state}": int(state == now) for state in get_args(State)}
    for now in get_args(State)
}
_NO_ALERTS = {
    f"{name}/{severity}": 0
    for name in ("alerts_total", "alert_open", "alert_opened_timestamp_seconds")
    for severity in SEVERITIES
}
_QUANTILES = [f"quantile/{probability}" for probability in PROBABILITIES]
_LATEST = ["pit", *(f"divergence/{statistic}" for statistic in DIVERGENCES)]


class DaemonCollector(Collector):
    """The metrics of the daemon as a whole."""

    def __init__(self, read: Callable[[], Readings]) -> None:
        self._read = read

    def collect(self) -> Iterator[CounterMetricFamily | GaugeMetricFamily]:
        for name, reading in self._read().items():
            meaning, labels = OF_DAEMON[name]
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"regimewatch_{name}", meaning, labels=labels)
            if isinstance(reading, dict):
                for label, value in reading.items():
                    family.add_metric([label], value)
            else:
                family.add_metric([], reading)
            yield family


def read_daemon(daemon: Daemon, sink_workers: SinkWorkers, reload_successful: bool) -> Readings:
    # A counter that is born at 1 shows no increase, so those that can be foreseen start at 0.
    foreseen = ["storage", "calibration", *(f"sink:{name}" for name in sink_workers)]
    return {
        "ready": int(daemon.ready),
        "heartbeat_age_seconds": time.monotonic() - daemon.heartbeat,
        "rejected_total": dict(daemon.rejections.counts),
        "failures_total": {**dict.fromkeys(foreseen, 0), **daemon.failures},
        "store_damaged": int(daemon.store.database.damage is not None),
        "plugin_broken": dict.fromkeys(daemon.plugins.failures, 1),
        "notices_delivered_total": {name: each.delivered for name, each in sink_workers.items()},
        "sink_delay_seconds": {name: each.delay for name, each in sink_workers.items()},
        "config_reload_successful": int(reload_successful),
        "group_silent_members": {g.group.name: len(g.row["silent"]) for g in daemon.groups.live},
        "group_stale": {g.group.name: int(g.stale) for g in daemon.groups.live},
    }


def read_stream(snapshot: Snapshot) -> Samples:
    samples = {
        "ticks_total": snapshot.accepted,
        "missed_ticks_total": snapshot.gaps,
        "publisher_restarts_total": snapshot.restarts,
        "backlog_ticks": snapshot.backlog,
        "last_tick_timestamp_seconds": snapshot.last_time / SECOND,
        "last_received_timestamp_seconds": snapshot.received,
        **_STATES[snapshot.state],
        **_NO_ALERTS,
    }
    if snapshot.holding or snapshot.anomalies:  # Most streams never have any.
        samples["move_unconfirmed"] = int(snapshot.holding)
        for reason in get_args(AnomalyReason):
            samples[f"anomalies_total/{reason}"] = snapshot.anomalies.get(reason, 0)
    if snapshot.due < math.inf:
        samples["tick_due_timestamp_seconds"] = snapshot.due / SECOND
    for severity, count in snapshot.alerts.items():
        samples[f"alerts_total/{severity}"] = count
    for severity, latest in sorted(snapshot.latest_alerts.items()):
        samples[f"alert_opened_timestamp_seconds/{severity}"] = latest.opened
        samples[f"alert_batch_timestamp_seconds/{severity}"] = latest.batch
    if watching := snapshot.watching:
        for severity in watching.open:
            samples[f"alert_open/{severity}"] += 1
        samples |= _read_monitor(watching)
        if diagnostics := watching.risk.diagnostics():
            samples |= _read_tests(diagnostics)
    return samples


def _read_monitor(watching: MonitorSnapshot) -> Samples:
    calibration = watching.calibration
    samples = {
        "reference_timestamp_seconds": watching.reference_time / SECOND,
        "calibration_timestamp_seconds": _seconds(calibration.created),
        "bandwidth": calibration.bandwidth,
        "discount": calibration.discount,
        **watching.risk.figures(),
    }
    samples.update(zip(_QUANTILES, watching.risk.quantiles().values(), strict=True))
    samples.update(zip(_LATEST, watching.latest, strict=False))
    samples.update((f"test_statistic/{name}", value) for name, value in watching.readings.items())
    failed = watching.risk.failed()
    samples.update((f"backtest_failed/{figure}", int(figure in failed)) for figure in BACKTESTS)
    for detector, thresholds in calibration.thresholds.items():
        series = f"threshold/{detector}/{watching.severities[detector]}/"
        for statistic, value in thresholds.at(watching.distance).items():
            if statistic in DIVERGENCES or statistic in watching.readings:
                samples[series + statistic] = value
    if watching.forecast is not None:
        samples["forecast"] = watching.forecast
    return samples


def _read_tests(found: Mapping[str, float]) -> Samples:
    return {
        "scored_ticks": found["pits"],
        "pit_autocorrelation/side": found["autocorrelation"],
        "pit_autocorrelation/size": found["size_autocorrelation"],
        "var_breaches/seen": found["var_breaches"],
        "var_breaches/expected": found["var_expected_breaches"],
        "test_p_value/uniformity": found["uniformity_p"],
        "test_p_value/independence": found["independence_p"],
        "test_p_value/kupiec": found["var_kupiec_p"],
        "test_p_value/shortfall": found["shortfall_p"],
    }


@lru_cache(maxsize=2**15)
def _seconds(created: str) -> float:
    return parse_time(created) / SECOND
