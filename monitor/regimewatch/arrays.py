"""Names for the array types that cross module borders, and an index that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[Any]
"""A structured array."""


def spans(starts: Integers, counts: Integers) -> Integers:
    """The ranges with these starts and lengths, end to end.

    >>> spans(np.array([10, 0]), np.array([3, 2])).tolist()
    [10, 11, 12, 0, 1]
    """
    shifts: Integers = (starts + counts - counts.cumsum()).repeat(counts)
    return shifts + np.arange(len(shifts))
