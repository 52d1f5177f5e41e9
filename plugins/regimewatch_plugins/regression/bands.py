"""Confidence bands for the true curve, rather than for its smoothed version.

Three things would each cost the textbook band much of its coverage:

- Bias. The band is centred on a fit of higher degree and narrower bandwidth than the estimate, and
  has that fit's standard error (after Calonico, Cattaneo and Farrell, 2018).
- Skewed noise, under which a local mean and a local variance err together. The variance is pooled
  over a wider window than the mean.
- Few neighbours. Critical values are Student's, with each point's own degrees of freedom.
"""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from regimewatch import RegimewatchWarning
from regimewatch.arrays import Floats
from regimewatch_plugins.regression.kernels import FOURTH_ORDER, GAUSSIAN, widths
from regimewatch_plugins.regression.leave_one_out import LeaveOneOut
from regimewatch_plugins.regression.local import LocalFit
from regimewatch_plugins.regression.rules import reference_widths

# Set by simulation; `python -m benchmarks.regression_bands` shows the coverage that they give.
_NARROWING = 0.7  # The share of the estimate's neighbourhood that the band's fit keeps.
_POOLING = 3.0  # The variance's window, in bandwidths...
_WIDEST_POOL = 1.2  # ...and at most this many reference bandwidths, since noise varies too.

_DRAWS, _FEWEST_DRAWS, _MOST_MULTIPLIERS = 2000, 300, 20_000_000


class Band(NamedTuple):
    lower: Floats
    upper: Floats
    uniform_lower: Floats
    uniform_upper: Floats


class _Spread(NamedTuple):
    """At each point."""

    centre: Floats
    variance: Floats
    freedom: Floats


def confidence_bands(
    fit: LocalFit, points: Floats, y: Floats, level: float, block: int, seed: int
) -> Band:
    """Pointwise bands, and bands that hold at all of `points` at once."""
    centred, pool = _band_fits(fit)
    residuals = LeaveOneOut(fit.x, y, centred.factors, 1, block).residuals(centred.bandwidth)
    if block == 1:
        _check_independence(residuals)
    bootstrap = _Bootstrap(residuals, block, seed)
    pieces = []
    for piece in centred.pieces(points):
        weights = centred.weights(piece)
        pieces.append(_spread(weights, pool.kernel_weights(piece), y - y.mean(), residuals))
        bootstrap.add(weights)
    centre, variance, freedom = np.hstack(pieces)
    centre += 0 if fit.derivative else y.mean()
    inflation, block_freedom = bootstrap.dependence()
    error, freedom = np.sqrt(variance * inflation), 1 / (1 / freedom + 1 / block_freedom)
    tails = (1 - level) / 2, min(special.ndtr(-bootstrap.critical_value(level)), (1 - level) / 2)
    narrow, wide = (-special.stdtrit(freedom, tail) * error for tail in tails)
    return Band(centre - narrow, centre + narrow, centre - wide, centre + wide)


def automatic_block(count: int) -> int:
    """A length that grows at the rate n^(1/3), the best one for the variance of a mean.

    >>> automatic_block(1000)
    20
    """
    return max(min(round(2 * count ** (1 / 3)), count // 8), 1)


def _band_fits(fit: LocalFit) -> tuple[LocalFit, LocalFit]:
    """The fit at the band's centre and the window of its variance. Both are Gaussian, so that
    coverage does not depend on the estimate's kernel."""
    # Where a cross-validated bandwidth is very wide, the data could not show the curvature that it
    # misses. Outliers must not widen the limit, so it goes by the quartiles where it can.
    quartiles = stats.iqr(fit.x, axis=0, scale="normal") / fit.x.std(axis=0, ddof=1)
    limit = reference_widths(fit.x) * np.where(quartiles > 0, np.minimum(quartiles, 1), 1)
    # A fourth-order kernel does with a wider bandwidth what the higher degree does here.
    orders = np.array([0.6 if factor is FOURTH_ORDER else 1 for factor in fit.factors])
    narrowing = _NARROWING ** (1 / len(fit.factors))
    bandwidth = narrowing * np.minimum(fit.bandwidth * widths(fit.factors) * orders, limit)
    gaussians = (GAUSSIAN,) * len(fit.factors)
    centred = replace(fit, factors=gaussians, bandwidth=bandwidth, degree=fit.derivative + 2)
    window = np.minimum(_POOLING * bandwidth, _WIDEST_POOL * limit)
    return centred, LocalFit(fit.x, gaussians, window, 0)


def _spread(weights: Floats, pool: Floats, y: Floats, residuals: Floats) -> _Spread:
    freedom = 1 / np.square(pool).sum(axis=1)  # Satterthwaite's.
    # A leave-one-out residual also holds the error of its fit, which has fewer rows than the pool.
    noise = pool @ residuals**2 / (1 + _POOLING / freedom)
    return _Spread(weights @ y, np.square(weights).sum(axis=1) * noise, freedom)


class _Bootstrap:
    """The multiplier bootstrap: each block of residuals is multiplied by one Gaussian draw, and
    the same draws serve every point."""

    def __init__(self, residuals: Floats, block: int, seed: int) -> None:
        self._residuals, self._block = residuals, block
        self._starts = np.arange(0, len(residuals), block)
        draws = min(max(_MOST_MULTIPLIERS // len(self._starts), _FEWEST_DRAWS), _DRAWS)
        rng = np.random.default_rng(seed)
        self._multipliers = rng.standard_normal((len(self._starts), draws), np.float32)
        self._maxima = np.zeros(draws)
        self._inflations: list[float] = []
        self._block_shares = np.zeros(len(self._starts))

    def add(self, weights: Floats) -> None:
        """Take more points, as their rows of weights."""
        terms = weights * self._residuals
        usable = np.square(terms).sum(axis=1) > 0
        terms, squares = terms[usable], np.square(weights[usable])
        sums = np.add.reduceat(terms, self._starts, axis=1)
        variances = np.square(sums).sum(axis=1)
        scores = (sums / np.sqrt(variances)[:, None]).astype(np.float32)
        self._maxima = np.fmax(self._maxima, abs(scores @ self._multipliers).max(axis=0, initial=0))
        self._inflations.extend(variances / np.square(terms).sum(axis=1))
        shares = (squares / squares.sum(axis=1, keepdims=True)).sum(axis=0)
        self._block_shares += np.add.reduceat(shares, self._starts)

    def critical_value(self, level: float) -> float:
        """The quantile of the largest standardised error along the curve."""
        return float(np.quantile(self._maxima, level))

    def dependence(self) -> tuple[float, float]:
        """The factor by which dependence within blocks raises the variance, and its degrees of
        freedom. It is averaged over the points, as each alone has too few blocks."""
        if self._block == 1 or not self._inflations:
            return 1.0, math.inf
        shares = self._block_shares / self._block_shares.sum()
        return float(np.mean(self._inflations)), float(1 / (shares @ shares))


def _check_independence(residuals: Floats) -> None:
    ranks = stats.rankdata(residuals) - (len(residuals) + 1) / 2
    correlation = ranks[1:] @ ranks[:-1] / (ranks @ ranks or 1)
    if correlation > max(0.15, 4 / math.sqrt(len(ranks))):
        warnings.warn(
            f"The residuals of consecutive rows are correlated ({correlation:.2f}), so the bands "
            'may be too narrow. For a time series, set `block` to "auto".',
            RegimewatchWarning,
            stacklevel=5,
        )
