"""The stored incidents, filtered and paged, and looked up by a link or by one of their alerts."""

from regimewatch.config.settings import SEVERITIES
from regimewatch.incidents.search import lasts_until
from regimewatch.persistence.incidents import StoredIncident, stored_incidents
from regimewatch.web.alerts import Alert
from regimewatch.web.queries import IncidentQuery, time_of
from regimewatch_storage.store import Store


def find_incidents(store: Store, query: IncidentQuery) -> tuple[list[StoredIncident], int]:
    """One page of the incidents that match, newest first, and how many match in all."""
    since, part = time_of(query.since, "since"), query.q.strip().casefold()
    found = [
        each
        for each in reversed(stored_incidents(store))
        if query.group in ("", (incident := each.incident).group)
        and query.open in (None, incident.end is None)
        and SEVERITIES.index(incident.severity) >= SEVERITIES.index(query.severity)
        and (since is None or lasts_until(incident.end, since))
        and any(
            query.symbol in ("", alert.symbol) and part in alert.symbol.casefold()
            for alert in incident.alerts
        )
    ]
    return found[query.offset : query.offset + query.limit], len(found)


def linked_incident(store: Store, group: str, time: int) -> StoredIncident | None:
    """The incident that a link means by this time, though late ticks may have moved it since."""
    found = stored_incidents(store, group_name=group)
    named = [each for each in found if time in (each.told.identity, each.incident.detected)]
    then = [each for each in found if each.incident.start <= time <= each.incident.latest]
    return next(iter(named + then), None)


def incidents_with(store: Store, alert: Alert) -> list[StoredIncident]:
    return [each for each in stored_incidents(store) if alert.name in each.incident.alerts]
