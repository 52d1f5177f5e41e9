"""Reading a group's rows back from its members' journals, a little at a time."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from typing import Protocol

import numpy as np

from regimewatch.engine.ticks import Ticks
from regimewatch.groups.alignment import FOREVER, NEVER, Alignment

CHUNK = 4096
"""Ticks in one read, which is one step of the daemon's maintenance."""
_FIRST_LEAP = 640


class Journals(Protocol):
    """The watched ticks of a daemon's streams."""

    def stored(self, symbol: str) -> int:
        """How many a stream has ever had; 0 if there is no such stream."""

    def read(self, symbol: str, start: int, stop: int) -> Ticks:
        """Those between two counts. Any that have expired are missing from the front."""


class ExpiredTicksError(Exception):
    """Some of a member's ticks are no longer stored."""


def count_near(journals: Journals, symbol: str, time: int, stored: int) -> int:
    """A count at or not far before a stream's first tick from `time` on. It seeks from the end."""
    leap = _FIRST_LEAP
    while (count := stored - leap) > 0 and time > NEVER:
        probe = journals.read(symbol, count, count + 2).times  # One may have a wrong date.
        if len(probe) < 2:
            return stored - len(journals.read(symbol, count, stored)) - 1
        if probe.max() < time:
            return count
        leap *= 3
    return 0


def ticks_since(journals: Journals, symbol: str, time: int, more: int = 0) -> tuple[int, Ticks]:
    """A stream's ticks from `time` on, with up to `more` before them; and the count at the first.

    The stream must be in order of time, as derived ones are.
    """
    stored = journals.stored(symbol)
    if not stored:
        return 0, Ticks.join([])
    ticks = journals.read(symbol, max(count_near(journals, symbol, time, stored) - more, 0), stored)
    ticks = ticks[max(int(np.searchsorted(ticks.times, time)) - more, 0) :]
    return stored - len(ticks), ticks


def rows_earlier(journals: Journals, derived: Iterable[str], time: int, rows: int) -> int:
    """A time at least so many rows before another, or `NEVER`. Each derived tick marks a row."""
    starts = [ticks_since(journals, symbol, time, rows + 1)[1].times for symbol in derived]
    return max((int(t[0]) for t in starts if len(t) > rows and t[rows] < time), default=NEVER)


def read_rows(
    journals: Journals, table: Alignment, stored: Mapping[str, int], start: int
) -> Iterator[None]:
    """Fill an empty table from the bar that holds `start`, and yield after each read.

    Each member is read up to its count in `stored`. The one that is furthest behind goes next, so
    rows close along the way, and the caller may have the table forget them.
    """
    first_bar = start // table.bar
    queue = [(NEVER, k, -1) for k, symbol in enumerate(table.members) if stored.get(symbol)]
    while queue:
        _, column, count = heapq.heappop(queue)
        symbol = table.members[column]
        if count < 0:
            count = count_near(journals, symbol, first_bar * table.bar, stored[symbol])
        stop = min(count + CHUNK, stored[symbol])
        ticks = journals.read(symbol, count, stop)
        if len(ticks) < stop - count and not (
            len(ticks) and ticks.times[0] < first_bar * table.bar
        ):
            raise ExpiredTicksError
        wanted = ticks.times // table.bar >= first_bar
        table.add(np.full(wanted.sum(), column), Ticks(ticks.times[wanted], ticks.values[wanted]))
        if stop < stored[symbol]:  # The very last tick may have a wrong date.
            heapq.heappush(queue, (int(ticks.times[-2:].min()), column, stop))
        if (whole := table.rows_before(queue[0][0] if queue else FOREVER)) > table.closed:
            table.closed = min(whole, table.closable()[1])
        yield
