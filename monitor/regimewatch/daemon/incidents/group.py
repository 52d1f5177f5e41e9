"""One group's incidents inside the daemon: their rows, and the notices that they raise."""

from collections.abc import Container, Iterable

from regimewatch.config.groups import Group
from regimewatch.daemon.incidents.notices import Notice, close, tell
from regimewatch.daemon.incidents.replacing import Replacements
from regimewatch.incidents.incident import Incident
from regimewatch.incidents.search import IncidentSearch
from regimewatch.persistence.incidents import StoredIncident, Told
from regimewatch.stream.events import WITHDRAWN
from regimewatch_storage import tables
from regimewatch_storage.store import Changes, Row


class GroupIncidents:
    """Turns what `search` finds into rows and notices.

    `stored` and `replaced` are the group's rows in the store. Unless it is to `announce` them,
    incidents are only stored, and the next daemon that has sinks tells of the open ones.
    """

    def __init__(
        self,
        group: Group,
        stored: Iterable[StoredIncident],
        replaced: Iterable[Row],
        announce: bool,
    ) -> None:
        self.search, self.stored, self._announce = IncidentSearch(group), list(stored), announce
        self.replacements = Replacements(self.search, replaced)

    def update(self, notices: list[Notice], changes: Changes) -> list[Notice]:
        """Act on the changes to alerts, and give the notices to send before the members' own."""
        kept = self.search.refresh() if self.search.changed else len(self.stored)
        standing_in = self.replacements.mark(notices, changes)
        before, found = self.stored[kept:], self.search.incidents[kept:]
        news, now = self._succeed(before, found, standing_in)
        self.stored[kept:] = now
        changes.incidents += [each.as_row() for each in now if each not in before]
        for gone in before:
            if all(each.detected != gone.incident.detected for each in found):
                changes.delete(tables.incidents, gone.key)
        return news + self.replacements.release(changes) if self._announce else []

    def _succeed(
        self, before: list[StoredIncident], found: list[Incident], standing_in: Container[int]
    ) -> tuple[list[Notice], list[StoredIncident]]:
        """Each incident carries on one that shared an alert with it, best one that is open."""
        unclaimed, notices, now = sorted(before, key=lambda each: not each.told.open), [], []
        for incident in found:
            names, told = set(incident.alerts), Told(incident.detected)
            for each in unclaimed:
                if not names.isdisjoint(each.incident.alerts):
                    told = each.told
                    unclaimed.remove(each)
                    break
            if self._announce:
                news, told = tell(incident, told, incident.detected in standing_in)
                notices += news
            now.append(StoredIncident(incident, told))
        for gone in unclaimed:
            merged = any(name in self.search.incident_of for name in gone.incident.alerts)
            notices[:0] = close(gone.incident, gone.told, "merged" if merged else WITHDRAWN)
        return notices, now
