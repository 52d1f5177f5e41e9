"""The compiled recursion of `nonparametric-garch`:

    σ²_(t+1) = ω + c(z_t) σ²_t,    z_t = e_t / σ_t

The curve c is a broken line in z|z| through `KNOTS`, and flat beyond them, so that a bad print is
soon forgotten. `parameters` are its heights at the knots, and then ω.
"""

import numpy as np

from regimewatch.plugin import Floats, Integers, jit

KNOTS = np.array([-10, -5, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 5, 10])
SIGNED_SQUARES = KNOTS * np.abs(KNOTS)

_CEILING = 1e6  # A simulated variance, against the history's.


@jit(inline="always")
def _locate(square: float) -> tuple[int, float]:
    """The segment that holds z|z|, and how far along it."""
    segment = 0
    for knot in SIGNED_SQUARES[1:-1]:
        segment += square > knot
    start, stop = SIGNED_SQUARES[segment], SIGNED_SQUARES[segment + 1]
    return segment, min(max((square - start) / (stop - start), 0.0), 1.0)


@jit(inline="always")
def _advance(variance: float, square: float, parameters: Floats) -> float:
    k, along = _locate(square)
    return parameters[-1] + (parameters[k] + along * (parameters[k + 1] - parameters[k])) * variance


@jit()
def filter_variances(innovations: Floats, parameters: Floats, first: float) -> Floats:
    """The variance of each innovation, and of the one after the last."""
    variances = np.empty(len(innovations) + 1)
    variances[0] = first
    for t, e in enumerate(innovations):
        variances[t + 1] = _advance(variances[t], e * abs(e) / variances[t], parameters)
    return variances


@jit()
def forecast(state: Floats, model: Floats, times: Integers, values: Floats, scales: Floats) -> None:
    """A forecast's kernel. `model` is the returns' mean and deviation, and then the parameters."""
    for t in range(len(values)):
        e, scales[t] = (values[t] - model[0]) / model[1], model[1] * np.sqrt(state[0])
        state[0] = _advance(state[0], e * abs(e) / state[0], model[2:])


@jit()
def sensitivities(innovations: Floats, parameters: Floats, variances: Floats) -> Floats:
    """The derivatives of each variance, a row, by each parameter."""
    rows = np.zeros((len(innovations), len(parameters)))
    for t, e in enumerate(innovations[:-1]):
        square = e * abs(e) / variances[t]
        k, along = _locate(square)
        rise = parameters[k + 1] - parameters[k]
        memory = parameters[k] + along * rise
        if abs(square) < SIGNED_SQUARES[-1]:
            memory -= square * rise / (SIGNED_SQUARES[k + 1] - SIGNED_SQUARES[k])
        for column in range(len(parameters)):
            rows[t + 1, column] = memory * rows[t, column]
        rows[t + 1, k] += (1 - along) * variances[t]
        rows[t + 1, k + 1] += along * variances[t]
        rows[t + 1, -1] += 1
    return rows


@jit()
def cluster(shocks: Floats, parameters: Floats) -> None:
    """Turn each row of independent shocks into a path under its own parameters, in place."""
    for path in range(len(shocks)):
        variance, own = 1.0, parameters[path]
        for t, z in enumerate(shocks[path]):
            shocks[path, t] = z * np.sqrt(variance)
            variance = min(_advance(variance, z * abs(z), own), _CEILING)
