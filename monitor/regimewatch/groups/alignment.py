"""Members' ticks as a table, with a row for each bar and a column for each member.

Time is cut into bars from the Unix epoch. A bar in which any member ticks is a *row*. A member's
value in it is the sum of its ticks there, or NaN, and the row's time is that of its last tick. So
the table depends on which ticks there are, and not on when they came.

A member is *done* with a row once it has ticked in a later one. One that ticks once a bar, as daily
closes do, is done as soon as it has ticked in that row. A member is *silent* while it has missed
`SILENCE` rows more than `wait`. A row *closes*, with all before it, when the members that are
neither done with it nor silent are no more than those that have got `wait` rows further.

A tick for a closed row is *late*. It is left out, and its caller must make the table afresh.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from regimewatch.arrays import Floats, Integers
from regimewatch.config.groups import Group
from regimewatch.engine.compiled import jit
from regimewatch.engine.ticks import Ticks
from regimewatch.groups.bars import usual_bar
from regimewatch.times import DAY, parse_duration

SILENCE = 4
NEVER, FOREVER = -(2**63) + 1, 2**63 - 1
_STEADY = 32  # Rows without two ticks in one, after which a member is taken to tick once a bar.


class Alignment:
    """The rows of one group. The first `closed` of them are final, unless a late tick comes.

    Args:
        members: Their symbols, in the order of the columns.
        bar: The length of a bar, in nanoseconds.
        wait: The group's setting.
        start: The time from which it is given the members' ticks, if not from their first.
    """

    def __init__(self, members: Sequence[str], bar: int, wait: int, start: int = NEVER) -> None:
        self.members, self.bar, self._wait = tuple(members), bar, wait
        self.closed = self.forgotten = self._count = 0
        self._whole = start == NEVER
        self._bars, self._times = np.empty(0, np.int64), np.empty(0, np.int64)
        self._values = np.empty((0, len(members)))
        self._latest = np.full(len(members), NEVER)
        """The bar of each member's last tick."""
        self._doubled = np.full(len(members), NEVER)
        """The last bar in which each member ticked twice."""

    @property
    def times(self) -> Integers:
        """The time of each closed row."""
        return self._times[: self.closed]

    @property
    def values(self) -> Floats:
        """The closed rows."""
        return self._values[: self.closed]

    @property
    def open_rows(self) -> int:
        return self._count - self.closed

    @property
    def open_since(self) -> int:
        """When the bar of the first open row begins; `FOREVER` if there is none."""
        return int(self._bars[self.closed]) * self.bar if self.open_rows else FOREVER

    def holds(self, time: int, rows: int) -> bool:
        """Whether the row of this time is closed, and here with up to so many that came before."""
        row = self.rows_before(time)
        return row < self.closed and (row >= rows or (self._whole and not self.forgotten))

    def add(self, columns: Integers, ticks: Ticks) -> int:
        """Take ticks, each for its column, and give the time of the earliest that is late.

        That is `FOREVER` if none is. One member's ticks must come in the order of its stream.
        """
        bars, earliest = ticks.times // self.bar, FOREVER
        if self.closed and len(bars) and bars.min() <= (last := self._bars[self.closed - 1]):
            fresh, earliest = bars > last, int(ticks.times.min())
            np.maximum.at(self._latest, columns[~fresh], bars[~fresh])  # It is not silent.
            columns, bars = columns[fresh], bars[fresh]
            ticks = Ticks(ticks.times[fresh], ticks.values[fresh])
        if len(lacking := _lacking(self._bars[self.closed : self._count], bars)):
            self._open(np.unique(lacking))
        rows = slice(self.closed, self._count)
        table = self._bars[rows], self._times[rows], self._values[rows]
        _accumulate(*table, self._latest, self._doubled, columns, bars, ticks.times, ticks.values)
        return earliest

    def fill(self, ticks: Sequence[Ticks]) -> None:
        """Take each member's history, in the order of the columns, into a table without rows."""
        bars = np.empty(0, np.int64)
        for own in ticks:
            if len(lacking := _lacking(bars, own.times // self.bar)):
                bars = np.union1d(bars, lacking)
        self._open(bars)
        for column, own in enumerate(ticks):
            self.add(np.full(len(own), column), own)

    def closable(self) -> tuple[int, int]:
        """How many rows lack nobody but those silent already, and how many the rule closes."""
        bars = self._bars[: self._count]
        return _closable(bars, self.closed, self._latest, self._doubled, self._wait)

    def end_of(self, rows: int) -> int:
        """When the last bar of the first so many rows ends."""
        return (int(self._bars[rows - 1]) + 1) * self.bar

    def rows_before(self, time: int) -> int:
        """How many rows come before the bar that holds this time."""
        return int(np.searchsorted(self._bars[: self._count], time // self.bar))

    def silent(self) -> list[str]:
        """The members that no row waits for, as they have no recent tick or none at all."""
        first = self.closed - self._wait - SILENCE
        cutoff = self._bars[first] if first >= 0 else NEVER + 1
        return [self.members[column] for column in np.flatnonzero(self._latest < cutoff)]

    def forget(self, keep: int) -> None:
        """Free the closed rows before the last `keep`, once there are enough to be worth it."""
        keep = max(keep, self._wait + SILENCE + 1, _STEADY)
        if self.closed > 2 * keep:
            dropped = self.closed - keep
            kept = slice(dropped, self._count)
            self._bars, self._times = self._bars[kept], self._times[kept]
            self._values = self._values[kept]
            self.forgotten += dropped
            self.closed, self._count = keep, self._count - dropped
            self._reserve(self._count + keep + 8)

    def _open(self, bars: Integers) -> None:
        """Add empty rows for these new bars, which are sorted and later than all closed ones."""
        start, stop = self._count, self._count + len(bars)
        if stop > len(self._bars):
            self._reserve(max(stop, 2 * start))
        self._bars[start:stop], self._times[start:stop], self._values[start:stop] = (
            bars,
            NEVER,
            np.nan,
        )
        self._count = stop
        if start and bars[0] < self._bars[start - 1]:
            rows = slice(self.closed, stop)
            order = np.argsort(self._bars[rows])
            for array in (self._bars, self._times, self._values):
                array[rows] = array[rows][order]

    def _reserve(self, rows: int) -> None:
        for name in ("_bars", "_times", "_values"):
            old = getattr(self, name)
            new = np.empty((rows, *old.shape[1:]), old.dtype)
            new[: self._count] = old[: self._count]
            setattr(self, name, new)


def align(ticks: Mapping[str, Ticks], group: Group) -> Alignment:
    """The table of these members' whole histories, with every row closed that the rule allows."""
    members = sorted({*ticks, *group.named})
    histories = [ticks.get(symbol, Ticks.join([])) for symbol in members]
    given = group.settings.bar
    bar = parse_duration(given) if given else usual_bar(each.times for each in histories)
    table = Alignment(members, bar or DAY, group.config.wait)
    if bar:
        table.fill(histories)
        table.closed = table.closable()[1]
    return table


@jit()
def _lacking(known: Integers, bars: Integers) -> Integers:
    """Those of `bars` that are not among the sorted `known`, without immediate repeats."""
    lacking, count, row = np.empty_like(bars), 0, 0
    for t in range(len(bars)):
        if t and bars[t] == bars[t - 1]:
            continue
        row = _row_of(known, bars[t], row)
        if row == len(known) or known[row] != bars[t]:
            lacking[count] = bars[t]
            count += 1
    return lacking[:count]


@jit(forceinline=True)
def _row_of(known: Integers, bar: int, previous: int) -> int:
    """Where a bar belongs. As a rule that is at the previous tick's row, or just after it."""
    for row in range(previous, min(previous + 2, len(known))):
        if known[row] == bar:
            return row
    return int(np.searchsorted(known, bar))


@jit()
def _accumulate(
    row_bars: Integers,
    row_times: Integers,
    rows: Floats,
    latest: Integers,
    doubled: Integers,
    columns: Integers,
    bars: Integers,
    times: Integers,
    values: Floats,
) -> None:
    row = 0
    for t in range(len(bars)):
        row, column = _row_of(row_bars, bars[t], row), columns[t]
        so_far = rows[row, column]
        rows[row, column] = values[t] if np.isnan(so_far) else so_far + values[t]
        row_times[row] = max(row_times[row], times[t])
        if bars[t] == latest[column]:
            doubled[column] = bars[t]
        latest[column] = bars[t]


@jit()
def _closable(
    bars: Integers, closed: int, latest: Integers, doubled: Integers, wait: int
) -> tuple[int, int]:
    by_rule = closed
    for row in range(len(bars) - 1, closed - 1, -1):
        bar, steady = bars[row], bars[max(row - _STEADY, 0)]
        recent = bars[max(row - wait - SILENCE, 0)]
        heard = bars[closed - wait - SILENCE] if closed >= wait + SILENCE else NEVER + 1
        further = bars[row + wait] if row + wait < len(bars) else FOREVER
        missing = behind = ahead = 0
        for column in range(len(latest)):
            own = latest[column]
            done = (own > bar) | ((own == bar) & (doubled[column] < steady))
            missing += (own >= heard) & (not done)
            behind += (own >= recent) & (not done)
            ahead += (own >= further) & done
        if behind <= ahead:
            by_rule = max(by_rule, row + 1)
            if not missing:
                return row + 1, by_rule
    return closed, by_rule
