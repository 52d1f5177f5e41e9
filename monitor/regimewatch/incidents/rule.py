"""Finding a group's incidents in its members' alerts.

An alert is *crowded* if, when it opens, a quorum of members have an alert of its severity that is
open, and that opened within its window. All of those alerts then join the group's latest incident,
or begin a new one if that took no alert within the window. An incident ends once at most a quarter
of its members still have one of its alerts open.

The rule reads the alerts in order of time, so the order in which they were found does not matter,
and what it says of one moment depends on no later one.
"""

from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

import msgspec

from regimewatch.config.groups import Group
from regimewatch.config.settings import Severity
from regimewatch.incidents.incident import LASTING, AlertName, Incident, is_counter
from regimewatch.incidents.quorum import WINDOWS_A_HORIZON, quorum
from regimewatch.stream.events import Episode, Reference
from regimewatch.stream.pace import horizon_of
from regimewatch.stream.record import Record
from regimewatch.times import parse_duration

_SHARE_LEFT = 0.25


class MemberAlert(msgspec.Struct, frozen=True, order=True, cache_hash=True):
    """What the rule needs of one member's episode. They sort as an incident lists them."""

    start: int
    weakness: float
    """The threshold over the statistic at the start, which ranks alerts that opened at once."""
    name: AlertName
    tick: int
    end: int | None
    window_start: int
    """The alerts that opened from this time on count as having opened together with it."""


def find_incidents(group: Group, members: Iterable[Record]) -> list[Incident]:
    """A group's incidents, oldest first, given all that is known of each member."""
    rule, alerts = Rule(group), list[MemberAlert]()
    for record in members:
        if record.references:
            rule.watch(record.symbol, record.references[0])
        lasting = (each for each in record.episodes if each.severity in LASTING)
        alerts += (rule.alert_of(record.symbol, episode) for episode in lasting)
    return rule.find(alerts)


class Rule:
    """The search for one group's incidents."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self._first_references: dict[str, Reference] = {}
        self._watched_from: list[int] = []

    def watch(self, symbol: str, first: Reference) -> int:
        """Count a member from its `first` reference on. Gives the earliest time affected."""
        before = self._first_references.get(symbol)
        if before:
            self._watched_from.remove(before.time)
        self._first_references[symbol] = first
        insort(self._watched_from, first.time)
        return min(first.time, (before or first).time)

    def size(self, time: int) -> int:
        """How many members were being watched at a time."""
        return bisect_right(self._watched_from, time)

    def quorum(self, severity: Severity, time: int) -> int:
        settings = self.group.settings
        budget = settings.budget / settings.shared_by
        return self.group.config.incident_quorum or quorum(self.size(time), severity, budget)

    def alert_of(self, symbol: str, episode: Episode) -> MemberAlert:
        """An episode of a member that is being watched."""
        start = episode.start
        return MemberAlert(
            start,
            episode.threshold / episode.value if episode.value > episode.threshold > 0 else 1.0,
            AlertName(symbol, episode.detector, episode.severity, start),
            episode.tick,
            episode.end,
            start - self._window(symbol, episode),
        )

    def find(self, alerts: Iterable[MemberAlert]) -> list[Incident]:
        """The incidents among these alerts, oldest first."""
        opening: dict[int, list[MemberAlert]] = defaultdict(list)
        closing: dict[int, list[MemberAlert]] = defaultdict(list)
        for alert in sorted(alerts):
            opening[alert.start].append(alert)
            if alert.end is not None:
                closing[max(alert.end, alert.start)].append(alert)
        sweep = _Sweep(self)
        for time in sorted(opening.keys() | closing.keys()):
            if time in opening:
                sweep.open(time, opening[time])
            if time in closing:
                sweep.close(time, closing[time])
        return [each.incident(self) for each in sweep.incidents]

    def _window(self, symbol: str, episode: Episode) -> int:
        """In nanoseconds. Ticks are turned into time at the member's mean pace up to the alert."""
        span, parts = self.group.config.incident_window, 1
        if span is None:
            span = horizon_of(self.group.settings, is_counter(episode.start))
            parts = WINDOWS_A_HORIZON
        if isinstance(span, str):
            return parse_duration(span) // parts
        first = self._first_references[symbol]
        ticks = max(episode.tick + 1 - first.tick, 1)
        return max(episode.start - first.time, 0) * span // (ticks * parts)


