"""A daemon's groups: which streams they read, and what they add to each commit."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from regimewatch.config.groups import Groups
from regimewatch.daemon.groups.live import LiveGroup, Moves
from regimewatch.daemon.streams.live import LiveStream
from regimewatch.daemon.streams.plain_runs import Taken
from regimewatch.daemon.streams.services import SharedServices
from regimewatch.engine.ticks import Ticks
from regimewatch.groups.alignment import NEVER
from regimewatch.stream.events import WITHDRAWN
from regimewatch.stream.rewatching import RENUMBERED
from regimewatch_storage import tables
from regimewatch_storage.errors import StoreUnavailableError
from regimewatch_storage.store import Changes, Row

log = logging.getLogger(__name__)
Outcome = TypeVar("Outcome")


class StreamJournals:
    """The `Journals` of live streams. In mid-commit, some of their blocks are only `pending`."""

    def __init__(self, streams: Mapping[str, LiveStream], retry: Callable[..., Any]) -> None:
        self._streams, self._retry = streams, retry
        self.pending: Sequence[Row] = ()

    def stored(self, symbol: str) -> int:
        return self._streams[symbol].stored if symbol in self._streams else 0

    def read(self, symbol: str, start: int, stop: int) -> Ticks:
        at_hand = [row for row in self.pending if row["symbol"] == symbol]
        return self._retry(self._streams[symbol].writer.read, start, stop, at_hand)


class GroupSet:
    """Tells each group what has happened to its members. `retry` calls a reader of the store."""

    def __init__(
        self, streams: Mapping[str, LiveStream], services: SharedServices, retry: Callable[..., Any]
    ) -> None:
        self._streams, self._services, self._retry = streams, services, retry
        self.journals = StreamJournals(streams, retry)
        self.live: list[LiveGroup] = []
        self.owners: dict[str, LiveGroup] = {}
        """By the symbol of a derived stream."""
        self._stored: dict[str, Row] = {}

    @property
    def settled(self) -> bool:
        """Whether no group has work to do, other than to try again after a failure."""
        return all(group.due == math.inf or group.failed for group in self.live)

    def configure(self, groups: Groups, changes: Changes) -> None:
        """Take up these groups from their stored state, which `changes` must then update."""
        rows = self._retry(self._services.repository.store.rows, tables.groups)
        self._stored, live = {row["name"]: row for row in rows}, []
        for name, group in groups.items():
            plugins = self._services.plugins
            reductions = {symbol: plugins.reductions[r] for r, symbol in group.symbols.items()}
            members = [each for each in self._streams.values() if group.has(each.symbol)]
            slots = {each.symbol: each.slot for each in members if _adds_up(each, name)}
            live.append(LiveGroup(group, reductions, self.journals, slots, self._stored.get(name)))
        self.live = live
        self.owners = {symbol: group for group in live for symbol in group.reductions}
        for name, row in self._stored.items():
            if name not in groups and row["stale_since"] != NEVER:  # It may come back.
                changes.groups.append({**row, "stale_since": NEVER})
                log.warning(
                    "Group %s is not configured. Its streams stay stored until you `remove` them.",
                    name,
                )

    def note_new(self, stream: LiveStream) -> None:
        for each in self.live:
            if each.group.has(stream.symbol) and _adds_up(stream, each.group.name):
                each.join(stream.symbol, stream.slot)

    def note_revised(self, symbol: str, since: int) -> None:
        for group in self.live:
            if symbol in group.slots:
                group.invalidate(since)

    def note_removed(self, symbol: str) -> None:
        for group in self.live:
            if symbol in group.slots:
                group.leave(symbol)
        if symbol in self.owners:
            self.owners[symbol].invalidate(NEVER)

    def derive(self, plain: Taken, others: Mapping[int, Ticks]) -> dict[str, Ticks]:
        """The derived ticks that follow from a commit's plain runs, and from others by slot."""
        moves = Moves(plain.slots, plain.starts, plain.counts, plain.times, plain.values)
        if others:
            counts = np.array(list(map(len, others.values())))
            starts, ticks = (
                len(plain.times) + counts.cumsum() - counts,
                Ticks.join([*others.values()]),
            )
            more = np.array(list(others)), starts, counts, ticks.times, ticks.values
            moves = Moves._make(np.concatenate(pair) for pair in zip(moves, more, strict=True))
        derived: dict[str, Ticks] = {}
        for group in self.live:
            derived |= self.guarded(group, group.take, moves) or {}
        return derived

    def due(self) -> LiveGroup | None:
        """The group that has waited longest for a step of work, if any has."""
        first = min(self.live, key=lambda group: group.due, default=None)
        return first if first and first.due <= time.monotonic() else None

    def guarded(
        self, group: LiveGroup, action: Callable[..., Outcome], *arguments: Any
    ) -> Outcome | None:
        """Call `action`. If a reduction raises, or a journal is damaged, only the group fails."""
        try:
            return action(*arguments)
        except StoreUnavailableError:
            raise
        except Exception as error:
            group.fail()
            self._services.failures["plugin"] += 1
            log.error("Group %s is not derived until this is mended: %r", group.group.name, error)
            return None

    @property
    def unsaved(self) -> list[Row]:
        """The states that the store lacks."""
        return [
            each.row for each in self.live if each.row is not self._stored.get(each.row["name"])
        ]

    def complete(self, changes: Changes) -> None:
        """Add the groups' states to a commit, and their members' part to its alerts."""
        if not self.live:
            return
        for row in self.unsaved:
            changes.groups.append(row)
            self._stored[row["name"]] = row
        notices = {id(row["notice"]): row["notice"] for row in changes.outbox}.values()
        # The others repeat a stored alert, whose members may since have been revised.
        fresh = [each for each in notices if each["outcome"] not in (WITHDRAWN, RENUMBERED)]
        self.journals.pending = changes.blocks
        for symbol in self.owners.keys() & {each["symbol"] for each in (*changes.alerts, *fresh)}:
            self._explain(
                symbol, [each for each in (*changes.alerts, *fresh) if each["symbol"] == symbol]
            )
        self.journals.pending = ()

    def _explain(self, symbol: str, alerts: list[Any]) -> None:
        group, store = self.owners[symbol], self._services.repository.store
        try:
            earlier = [*self._retry(store.rows, tables.alerts, symbol), *alerts]
            for alert in alerts:
                group.explainer.explain(alert, earlier, group.table)
        except StoreUnavailableError:
            raise
        except Exception as error:  # The alert itself must not be lost.
            self._services.failures["plugin"] += 1
            log.error("%s: an alert goes without what its members did: %r", symbol, error)


def _adds_up(stream: LiveStream, group: str) -> bool:
    if levels := stream.kind == "level":
        log.warning("Group %s goes without %s, as levels do not add up.", group, stream.symbol)
    return not levels
