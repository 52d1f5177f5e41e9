"""One group inside the daemon.

While it is *in step*, its latest rows are in memory, and each that closes gives the derived streams
a tick in the same commit. A late or revised tick, or a change of members, makes it *stale*: the
rows are dropped, and the group's state in the store says from when the derived streams may be
wrong. Once such disturbances pause, a `Rebuild` reads the journals and brings it back in step. A
restart does the same, so there is no other state to save.
"""

import hashlib
import logging
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np

from regimewatch.arrays import Floats, Integers
from regimewatch.config.groups import Group
from regimewatch.daemon.groups.explaining import Explainer
from regimewatch.daemon.groups.reading import Journals
from regimewatch.daemon.groups.rebuilding import Rebuild
from regimewatch.engine.compiled import jit
from regimewatch.engine.ticks import Ticks
from regimewatch.groups.alignment import FOREVER, NEVER, Alignment
from regimewatch.groups.bars import PACE_TICKS
from regimewatch.groups.deriving import Deriver, window_of
from regimewatch.hooks.parts import Reduction
from regimewatch.text import listed
from regimewatch.times import DAY
from regimewatch_storage.store import Row

log = logging.getLogger(__name__)

QUIET_SECONDS = 1.0
"""The pause in ticks for old bars after which rows close without some members, or are rebuilt."""
_LONGEST_STALE_SECONDS = 10.0
_LONGEST_START_SECONDS = _RETRY_SECONDS = 60.0
_REST = 4  # Times as long as a rebuild took, before the next.


class Moves(NamedTuple):
    """A commit's screened ticks: where each stream's lie among `times` and `values`."""

    slots: Integers
    starts: Integers
    counts: Integers
    times: Integers
    values: Floats


