"""`dependence`: how much of the members' movement is common to them all.

Each member's return is divided by its own recent volatility, which gives z. A row's *common share*
is (Σz)² / (n Σz²): one if all n members move alike, and near zero if their moves cancel. It rises
with the average correlation, as in dynamic equicorrelation (Engle and Kelly, 2012), and does not
change when all volatilities do. No matrix is formed, so the cost is linear in the members.

Few members share more by chance than many do. So the stream holds the share that is just as likely
in a very large group, or else members that join or leave would pass for a change of correlation.
That is exact for a correlation of `_TYPICAL`, and rough for others.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from regimewatch.plugin import Floats, Rows, jit

_MEMORY, _DISCOUNT, _TYPICAL = 64, 0.95, 0.3
_WEIGHTS: Floats = np.power(_DISCOUNT, np.arange(_MEMORY + 1.0))


class Dependence:
    """The common share of each row, from 0 to 1, watched by the detector `correlation`.

    Weights play no part. A row counts if two members or more move in it, and at least half of those
    that moved lately, so one market's holiday does not pass for a change.
    """

    name = "dependence"
    kind: Literal["return", "level"] = "level"
    memory = _MEMORY
    # A share has no unit, and its density is only drawn, so nothing needs to be selected.
    settings: Mapping[str, Any] = {
        "detectors": ("correlation",),
        "kernel": "epanechnikov",
        "bandwidth": 0.05,
        "discount": 0.95,
        "paths": 200,
        "forecast": None,
        "watch": "values",
    }

    def reduce(self, rows: Rows, start: int) -> Floats:
        return _in_a_large_group(*_common_shares(*_standardised(rows.values, start, _WEIGHTS)))

    def explain(self, rows: Rows, usual: int, onset: int) -> str:
        shares, counts = _common_shares(*_standardised(rows.values, usual, _WEIGHTS))
        change = onset - usual
        before, after = map(_correlation, np.split(shares, [change]), np.split(counts, [change]))
        if np.isnan(before + after):
            return ""
        count = int((~np.isnan(shares[change:])).sum())
        return (
            f"The average correlation was {before:.2f} before, and is {after:.2f} over the last "
            f"{f'{count} ticks' if count > 1 else 'tick'}."
        )


def _correlation(shares: Floats, counts: Floats) -> float:
    """The equal correlation that would give these shares on average.

    Unlike Pearson's, it gives a quiet row as much say as a wild one, as the detector does.
    """
    from scipy.special import stdtrit

    if not (known := ~np.isnan(shares)).any():
        return math.nan
    others = float(np.median(counts[known])) - 1
    squares = stdtrit(others, 0.5 + (np.arange(100) + 0.5) / 200) ** 2 / others
    candidates = np.linspace(-1 / others, 0.999, 400)
    odds = np.outer((1 + others * candidates) / (1 - candidates), squares)
    return float(np.interp(shares[known].mean(), (odds / (1 + odds)).mean(axis=1), candidates))


@jit()
def _standardised(values: Floats, start: int, weights: Floats) -> tuple[Floats, Floats]:
    """The rows from `start` on, in each member's volatility; and how many members moved lately.

    The volatility is a discounted mean of absolute returns. It takes in the row itself, which
    bounds the effect of one print, and gives a member that has just joined a scale at once.
    """
    members = values.shape[1]
    scaled, lately = np.empty((len(values) - start, members)), np.zeros(len(values) - start)
    sizes, counts = np.empty(members), np.empty(members)
    for row in range(start, len(values)):
        sizes[:], counts[:] = 0.0, 0.0
        for age in range(min(row + 1, len(weights))):
            earlier, weight = values[row - age], weights[age]
            for member in range(members):
                size = abs(earlier[member])
                sizes[member] += weight * size if size > 0 else 0.0
                counts[member] += weight if size >= 0 else 0.0
            if age == min(row, 10):
                lately[row - start] = np.count_nonzero(sizes)
        for member in range(members):
            scaled[row - start, member] = values[row, member] / sizes[member] * counts[member]
    return scaled, lately


@jit()
def _common_shares(scaled: Floats, lately: Floats) -> tuple[Floats, Floats]:
    """Each row's share, and the count of members behind it."""
    shares, counts = np.full(len(scaled), np.nan), np.full(len(scaled), np.nan)
    for row in range(len(scaled)):
        total, squares, present, moved = 0.0, 0.0, 0, 0
        for z in scaled[row]:
            if not np.isnan(z):
                total, squares = total + z, squares + z * z
                present, moved = present + 1, moved + (z != 0)
        if moved >= 2 and 2 * present >= lately[row]:
            shares[row], counts[row] = total * total / (present * squares), present
    return shares, counts


@jit()
def _in_a_large_group(shares: Floats, counts: Floats) -> Floats:
    """The mean over the dispersion follows Student's t, which Wallace (1959) makes normal."""
    odds, large = _TYPICAL / (1 - _TYPICAL), np.empty(len(shares))
    for row, share in enumerate(shares):
        freedom, own = counts[row] - 1, max(1 - share, 1e-15)
        ratio = share / own / (1 + odds * counts[row])  # t² over its degrees of freedom.
        common = odds * freedom * math.log1p(ratio) * ((8 * freedom + 1) / (8 * freedom + 3)) ** 2
        large[row] = common / (1 + common)
    return large
