"""The metrics, read from the daemon's snapshots at each scrape."""

from collections.abc import Iterator

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from regimewatch.daemon.loop import Daemon
from regimewatch.daemon.snapshot import Snapshot, Watching
from regimewatch.settings import DIVERGENCES, SEVERITIES
from regimewatch.times import SECOND, parse_time

Sample = tuple[str, dict[str, str], float]

METRICS = {
    "ready": "1 while ticks are being taken and committed.",
    "rejected_total": "Ticks and messages that were refused, by reason.",
    "failures_total": "Failures that the daemon worked around, by component.",
    "ticks_total": "Ticks committed.",
    "stream_state": "1 for the state that the stream is in.",
    "backlog_ticks": "Ticks committed that wait to be watched.",
    "last_tick_timestamp_seconds": "The time that the latest tick carries.",
    "last_received_timestamp_seconds": "When a tick was last accepted, or the daemon started.",
    "alerts_total": "Episodes opened.",
    "alert_open": "Episodes open now.",
    "pit": "Probability integral transform of the latest tick.",
    "divergence": "Distance of the current density from the reference.",
    "threshold": "Value of a divergence above which an episode opens.",
    "reference_timestamp_seconds": "Time of the last tick in the reference density.",
    "calibration_timestamp_seconds": "When the calibration in force was made.",
    "bandwidth": "Bandwidth in force.",
    "discount": "Discount in force.",
    "forecast": "Forecast scale of the next tick: its volatility, or for a level its mean.",
    "quantile": "Quantile of the current density.",
    "risk": "Value at risk, expected shortfall and moments of the current density.",
    "diagnostic": "Tests of the PITs and the value at risk under the calibration in force.",
}


class DaemonCollector(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        families = {
            name: Metric(
                "regimewatch_" + name.removesuffix("_total"),
                meaning,
                "counter" if name.endswith("_total") else "gauge",
            )
            for name, meaning in METRICS.items()
        }
        for name, labels, value in self._samples():
            families[name].add_sample(f"regimewatch_{name}", labels, value)
        yield from families.values()

    def _samples(self) -> Iterator[Sample]:
        daemon = self._daemon
        yield "ready", {}, daemon.ready
        for reason, count in daemon.rejections.counts.items():
            yield "rejected_total", {"reason": reason}, count
        for component, count in dict(daemon.failures).items():
            yield "failures_total", {"component": component}, count
        for symbol, snapshot in dict(daemon.snapshots).items():
            for name, labels, value in _of_stream(snapshot):
                yield name, {"symbol": symbol, **labels}, value


def _of_stream(snapshot: Snapshot) -> Iterator[Sample]:
    yield "ticks_total", {}, snapshot.accepted
    yield "backlog_ticks", {}, snapshot.backlog
    yield "last_tick_timestamp_seconds", {}, snapshot.last_time / SECOND
    yield "last_received_timestamp_seconds", {}, snapshot.received
    for state in ("warming", "calibrating", "watching"):
        yield "stream_state", {"state": state}, snapshot.state == state
    open_now = snapshot.watching.open if snapshot.watching else ()
    for severity in SEVERITIES:
        yield "alerts_total", {"severity": severity}, snapshot.alerts.get(severity, 0)
        yield "alert_open", {"severity": severity}, open_now.count(severity)
    if snapshot.watching:
        yield from _of_watch(snapshot.watching)


def _of_watch(watching: Watching) -> Iterator[Sample]:
    calibration = watching.calibration
    yield "reference_timestamp_seconds", {}, watching.reference.time / SECOND
    yield "calibration_timestamp_seconds", {}, parse_time(calibration.created) / SECOND
    yield "bandwidth", {}, calibration.bandwidth
    yield "discount", {}, calibration.discount
    if watching.latest:
        yield "pit", {}, watching.latest[0]
        for statistic, value in zip(DIVERGENCES, watching.latest[1:], strict=False):
            yield "divergence", {"statistic": statistic}, value
    for detector, thresholds in calibration.thresholds.items():
        for name, value in thresholds.at(watching.distance).items():
            if name in DIVERGENCES:
                labels = {"detector": detector, "severity": watching.severities[detector]}
                yield "threshold", {**labels, "statistic": name}, value
    if watching.forecast is not None:
        yield "forecast", {}, watching.forecast
    for probability, value in watching.risk.quantiles().items():
        yield "quantile", {"probability": str(probability)}, value
    for figure, value in watching.risk.figures().items():
        yield "risk", {"figure": figure}, value
    for figure, value in watching.risk.diagnostics().items():
        yield "diagnostic", {"figure": figure}, value
