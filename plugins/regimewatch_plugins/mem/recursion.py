"""The logarithmic MEM (Bauwens and Giot, 2000) with the HAR terms of Corsi (2009), compiled.

    x_t = μ_t ε_t,    ln μ_t = ω + Σ α_i ln x_(t-i) + α_w ln w_t + α_m ln m_t + Σ β_j ln μ_(t-j)

w and m are the means of the last 5 and 20 values. Values are in a unit near their typical size, and
are never zero here. Every form uses one vector of coefficients, with zeros for the terms it lacks.
"""

import math

import numpy as np

from regimewatch.plugin import Floats, Integers, jit

LAGS, WEEK, MONTH = 3, 5, 20

NAMES = ["omega", "alpha1", "alpha2", "alpha3", "weekly", "monthly", "beta1", "beta2", "beta3"]
OMEGA, ALPHA, WEEKLY, MONTHLY, BETA = 0, 1, 4, 5, 6

# A state holds the terms that the coefficients multiply, and then the last values, newest first.
_PAST = len(NAMES)
_CEILING = 50.0  # Of ln μ, so that nothing overflows.


def new_state() -> Floats:
    """As if every value and forecast so far had been one."""
    return np.concatenate([[1.0], np.zeros(_PAST - 1), np.ones(MONTH)])


@jit()
def log_mean(coefficients: Floats, state: Floats) -> float:
    total = 0.0
    for k in range(_PAST):
        total += coefficients[k] * state[k]
    return min(max(total, -_CEILING), _CEILING)


@jit()
def _advance(state: Floats, value: float, log_forecast: float, har: bool) -> None:
    for k in range(LAGS - 1, 0, -1):
        state[ALPHA + k], state[BETA + k] = state[ALPHA + k - 1], state[BETA + k - 1]
    state[ALPHA], state[BETA] = math.log(value), log_forecast
    if har:
        for k in range(_PAST + MONTH - 1, _PAST, -1):
            state[k] = state[k - 1]
        state[_PAST] = value
        state[WEEKLY] = math.log(state[_PAST : _PAST + WEEK].mean())
        state[MONTHLY] = math.log(state[_PAST:].mean())


@jit()
def forecast(state: Floats, model: Floats, times: Integers, values: Floats, means: Floats) -> None:
    """A forecast's kernel. `model` is a `Model`'s unit and zero, and then its coefficients."""
    unit, zero, coefficients = model[0], model[1], model[2:]
    har = coefficients[WEEKLY] != 0 or coefficients[MONTHLY] != 0
    for t, value in enumerate(values):
        log = log_mean(coefficients, state)
        means[t] = unit * math.exp(log)
        _advance(state, max(abs(value) / unit, 1e-30) if value else zero, log, har)


@jit()
def simulate(coefficients: Floats, blank: Floats, errors: Floats, zero: float) -> None:
    """Turn each row of errors into a path, in place, with its own row of coefficients.

    `zero` stands in for a value of zero in the recursion.
    """
    for path in range(len(errors)):
        own, state = coefficients[path], blank.copy()
        har = own[WEEKLY] != 0 or own[MONTHLY] != 0
        for t in range(errors.shape[1]):
            forecast = log_mean(own, state)
            errors[path, t] *= math.exp(forecast)
            _advance(state, errors[path, t] or zero, forecast, har)
