"""Deriving a group's streams afresh from its members' journals."""

import logging
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from regimewatch.arrays import Integers
from regimewatch.config.groups import Group
from regimewatch.daemon.groups.reading import ExpiredTicksError, Journals, read_rows, rows_earlier
from regimewatch.engine.ticks import Ticks
from regimewatch.groups.alignment import FOREVER, NEVER, Alignment
from regimewatch.groups.bars import PACE_TICKS, usual_bar
from regimewatch.groups.deriving import Deriver, window_of
from regimewatch.hooks.parts import Reduction
from regimewatch.times import parse_duration, short_time

log = logging.getLogger(__name__)


@dataclass
class Rebuild:
    """One pass over the journals. It only reads, so it may be given up after any of its `steps`."""

    group: Group
    reductions: Mapping[str, Reduction]
    """By the symbol of the derived stream."""
    journals: Journals
    members: Sequence[str]
    stored: Mapping[str, int]
    """How many ticks each member had when the pass began. Later ones are left to the caller."""
    bar: int | None
    """The one that the stored streams were derived with."""
    since: int
    """The time from which they may be wrong. In the end, `derived` replaces them from then."""
    table: Alignment | None = None
    """The latest rows, in the end; None if the members have too few ticks to show their pace."""
    derived: dict[str, list[Ticks]] = field(default_factory=dict)

    def steps(self) -> Iterator[None]:
        bar = yield from self._find_bar()
        if bar != self.bar:
            self.since, self.bar = NEVER, bar
        if bar is None:
            self.derived = {symbol: [] for symbol in self.reductions}
            return
        self.since = min(self.since, *map(self._last_time, self.reductions))
        window = window_of(self.group, self.reductions.values())
        start = rows_earlier(self.journals, self.reductions, self.since // bar * bar, window)
        try:
            yield from self._derive(bar, start, 0)
        except ExpiredTicksError:
            kept = yield from self._find_first_kept()
            memory = max(each.memory for each in self.reductions.values())
            yield from self._derive(bar, max(start, kept + bar), memory)

    def _find_bar(self) -> Generator[None, None, int | None]:
        if self.group.settings.bar:
            return parse_duration(self.group.settings.bar)
        firsts: list[Integers] = []
        for symbol in self.stored:
            if self.stored[symbol] >= PACE_TICKS:
                times = self.journals.read(symbol, 0, PACE_TICKS).times
                if len(times) < PACE_TICKS:  # They have expired, and the latest must stand in.
                    if self.bar:
                        return self.bar
                    stop = self.stored[symbol]
                    times = self.journals.read(symbol, stop - PACE_TICKS, stop).times
                firsts.append(times)
                yield
        return usual_bar(firsts)

    def _find_first_kept(self) -> Generator[None, None, int]:
        """The time from which no member's ticks have expired."""
        time = NEVER
        for symbol, count in self.stored.items():
            if 0 < len(kept := self.journals.read(symbol, 0, count)) < count:
                time = max(time, int(kept.times[0]))
            yield
        return time

    def _last_time(self, symbol: str) -> int:
        count = self.journals.stored(symbol)
        return int(self.journals.read(symbol, count - 1, count).times[0]) if count else NEVER

    def _derive(self, bar: int, start: int, unfit: int) -> Iterator[None]:
        """Read from `start` on. The first `unfit` rows lack the ones that they depend on."""
        table = self.table = Alignment(self.members, bar, self.group.config.wait, start)
        deriver, done = Deriver(self.group, table), 0
        window = window_of(self.group, self.reductions.values())
        self.derived = {symbol: [] for symbol in self.reductions}
        for _ in read_rows(self.journals, table, self.stored, start):
            if done <= unfit < table.closed and not table.forgotten:
                self._postpone(table, unfit)
            first = max(done, table.rows_before(self.since), unfit - table.forgotten)
            if first < table.closed:
                for symbol, reduction in self.reductions.items():
                    self.derived[symbol].append(deriver.ticks(reduction, first, table.closed))
            table.forget(window)
            done = table.closed
            yield
        if unfit and unfit >= table.closed + table.forgotten:
            self.since = FOREVER
        else:  # A late tick may have reopened rows before its own.
            self.since = min(max(self.since // bar * bar, NEVER), table.open_since)

    def _postpone(self, table: Alignment, unfit: int) -> None:
        if table.rows_before(self.since) < unfit:
            self.since = int(table.times[unfit])
            log.warning(
                "Group %s: it is derived afresh only from %s on, as earlier ticks have expired.",
                *(self.group.name, short_time(self.since)),
            )
