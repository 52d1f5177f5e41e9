"""The average correlation of a group's members, at a cost that is linear in their number."""

import numpy as np

from regimewatch.arrays import Floats

WINDOW = 60


def average_correlation(values: Floats) -> float:
    """The mean correlation of all pairs of columns, about zero.

    NaN in `values` marks a missing one.

    With each column scaled to a mean square of one, the products of a row's pairs add up to
    (Σz)² - Σz². The result is NaN if no row has two values.

    >>> round(average_correlation(np.array([[1.0, 2.0, -3.0], [-1.0, -2.0, 3.0]])), 3)
    -0.333
    """
    present, filled = ~np.isnan(values), np.nan_to_num(values)
    squares = (filled**2).sum(axis=0)
    moving = squares > 0
    scaled = filled[:, moving] * np.sqrt(present.sum(axis=0)[moving] / squares[moving])
    counts = present[:, moving].sum(axis=1)
    if not (pairs := (counts * (counts - 1)).sum()):
        return np.nan
    return float(np.clip(((scaled.sum(axis=1) ** 2).sum() - (scaled**2).sum()) / pairs, -1, 1))


def rolling_correlation(values: Floats, window: int = WINDOW, every: int = 1) -> Floats:
    """`average_correlation` of the `window` rows up to each; NaN until there are that many.

    With `every`, only that share of the rows is worked out, as for a chart: `[::every]` of all.
    """
    return np.array(
        [
            average_correlation(values[row + 1 - window : row + 1]) if row + 1 >= window else np.nan
            for row in range(0, len(values), every)
        ]
    )