class LiveGroup:
    """Derives a group's ticks from its members'. Its caller commits them, and `row` with them.

    Args:
        group: Its configuration.
        reductions: By the symbol of the derived stream.
        journals: Where the members' and the derived ticks are.
        slots: The members that are streams, and the slot of each.
        row: Its state in the store, if it has any.
    """

    def __init__(
        self,
        group: Group,
        reductions: Mapping[str, Reduction],
        journals: Journals,
        slots: dict[str, int],
        row: Row | None,
    ) -> None:
        self.group, self.reductions, self.slots, self._journals = group, reductions, slots, journals
        self.explainer = Explainer(group, reductions, journals, self._new_table)
        self.table: Alignment | None = None
        """None while it is stale, or its members have yet to show their pace."""
        self._deriver: Deriver | None = None
        self._window = window_of(group, reductions.values())
        self.row: dict[str, Any] = dict(row or {"name": group.name, "bar": None, "silent": []})
        """Its state for the store. It is replaced, never changed."""
        if row is None or row["definition"] != self._definition():
            self.row = self.row | {"definition": "", "stale_since": NEVER}
        self.due = 0.0
        """When `rebuild` or `close_overdue` should next be called, by the monotonic clock."""
        self.stale, self.failed = True, False
        self._columns = np.full(1, -1)
        """By slot, with one more for all that are beyond."""
        self._number_members()
        self._joined: list[str] = []
        self._young: list[str] = []
        """Members whose pace is not known yet."""
        self._awaited = NEVER
        """Ticks before this time show that a backlog is still coming, and so put `due` off."""
        self._earliest = self._latest = 0.0
        """The limits of `due` while it is stale."""
        self._rebuild: Rebuild | None = None
        self._steps: Iterator[None] = iter(())
        self._seconds = 0.0
        self._meanwhile: list[tuple[Integers, Ticks]] = []

    def take(self, moves: Moves) -> dict[str, Ticks]:
        """Take the moves of any streams, and give the derived ticks by symbol."""
        columns, times, values, first = _own_ticks(self._columns, *moves)
        if not len(columns):
            return {}
        if first < self._awaited:
            self._put_off()
        if self.table is None:
            if self._rebuild:
                self._meanwhile.append((columns, Ticks(times, values)))
            if self.stale:
                self._note_stale(first)
            return {}
        self.table.forget(self._window)
        if (late := self.table.add(columns, Ticks(times, values))) < FOREVER:
            self.invalidate(late)
            return {}
        return self._close(0)

    def close_overdue(self) -> dict[str, Ticks]:
        """Close the rows that have waited in vain for some members, and give the derived ticks."""
        assert self.table
        waited, self._awaited, self.due = self.table.rows_before(self._awaited), NEVER, math.inf
        return self._close(waited)

    def join(self, symbol: str, slot: int) -> None:
        """Take in a new stream. The next rebuild finds its ticks in the journal."""
        self.slots[symbol] = slot
        self._joined.append(symbol)
        if not self._rebuild:
            self.invalidate(FOREVER)

    def leave(self, symbol: str) -> None:
        """Forget a stream that has been deleted."""
        self._columns[min(self.slots.pop(symbol), len(self._columns) - 1)] = -1
        self.invalidate(NEVER)

    def invalidate(self, since: int) -> None:
        """Note that the derived streams may be wrong from this time on."""
        if not self.stale:
            self._awaited, longest = NEVER, _LONGEST_START_SECONDS
            if self.table and self.table.closed:
                self._awaited, longest = (
                    self.table.end_of(self.table.closed),
                    _LONGEST_STALE_SECONDS,
                )
            self._latest = max(time.monotonic() + longest, self._earliest)
        self.stale, self.table, self._deriver, self._rebuild = True, None, None, None
        self.explainer.forget()
        self._note_stale(since)
        self._put_off()

    def fail(self) -> None:
        """Drop whatever was under way, and try again later."""
        self.invalidate(FOREVER)
        self.failed = True
        self.due = self._earliest = self._latest = time.monotonic() + _RETRY_SECONDS

    def rebuild(self) -> Rebuild | None:
        """Do one step of a rebuild, and give it once it is finished, for `resume`."""
        if self._rebuild is None:
            self._rebuild = self._begin_rebuild()
            self._steps, self._seconds, self._meanwhile = self._rebuild.steps(), 0.0, []
        rebuild, self._rebuild, start = self._rebuild, None, time.monotonic()  # It may raise.
        finished = next(self._steps, True)
        self._rebuild, self._seconds = rebuild, self._seconds + time.monotonic() - start
        return rebuild if finished else None

    def resume(self, rebuild: Rebuild) -> dict[str, Ticks]:
        """Be in step with a finished rebuild, and give the derived ticks that follow its own."""
        table, stored, late = rebuild.table, rebuild.stored, FOREVER
        self.stale, self._rebuild, self.due, self._awaited = False, None, math.inf, NEVER
        self.failed, self._earliest = False, time.monotonic() + _REST * self._seconds
        self.table, self._deriver = table, Deriver(self.group, table) if table else None
        definition = self.row["definition"] if self._joined else self._definition()
        self.row = self.row | {"definition": definition, "bar": rebuild.bar, "stale_since": None}
        if not self.group.settings.bar:
            self._young = [symbol for symbol in stored if stored[symbol] < PACE_TICKS]
        while table and self._meanwhile:
            late = min(late, table.add(*self._meanwhile.pop(0)))
        derived = self._close(0) if table else {}
        if late < FOREVER or self._joined:
            self.invalidate(late)
        return derived

    def review(self) -> None:
        """Look for members that have shown their pace, gone silent or come back."""
        if self.stale:
            return
        self.explainer.free()
        if any(self._journals.stored(symbol) >= PACE_TICKS for symbol in self._young):
            self.invalidate(FOREVER)  # The bar may change.
        elif self.table and (silent := self.table.silent()) != self.row["silent"]:
            if gone := sorted({*silent} - {*self.row["silent"]}):
                log.warning("Group %s goes on without: %s.", self.group.name, listed(gone, 20))
            if back := sorted({*self.row["silent"]} & {*self.table.members} - {*silent}):
                log.info("Group %s has ticks again from: %s.", self.group.name, listed(back, 20))
            self.row = self.row | {"silent": silent}

    def _close(self, waited: int) -> dict[str, Ticks]:
        """Close the rows that lack nobody, and any of the first `waited` that the rule allows."""
        table, deriver = self.table, self._deriver
        assert table
        assert deriver
        start, (complete, by_rule) = table.closed, table.closable()
        table.closed = max(complete, min(waited, by_rule))
        if table.closed >= by_rule:
            self._awaited, self.due = NEVER, math.inf
        elif table.rows_before(self._awaited) <= table.closed:
            self._awaited = table.end_of(by_rule)
            self._put_off()
        if table.closed == start:
            return {}
        return {s: deriver.ticks(each, start, table.closed) for s, each in self.reductions.items()}

    def _put_off(self) -> None:
        due = time.monotonic() + QUIET_SECONDS
        if not self.stale:
            self.due = due
        elif not self._rebuild:
            self.due = min(max(due, self._earliest), self._latest)

    def _note_stale(self, since: int) -> None:
        if self.row["stale_since"] is None or since < self.row["stale_since"]:
            self.row = self.row | {"stale_since": since}

    def _begin_rebuild(self) -> Rebuild:
        stored = {symbol: self._journals.stored(symbol) for symbol in self.slots}
        for symbol in self._joined:
            if stored.get(symbol):
                first = self._journals.read(symbol, 0, 1).times
                self._note_stale(int(first[0]) if len(first) else NEVER)
        self._joined.clear()
        self._number_members()
        since = FOREVER if self.row["stale_since"] is None else self.row["stale_since"]
        return Rebuild(
            self.group,
            self.reductions,
            self._journals,
            self.members,
            stored,
            self.row["bar"],
            since,
        )

    def _number_members(self) -> None:
        self.members = sorted({*self.slots, *self.group.named})
        self._columns = np.full(max(self.slots.values(), default=0) + 2, -1)
        for column, symbol in enumerate(self.members):
            if symbol in self.slots:
                self._columns[self.slots[symbol]] = column

    def _new_table(self, start: int) -> Alignment:
        return Alignment(self.members, self.row["bar"] or DAY, self.group.config.wait, start)

    def _definition(self) -> str:
        """A digest of all that decides the derived ticks, other than the members' ticks."""
        config, members = self.group.config, sorted({*self.slots, *self.group.named})
        weights = [(name, name in self.slots, self.group.weight(name)) for name in members]
        parts = weights, config.reductions, config.wait, self.group.settings.bar
        return hashlib.sha256(msgspec.msgpack.encode(parts)).hexdigest()


@jit()
def _own_ticks(
    columns: Integers,
    slots: Integers,
    starts: Integers,
    counts: Integers,
    times: Integers,
    values: Floats,
) -> tuple[Integers, Integers, Floats, int]:
    """The column, time and value of each tick of a member; and the earliest of those times."""
    own_columns, own_times, own_values = (
        np.empty_like(times),
        np.empty_like(times),
        np.empty_like(values),
    )
    count, first = 0, FOREVER
    for k in range(len(slots)):
        column = columns[min(slots[k], len(columns) - 1)]
        if column >= 0:
            for t in range(starts[k], starts[k] + counts[k]):
                own_columns[count], own_times[count] = column, times[t]
                own_values[count], first = values[t], min(first, times[t])
                count += 1
    return own_columns[:count], own_times[:count], own_values[:count], first
