"""When a stream with a rolling baseline renews its calibration.

Renewals fall on the calendar where they can. Two streams with the same recent ticks then have the
same thresholds, whenever each one's history began.
"""

from datetime import date
from typing import Literal

import numpy as np

from regimewatch.arrays import Floats
from regimewatch.engine.compiled import jit
from regimewatch.engine.ticks import Ticks
from regimewatch.stream.calibration import Calibration
from regimewatch.times import DAY, LATEST

DRIFT = 1.4
"""Recent ticks whose spread is this many times the calibration's need another calibration."""

REVIEW_EVERY = {"calm": 256, "shifted": 64}
"""A stream is reviewed after the first tick of each month, and at least once in this many ticks."""

ROUTINE = np.dtype([("every", "i8"), ("until", "i8"), ("since", "i8"), ("scale", "f8")])
"""Reviews before the count `until`, and from the time `since`, need only look for a drift."""

_EPOCH = date(1970, 1, 1).toordinal()


def renewal_reason(
    calibration: Calibration, adopted: tuple[int, int], tick: int, recent: Ticks
) -> Literal["renewal", "drift"] | None:
    """Why a new calibration is due, if it is. `adopted` is the tick and time of the present one."""
    then, time = adopted
    now, history = int(recent.times[-1]), calibration.settings.history
    slow = now - int(recent.times[0]) > len(recent) * DAY // 2
    months = 24 if slow else 1
    has_doubled = then < history and tick >= min(2 * then, history)
    if has_doubled or _month(now) // months != _month(time) // months:
        return "renewal"
    return "drift" if has_drifted(calibration, recent) else None


def routine(
    calibration: Calibration, adopted: tuple[int, int], review_time: int, shifted: bool
) -> tuple[int, int, int, float]:
    """The `ROUTINE` of the reviews up to `review_time`, which compiled code can then hold."""
    (then, time), history = adopted, calibration.settings.history
    if not calibration.rolling or review_time != next_month(time):
        return 0, 0, 0, 0.0
    until = min(2 * then, history) if then < history else LATEST
    since = max(_start_of(_month(time)), -LATEST)
    return REVIEW_EVERY["shifted" if shifted else "calm"], until, since, calibration.scale


def has_drifted(calibration: Calibration, recent: Ticks) -> bool:
    """Whether the spread of the recent ticks is far from the one that was calibrated for."""
    return drift(recent.values, calibration.scale, np.empty(len(recent))) >= DRIFT


def next_month(time: int) -> int:
    """The start of the month after this time's."""
    return min(_start_of(_month(time) + 1), LATEST + 1)


@jit(_nrt=False)
def drift(values: Floats, scale: float, scratch: Floats) -> float:
    """The factor, 1 or more, between the `robust_scale` of these values and a `scale`."""
    count, ordered = len(values), scratch[: len(values)]
    for t in range(count):
        ordered[t] = values[t]
    upper = centre = _select(ordered, count // 2)
    if count % 2 == 0:
        centre = (upper + _select(ordered[: count // 2], count // 2 - 1)) / 2
    for t in range(count):
        ordered[t] = abs(ordered[t] - centre)
    cap, capped, total = _select(ordered, int(0.99 * (count - 1))), 0.0, 0.0
    for distance in ordered:
        capped += min(distance, cap)
        total += distance
    spread = 1.258 * (capped or total) / count or 1e-6 * abs(centre) or 1e-9
    return max(spread / scale, scale / spread)


@jit(_nrt=False)
def _select(values: Floats, rank: int) -> float:
    """Quickselect: put the value of this rank in its place, with none larger before it."""
    low, high = 0, len(values)
    while True:
        pivot, below = values[(low + high) // 2], low
        for t in range(low, high):  # Without a branch, which would be mispredicted half the time.
            value = values[t]
            values[t], values[below] = values[below], value
            below += value < pivot
        if rank < below:
            high = below
        elif below > low:
            low = below
        else:  # The pivot is the least, so take it out with its ties.
            for t in range(below, high):
                value = values[t]
                values[t], values[low] = values[low], value
                low += not value > pivot
            if rank < low:
                return pivot


def _month(time: int) -> int:
    """Months since the start of 1970."""
    day = date.fromordinal(_EPOCH + time // DAY)
    return 12 * (day.year - 1970) + day.month - 1


def _start_of(month: int) -> int:
    return (date(1970 + month // 12, month % 12 + 1, 1).toordinal() - _EPOCH) * DAY