@dataclass(eq=False)
class _Growing:
    """An incident, as far as the sweep has come."""

    detected: int
    latest: int
    end: int | None = None
    alerts: list[MemberAlert] = field(default_factory=list)
    open: Counter[str] = field(default_factory=Counter)
    """The open alerts of each of its members."""
    members_open: int = 0

    def add(self, alert: MemberAlert) -> None:
        self.alerts.append(alert)
        self.members_open += not self.open[alert.name.symbol]
        self.open[alert.name.symbol] += 1

    def close(self, alert: MemberAlert) -> None:
        self.open[alert.name.symbol] -= 1
        self.members_open -= not self.open[alert.name.symbol]

    def incident(self, rule: Rule) -> Incident:
        names = [alert.name for alert in sorted(self.alerts)]
        return Incident(
            group=rule.group.name,
            severity=max((name.severity for name in names), key=LASTING.index),
            start=names[0].start,
            detected=self.detected,
            latest=self.latest,
            end=self.end,
            size=max(rule.size(self.latest), len(self.open)),
            alerts=names,
            still_open=sorted(symbol for symbol, count in self.open.items() if count),
        )


class _Sweep:
    """The state of the search at one moment."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self.incidents: list[_Growing] = []
        self._open: dict[Severity, dict[MemberAlert, None]] = {name: {} for name in LASTING}
        """The open alerts, oldest first, but for those whose incident has ended."""
        self._alone: dict[Severity, dict[MemberAlert, None]] = {name: {} for name in LASTING}
        """Those of them that are in no incident."""
        self._incident_of: dict[MemberAlert, _Growing] = {}

    def open(self, time: int, alerts: list[MemberAlert]) -> None:
        widest: dict[Severity, int] = {}
        for alert in alerts:
            severity = alert.name.severity
            self._open[severity][alert] = self._alone[severity][alert] = None
            widest[severity] = min(alert.window_start, widest.get(severity, time))
        for severity, since in widest.items():
            if incident := self._crowd(severity, since, time):
                self._gather(self._alone[severity], since, incident)
                incident.latest = time

    def close(self, time: int, alerts: list[MemberAlert]) -> None:
        shrunk = set()
        for alert in alerts:
            self._forget(alert)
            if incident := self._incident_of.pop(alert, None):
                incident.close(alert)
                shrunk.add(incident)
        for incident in shrunk:
            if incident.members_open <= _SHARE_LEFT * len(incident.open):
                incident.end = time
                for alert in incident.alerts:
                    self._forget(alert)
                    self._incident_of.pop(alert, None)

    def _crowd(self, severity: Severity, since: int, time: int) -> _Growing | None:
        """The incident that the alerts from `since` on belong to, if there are enough of them."""
        needed, alerts = self._rule.quorum(severity, time), self._open[severity]
        completing = next(islice(reversed(alerts), needed - 1, None), None)
        if completing is None or completing.start < since:
            return None
        if self.incidents and (last := self.incidents[-1]).end is None and last.latest >= since:
            return last
        if len({each.name.symbol for each in alerts if each.start >= since}) < needed:
            return None  # A member has several detectors of this severity.
        self.incidents.append(_Growing(time, time))
        return self.incidents[-1]

    def _gather(self, alone: dict[MemberAlert, None], since: int, incident: _Growing) -> None:
        while alone and next(reversed(alone)).start >= since:
            alert, _ = alone.popitem()
            incident.add(alert)
            self._incident_of[alert] = incident

    def _forget(self, alert: MemberAlert) -> None:
        self._open[alert.name.severity].pop(alert, None)
        self._alone[alert.name.severity].pop(alert, None)
