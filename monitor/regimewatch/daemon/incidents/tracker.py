"""All the groups' incidents, brought up to date in each commit from the rows that it writes."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from regimewatch.config.groups import Groups
from regimewatch.daemon.incidents.group import GroupIncidents
from regimewatch.daemon.incidents.notices import RELEASED_BY, REPLACED_BY, Notice, close
from regimewatch.daemon.incidents.replacing import key_of
from regimewatch.incidents.incident import LASTING
from regimewatch.persistence.incidents import StoredIncident, stored_incidents
from regimewatch.persistence.repository import episode_of, reference_of
from regimewatch_storage import tables
from regimewatch_storage.partitions import partition_of
from regimewatch_storage.store import Changes, Row, Store

# A replay takes seconds. One that is stuck, as on a paused stream, must not hold up its groups.
_LONGEST_REPLAY_SECONDS = 600


class IncidentSnapshot(NamedTuple):
    """The incidents after a commit. It never changes, so another thread may read it."""

    incidents: Mapping[str, Sequence[StoredIncident]] = {}
    """By group, oldest first."""
    replaced: Mapping[tuple[str, str], tuple[str, int]] = {}
    """By symbol and severity, the group and the batch of a latest episode that was replaced."""


class IncidentTracker:
    """Adds incidents and their notices to each commit. `snapshot` shows what was committed.

    `retry` calls a reader of the store until it answers. `replaying` tells whether a stream is
    watching its past again after a revision. Its groups' incidents then stay as they are, so that
    no old crisis is told again, and meanwhile their members page alone.
    """

    def __init__(
        self,
        store: Store,
        sinks: Sequence[str],
        retry: Callable[..., Any],
        replaying: Callable[[str], bool],
    ) -> None:
        self._store, self._sinks, self._retry, self._replaying = store, sinks, retry, replaying
        self.snapshot, self._unpublished = IncidentSnapshot(), False
        self._configured: Groups | None = None
        self._groups: dict[str, GroupIncidents] = {}
        self._groups_of: Callable[[str], tuple[str, ...]] = lambda symbol: ()
        self._replaced: dict[tuple[str, str], tuple[str, int]] = {}
        self._replays: dict[str, float] = {}
        """Until when each replay may hold up its groups."""

    def reset(self) -> None:
        """Start again from the store at the next commit, as alerts have been deleted from it."""
        self._configured = None

    def update(self, groups: Groups, changes: Changes) -> None:
        """Add what these changes mean for the incidents. They must then be committed."""
        if groups is not self._configured:
            self._load(groups, changes)
        if not self._groups:
            return
        self._note(changes.withdrawn, changes.references, changes.alerts)
        own = list({id(row["notice"]): row["notice"] for row in changes.outbox}.values())
        notices, held, news = self._by_group(own), self._held_groups(), []
        for name, group in self._groups.items():
            if name in held:
                group.replacements.mark(notices[name], changes)
            elif group.search.changed or notices[name]:
                news += group.update(notices[name], changes)
                self._unpublished = True
        self._note_replaced(own, news, changes)
        self._send(news, changes)

    def publish(self) -> None:
        """Show the incidents as committed."""
        if self._unpublished:
            incidents = {name: tuple(group.stored) for name, group in self._groups.items()}
            self.snapshot = IncidentSnapshot(incidents, dict(self._replaced))
            self._unpublished = False

    def _load(self, groups: Groups, changes: Changes) -> None:
        store, retry = self._store, self._retry
        stored: list[StoredIncident] = retry(stored_incidents, store)
        replaced = retry(store.rows, tables.replaced_notices)
        self._configured, self._groups_of, self._unpublished = groups, cache(groups.of), True
        self._groups = {
            name: GroupIncidents(
                group,
                [each for each in stored if each.incident.group == name],
                [row for row in replaced if row["group_name"] == name],
                announce=bool(self._sinks),
            )
            for name, group in groups.items()
        }
        latest = retry(store.rows, tables.latest_alerts) if groups else []
        self._replaced = {
            (row["symbol"], row["severity"]): (row["incident"], row["batch"]) for row in latest
        }
        if self._sinks:
            self._drop_others(stored, replaced, changes)
        self._replaced = {
            key: (group, batch)
            for key, (group, batch) in self._replaced.items()
            if group in self._groups_of(key[0])
        }
        if groups:
            first = retry(lambda: store.matching(tables.references, number=1))
            self._note([], first, retry(store.rows, tables.alerts))

    def _drop_others(
        self, stored: list[StoredIncident], replaced: list[Row], changes: Changes
    ) -> None:
        """End the incidents of groups that are gone, and forget alerts of those that have left."""
        news = []
        for each in stored:
            if each.incident.group not in self._groups:
                news += close(each.incident, each.told, "group removed")
                changes.delete(tables.incidents, each.key)
        for row in replaced:
            if (group := row["group_name"]) not in self._groups_of(row["symbol"]):
                news.append(row["notice"] | {RELEASED_BY: group})
                changes.delete(
                    tables.replaced_notices, {"group_name": group, "symbol": row["symbol"]}
                )
        self._note_replaced([], news, changes)
        self._send(news, changes)

    def _note(self, withdrawn: list[Row], references: list[Row], alerts: list[Row]) -> None:
        """Pass these rows on to the groups of their symbols."""
        for name, rows in self._by_group(withdrawn).items():
            for row in rows:
                self._groups[name].search.withdraw(key_of({**row["alert"], **row}))
        for name, rows in self._by_group(r for r in references if r["number"] == 1).items():
            for row in rows:
                self._groups[name].search.watch(row["symbol"], reference_of(row))
        for name, rows in self._by_group(r for r in alerts if r["severity"] in LASTING).items():
            search = self._groups[name].search
            for row in rows:
                known = search.alerts.get(key_of(row))
                if not known or known.end is not None or row["end"]:  # Else only its peak moved.
                    search.put(row["symbol"], episode_of(row))
        for row in (*withdrawn, *references, *alerts):
            if self._replaying(row["symbol"]):
                self._replays.setdefault(row["symbol"], time.monotonic() + _LONGEST_REPLAY_SECONDS)

    def _held_groups(self) -> set[str]:
        self._replays = {s: until for s, until in self._replays.items() if self._replaying(s)}
        holding = (symbol for symbol, until in self._replays.items() if until > time.monotonic())
        return {name for symbol in holding for name in self._groups_of(symbol)}

    def _note_replaced(self, own: list[Notice], news: list[Notice], changes: Changes) -> None:
        """Record, for Prometheus, if an incident stands in for each stream's latest episode.

        An alert that one group has released may still be replaced by another's incident.
        """
        groups: dict[tuple[str, str], str | None] = {}
        for notice in own:
            if notice["event"] == "open":  # Of several in one commit, any that is alone pages.
                key = notice["symbol"], notice["severity"]
                groups[key] = groups.get(key, "first") and notice.get(REPLACED_BY, [None])[0]
        changes.latest_alerts[:] = [
            {**row, "incident": groups.get((row["symbol"], row["severity"]))}
            for row in changes.latest_alerts
        ]
        for row in changes.latest_alerts:
            self._note_latest(row)
        for notice in news:
            if RELEASED_BY in notice:
                place = {"symbol": notice["symbol"], "severity": notice["severity"]}
                named = self._groups_of(notice["symbol"])
                notice[REPLACED_BY] = [
                    n for n in named if self._groups[n].replacements.holds(notice)
                ]
                other = next(iter(notice[REPLACED_BY]), None)
                changes.update(tables.latest_alerts, place, {"incident": other})
                shown = self._replaced.pop((notice["symbol"], notice["severity"]), None)
                if shown and other:
                    self._note_latest(place | {"incident": other, "batch": shown[1]})
                self._unpublished = True

    def _note_latest(self, row: Row) -> None:
        key, self._unpublished = (row["symbol"], row["severity"]), True
        if row["incident"] in self._groups_of(row["symbol"]):
            self._replaced[key] = row["incident"], row["batch"]
        else:
            self._replaced.pop(key, None)

    def _send(self, notices: list[Notice], changes: Changes) -> None:
        """Put notices in the outbox, ahead of the members' own."""
        changes.outbox[:0] = [
            {"sink": sink, "partition": partition_of(notice["symbol"]), "notice": notice}
            for notice in notices
            for sink in self._sinks
        ]

    def _by_group(self, rows: Iterable[Any]) -> defaultdict[str, list[Any]]:
        found = defaultdict(list)
        for row in rows:
            for name in self._groups_of(row["symbol"]):
                found[name].append(row)
        return found
