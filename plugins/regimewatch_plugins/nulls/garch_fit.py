"""GJR-GARCH(1,1) with Student's t shocks, by maximum likelihood.

It is the estimate of the `arch` package, against which it is tested, in a tenth of the time.
"""

import math
from itertools import product

import numpy as np

from regimewatch.plugin import Floats, jit

_BOUNDS = [(1e-8, 10.0), (0.0, 1.0), (-1.0, 2.0), (0.0, 1.0), (1 / 500, 1 / 2.05)]
_CONSTRAINTS = np.array([[0, 1, 1, 0, 0], [0, -1, -0.5, -1, 0]])  # α + γ ≥ 0; α + γ/2 + β ≤ 1.
_STARTS = [
    np.array([1 - persistence, alpha, gamma, persistence - alpha - gamma / 2, 1 / 8])
    for alpha, gamma, persistence in product((0.02, 0.1), (0.02, 0.2), (0.5, 0.9, 0.98))
]
_STEP = 1e-7


def fit_garch(values: Floats) -> tuple[Floats, float, Floats]:
    """ω, α, γ and β, the degrees of freedom and each tick's variance, for standardised values."""
    from scipy.optimize import minimize

    early = values[:75]
    backcast = float(np.average(early**2, weights=0.94 ** np.arange(len(early))))
    variances = np.empty(len(values))
    data = values, backcast, variances
    constraints = {
        "type": "ineq",
        "fun": lambda point: _CONSTRAINTS @ point + [0, 1],
        "jac": lambda point: _CONSTRAINTS,
    }
    start = min(_STARTS, key=lambda point: _misfit(point, *data))
    found = minimize(
        _misfit_and_slope,
        start,
        data,
        "SLSQP",
        jac=True,
        bounds=_BOUNDS,
        constraints=constraints,
        tol=1e-8,
    ).x
    _misfit(found, *data)
    return found[:4], 1 / found[4], variances


@jit()
def _misfit(point: Floats, values: Floats, backcast: float, variances: Floats) -> float:
    """Minus the mean log likelihood at ω, α, γ, β and 1/ν. It fills in `variances`."""
    omega, alpha, gamma, beta, freedom = point[0], point[1], point[2], point[3], 1 / point[4]
    variance = omega + (alpha + gamma / 2 + beta) * backcast
    total, scales, misfits = 0.0, 1.0, 1.0
    for t, x in enumerate(values):
        variances[t] = bounded = min(max(variance, 1e-8), 1e8)
        scales *= bounded
        misfits *= 1 + x * x / (bounded * (freedom - 2))
        variance = (omega + (alpha + gamma * (x < 0)) * x * x) + beta * variance
        if t % 16 == 15 or t == len(values) - 1:  # One logarithm serves a product of 16 terms.
            total += math.log(scales) + (freedom + 1) * math.log(misfits)
            scales = misfits = 1.0
    constant = math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2)
    return (total / len(values) + math.log(math.pi * (freedom - 2))) / 2 + constant


@jit()
def _misfit_and_slope(
    point: Floats, values: Floats, backcast: float, variances: Floats
) -> tuple[float, Floats]:
    here, slope = _misfit(point, values, backcast, variances), np.empty(len(point))
    for k in range(len(point)):
        moved = point.copy()
        moved[k] += _STEP
        slope[k] = (_misfit(moved, values, backcast, variances) - here) / _STEP
    return here, slope
