"""Keeping a group's incidents up to date as its members' alerts come, end and are withdrawn.

A change to an alert can affect only the incidents that had not ended by then. So the rule is run
again from the earliest of those, which gives what a run over the whole history would.
"""

import math

from regimewatch.config.groups import Group
from regimewatch.incidents.incident import AlertName, Incident
from regimewatch.incidents.rule import MemberAlert, Rule
from regimewatch.stream.events import Episode, Reference

Key = tuple[str, int, str]
"""The symbol, tick and detector of an alert."""


class IncidentSearch:
    """Is told of changes in any order. `incidents` stand as of the last `refresh`, oldest first."""

    def __init__(self, group: Group) -> None:
        self.rule = Rule(group)
        self.alerts: dict[Key, MemberAlert] = {}
        self.incidents: list[Incident] = []
        self.incident_of: dict[AlertName, Incident] = {}
        self._changed_from = -math.inf

    @property
    def changed(self) -> bool:
        return self._changed_from < math.inf

    def watch(self, symbol: str, first: Reference) -> None:
        """Count a member from its first reference on."""
        self._change(self.rule.watch(symbol, first))

    def put(self, symbol: str, episode: Episode) -> None:
        """Add an alert, or note that its end has changed."""
        key, new = (symbol, episode.tick, episode.detector), self.rule.alert_of(symbol, episode)
        old, self.alerts[key] = self.alerts.get(key), new
        if old is None or old.name != new.name:
            self._change(new.start, old.start if old else None)
        elif old.end != new.end:
            self._change(old.end, new.end)

    def withdraw(self, key: Key) -> None:
        if gone := self.alerts.pop(key, None):
            self._change(gone.start)

    def refresh(self) -> int:
        """Bring `incidents` up to date, and give the number of them that were left as they were."""
        kept, since = len(self.incidents), self._changed_from
        for index, each in reversed(list(enumerate(self.incidents))):
            if lasts_until(each.end, since):
                kept, since = index, min(since, each.detected)
        for incident in self.incidents[kept:]:
            for name in incident.alerts:
                self.incident_of.pop(name, None)
        found = self.rule.find(
            alert
            for alert in self.alerts.values()
            if lasts_until(alert.end, since) and alert.name not in self.incident_of
        )
        self.incident_of.update((name, each) for each in found for name in each.alerts)
        self.incidents[kept:], self._changed_from = found, math.inf
        return kept

    def _change(self, *times: int | None) -> None:
        self._changed_from = min(self._changed_from, *(t for t in times if t is not None))


def lasts_until(end: int | None, time: float) -> bool:
    return end is None or end >= time
