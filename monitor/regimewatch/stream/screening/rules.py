"""The tests that screening applies. They hold no state.

A *move* is a log return, or for a rate a difference. The *scale* is the mean size of recent moves.
Never screening away a real crash matters more than catching every fault.
"""

import math
import re

import numpy as np

from regimewatch.arrays import Floats, Integers
from regimewatch.engine.compiled import jit
from regimewatch.times import DAY

LONGEST_HOLD = 3
"""Ticks for which a move may be held back."""

_SCALE_MEMORY, _TIE_MEMORY, _SETTLED = 60, 500, 20
_SUSPECT_PRICE, _SUSPECT_RATE = 12.0, 100.0  # In scales.
_SMALLEST_SUSPECT, _SMALLEST_AT_FIRST = math.log(1.3), math.log(3)
_SHORTEST_STALE, _STALE_CHANCE = 5, 1e-10
_SHORTEST_GAP, _GAP_IN_STEPS = 30 * DAY, 25
_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
_UNITS = 10.0 ** np.arange(2, 10)
_SMALLEST_PRINT, _SMALLEST_IN_TURMOIL, _ABSURD = math.log(1.35), math.log(5), math.log(30)
_TURMOIL = 20
_PLACEHOLDER = re.compile(r"9{4,}(\.9+)?")

Habits = tuple[int, float, float, float, int]
"""Moves seen, their scale, the share that are zero, the mean step of time, and zeros in a row."""
NEW: Habits = (0, 0.0, 0.0, 0.0, 0)


@jit(_nrt=False)
def find_moves(last: float, values: Floats, rate: bool, moves: Floats) -> None:
    """Fill `moves`, which may be `values` itself, with each value's move from the one before."""
    for t in range(len(values)):
        value = values[t]
        moves[t] = value - last if rate else math.log(value / last)
        last = value


@jit(_nrt=False)
def suspect_size(seen: int, scale: float, rate: bool) -> float:
    """The size beyond which a move is wholly out of scale."""
    if rate:
        return _SUSPECT_RATE * scale if seen >= _SETTLED and scale > 0 else math.inf
    return max(
        _SUSPECT_PRICE * scale, _SMALLEST_SUSPECT if seen >= _SETTLED else _SMALLEST_AT_FIRST
    )


@jit(_nrt=False)
def is_stale(seen: int, ties: float, repeats: int) -> bool:
    """Whether so many zero moves in a row are beyond chance, given their usual share."""
    return (
        seen >= _SETTLED + repeats and repeats >= _SHORTEST_STALE and ties**repeats < _STALE_CHANCE
    )


@jit(_nrt=False)
def is_gap(seen: int, step: float, elapsed: float) -> bool:
    """Whether a step of time is far longer than any holiday."""
    return seen >= _SETTLED and elapsed > max(_SHORTEST_GAP, _GAP_IN_STEPS * step)


@jit(_nrt=False)
def learn(habits: Habits, move: float, elapsed: float, rate: bool) -> Habits:
    """A stream's habits after one more move. Zeros count once their run has ended."""
    seen, scale, ties, step, repeats = habits
    size = min(abs(move), suspect_size(seen, scale, rate))
    seen += 1
    scale += (size - scale) / min(seen, _SCALE_MEMORY)
    step += (max(elapsed, 0.0) - step) / min(seen, _TIE_MEMORY)
    if move == 0:
        return seen, scale, ties, step, repeats + 1
    ties += (repeats - ties * (repeats + 1)) / max(min(seen, _TIE_MEMORY), repeats + 1)
    return seen, scale, ties, step, 0


@jit(_nrt=False)
def pass_ordinary(
    habits: Habits,
    before: int,
    times: Integers,
    moves: Floats,
    start: int,
    stop: int,
    rate: bool,
    longest: float,
) -> tuple[int, Habits]:
    """Learn from ticks until one needs a closer look, and give its offset.

    `before` is the time of the tick before `start`. Steps beyond `longest` always need a look.
    """
    for t in range(start, stop):
        seen, scale, ties, step, repeats = habits
        elapsed = float(times[t]) - float(times[t - 1] if t > start else before)
        stale = moves[t] == 0 and is_stale(seen + 1, ties, repeats + 1)
        apart = elapsed > longest or is_gap(seen, step, elapsed)
        if stale or apart or abs(moves[t]) > suspect_size(seen, scale, rate):
            return t, habits
        habits = learn(habits, moves[t], elapsed, rate)
    return stop, habits


def is_placeholder(value: float) -> bool:
    """Whether a value is all nines, as vendors write for "no price".

    >>> is_placeholder(99999.0), is_placeholder(999999.99), is_placeholder(99.9)
    (True, True, False)
    """
    return bool(_PLACEHOLDER.fullmatch(f"{abs(value):.15g}"))


def smallest_print(since_large_move: int) -> float:
    """The least move of a price that may be a bad print. After a collapse, wild swings are real."""
    return _SMALLEST_IN_TURMOIL if since_large_move < _TURMOIL else _SMALLEST_PRINT


def prints_until_back(offsets: Floats, scale: float, smallest: float) -> int:
    """How many of these values are bad prints, given each one's move from the last good value.

    They are if the value then comes back to where it was, and the first is above `smallest`.
    """
    for count in range(1, len(offsets) * bool(abs(offsets[0]) > smallest)):
        near = max(8 * scale * math.sqrt(count + 1), 0.05 * abs(offsets[0]))
        if abs(offsets[count]) < min(near, np.abs(offsets[:count]).min() / 3):
            return count
    return 0


def change_of_terms(move: float, after: Floats, scale: float) -> float | None:
    """The factor by which a lasting move changed the unit or the share; None if it may be real.

    A true collapse can be as round as a split. But it seldom comes out of a calm, and is not
    followed by one. The larger the factor, the less of that evidence it needs.
    """
    size, factors = abs(move), np.concatenate([_SPLITS, _UNITS])
    factor = float(factors[np.abs(np.log(factors) - size).argmin()])
    calm = np.abs(after).mean() < max(2.5 * scale, size / 20)
    if size > _ABSURD:
        round_enough = abs(math.log(factor) - size) < 0.2
        return (factor if round_enough else math.exp(size)) if calm else None
    tolerance = max(3.5 * scale, 0.04 * size) * (1 if factor < 4 else 1.5)
    sudden = size > (25 if factor < 4 else 20) * scale
    return factor if calm and sudden and abs(math.log(factor) - size) < tolerance else None


def is_ordinary_over(move: float, scale: float, ticks: float) -> bool:
    """Whether a move is what so many unseen ticks might add up to."""
    return abs(move) <= 8 * scale * math.sqrt(ticks)
