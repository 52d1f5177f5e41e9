"""The length of a group's bars, where no setting gives it."""

from collections.abc import Iterable
from statistics import median_high

import numpy as np

from regimewatch.arrays import Integers
from regimewatch.times import DAY, SECOND

PACE_TICKS = 16
"""A member's first ticks, which show its pace."""

_CLOCK_FACE = (1, 2, 3, 5, 10, 15, 20, 30)
_ROUND = [
    *(digit * 10**power for power in range(9) for digit in (1, 2, 5)),
    *(count * unit * SECOND for unit in (1, 60) for count in _CLOCK_FACE),
    *(hours * 3600 * SECOND for hours in (1, 2, 3, 4, 6, 8)),
]


def usual_bar(first_times: Iterable[Integers]) -> int | None:
    """The median member's usual step, rounded up to a round duration of at most a day.

    It is None until some member has `PACE_TICKS`.

    >>> usual_bar([np.arange(20) * 59 * SECOND]) // SECOND
    60
    """
    steps = [
        float(np.median(np.diff(times[:PACE_TICKS])))
        for times in first_times
        if len(times) >= PACE_TICKS
    ]
    if not steps:
        return None
    step = median_high(steps) or SECOND  # Trades may share a time.
    return next((bar for bar in _ROUND if bar >= 0.9 * step), DAY)
