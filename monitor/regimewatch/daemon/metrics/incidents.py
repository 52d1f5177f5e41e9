"""The metrics of the groups' incidents."""

from collections.abc import Callable, Iterator, Sequence

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from regimewatch.daemon.incidents.tracker import IncidentSnapshot
from regimewatch.daemon.metrics.definitions import OF_INCIDENT
from regimewatch.incidents.incident import LASTING
from regimewatch.persistence.incidents import StoredIncident

Sample = tuple[str, list[str], float]
"""A metric's name, the values of its labels, and its value."""


class IncidentCollector(Collector):
    """Collect it after the streams, or a replaced alert might be scraped as one that is alone."""

    def __init__(self, read: Callable[[], IncidentSnapshot]) -> None:
        self._read = read

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"regimewatch_{name}", meaning, labels=labels)
            for name, (meaning, labels) in OF_INCIDENT.items()
        }
        for name, labels, value in _samples(self._read()):
            families[name].add_metric(labels, value)
        yield from families.values()


def _samples(snapshot: IncidentSnapshot) -> Iterator[Sample]:
    for group, incidents in snapshot.incidents.items():
        yield from _of_group(group, incidents)
    for (symbol, severity), (group, batch) in snapshot.replaced.items():
        yield "alert_replaced_timestamp_seconds", [symbol, severity, group], batch


def _of_group(group: str, incidents: Sequence[StoredIncident]) -> Iterator[Sample]:
    alerting = {
        symbol for each in incidents if each.told.open for symbol in each.incident.symbols()
    }
    yield "incident_members", [group], len(alerting)
    spread = max((each.told.updated for each in incidents), default=0)
    yield "incident_spread_timestamp_seconds", [group], spread
    for severity in LASTING:
        told = [each for each in incidents if severity in each.told.opened]
        last = max(told, key=lambda each: each.told.opened[severity], default=None)
        labels, opened = [group, severity], last.told.opened[severity] if last else 0
        yield "incident_open", labels, sum(each.told.open for each in told)
        yield "incident_opened_timestamp_seconds", labels, opened
        if last:
            yield "incident_info", [*labels, last.incident.summary], 1
