"""Which notices of a group's members an incident stands in for.

That is settled in the commit that opens an alert, so no notice waits to see if others follow.
"""

from collections.abc import Iterable

from regimewatch.daemon.incidents.notices import RELEASED_BY, REPLACED_BY, Notice
from regimewatch.incidents.incident import LASTING, Incident
from regimewatch.incidents.search import IncidentSearch, Key, lasts_until
from regimewatch.persistence.repository import episode_of
from regimewatch.stream.events import WITHDRAWN
from regimewatch.stream.rewatching import RENUMBERED
from regimewatch_storage import tables
from regimewatch_storage.store import Changes, Row


def key_of(row: Row) -> Key:
    return row["symbol"], row["tick"], row["detector"]


class Replacements:
    """Keeps the opening notice of each open alert that was replaced, as the store does."""

    def __init__(self, search: IncidentSearch, stored: Iterable[Row]) -> None:
        self._search, self._group = search, search.rule.group.name
        self._opened: dict[Key, Notice] = {key_of(row): row["notice"] for row in stored}

    def mark(self, notices: list[Notice], changes: Changes) -> set[int]:
        """Mark the notices that are replaced, and give the detection of each incident at work."""
        standing_in, before = set(), {key: self._opened.get(key) for key in map(key_of, notices)}
        instants = {key_of(each) for each in notices if each["end"] == each["start"]}
        # Sinks are about to hear that these have ended, so they must hear of their successors.
        undone = {
            (each["symbol"], each["detector"])
            for each in notices
            if each["outcome"] in (WITHDRAWN, RENUMBERED) and key_of(each) not in self._opened
        }
        for notice in notices:
            key = key_of(notice)
            if notice["severity"] not in LASTING:
                replaced = key in instants and self._comes_during_one(notice)
            elif notice["event"] == "close":
                replaced = self._opened.pop(key, None) is not None
            elif (notice["symbol"], notice["detector"]) in undone:
                replaced = False
            elif incident := self._standing_in_for(key):
                self._opened[key] = {k: v for k, v in notice.items() if k != REPLACED_BY}
                standing_in.add(incident.detected)
                replaced = True
            else:
                replaced = False
            if replaced:
                notice.setdefault(REPLACED_BY, []).append(self._group)
        for key, old in before.items():
            if (new := self._opened.get(key)) != old:
                self._write(key, new, changes)
        return standing_in

    def holds(self, notice: Notice) -> bool:
        """Whether an incident stands in for this open alert."""
        return key_of(notice) in self._opened

    def release(self, changes: Changes) -> list[Notice]:
        """The notices of the open alerts whose incident a revision or a new setting has undone."""
        search, released = self._search, []
        for key in list(self._opened):
            alert = search.alerts.get(key)
            if alert and alert.end is None and alert.name not in search.incident_of:
                released.append(self._opened.pop(key) | {RELEASED_BY: self._group})
                self._write(key, None, changes)
        return released

    def _standing_in_for(self, key: Key) -> Incident | None:
        alert = None if self._search.changed else self._search.alerts.get(key)
        if alert is None or (incident := self._search.incident_of.get(alert.name)) is None:
            return None
        # An incident that is over cannot speak for an alert that is not.
        return incident if incident.end is None or alert.end is not None else None

    def _comes_during_one(self, notice: Notice) -> bool:
        """Whether an instant alert comes while an incident is still taking others."""
        alert = self._search.rule.alert_of(notice["symbol"], episode_of(notice))
        return not self._search.changed and any(
            each.detected <= alert.start
            and each.latest >= alert.window_start
            and lasts_until(each.end, alert.start)
            for each in self._search.incidents
        )

    def _write(self, key: Key, notice: Notice | None, changes: Changes) -> None:
        symbol, tick, detector = key
        place = {"group_name": self._group, "symbol": symbol, "tick": tick, "detector": detector}
        if notice is None:
            changes.delete(tables.replaced_notices, place)
        else:
            changes.replaced_notices.append(place | {"notice": notice})
