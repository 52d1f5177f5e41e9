"""`nonparametric-egarch`: news impact curves in log variance, one that fades fast and one slowly.

    e_t = σ_t z_t,    ln σ²_t = s_t + l_t
    s_(t+1) = a s_t + f(z_t),    l_(t+1) = b l_t + g(z_t)

f and g are broken lines through `KNOTS`, and flat beyond them, so that a bad print does bounded
harm. EGARCH is the case g = 0 and f(z) = ω + α|z| + γz. The parameters are the heights of f, those
of g, and then a and b.

The fit is the mode of the Gaussian likelihood under a Gaussian prior around `TYPICAL`, whose
covariance is in proportion to μ. So a short history gets curves like those of most markets, and a
long one its own.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from regimewatch.plugin import Floats, Integers, jit
from regimewatch_plugins.news_impact.constrained import constrained_step

KNOTS = np.array([-8, -4, -2.5, -1.5, -0.75, 0, 0.75, 1.5, 2.5, 4, 8])
_COUNT = len(KNOTS)
_CEILING = 10.0  # Of |ln σ²|, against the history's.

# Shapes that a curve is mostly made of: a level, the size of the news, its sign, and its square.
_SHAPES = np.column_stack(
    [
        np.ones(_COUNT),
        5 * np.tanh(np.abs(KNOTS) / 5) - 0.72,
        5 * np.tanh(KNOTS / 5),
        (np.minimum(KNOTS**2, 40) - 1) / 10,
    ]
)
TYPICAL = np.concatenate(
    [
        _SHAPES @ [0.02, 0.083, -0.064, 0.245],
        _SHAPES @ [-0.001, 0.034, -0.021, 0.061],
        [0.86, 0.996],
    ]
)
"""Halfway between pooled fits to stock indices and to single stocks, on daily returns."""

_MUS = (1 / 64, 1 / 16, 1 / 4)
_CAUTION = 8.0  # Log likelihood by which a larger μ must win. On real returns, less does not last.
_LONGEST_MEMORIES = (0.99, 0.9995)
_MOST_STEPS, _TOLERANCE = 30, 1e-2


def _covariance() -> Floats:
    """The prior's covariance at μ = 1: along the shapes, and a smooth part beyond them."""
    places, sizes = np.arcsinh(KNOTS), 1 + np.abs(KNOTS) / 2
    free = np.exp(-np.abs(places[:, None] - places) / 1.5) * np.outer(sizes, sizes)
    spread = np.diag(np.append(np.zeros(2 * _COUNT), np.square([0.2, 0.012])))
    for first, along, rest in [
        (0, [0.12, 0.2, 0.16, 0], 0.16),
        (_COUNT, [0.012, 0.06, 0.04, 0], 0.032),
    ]:
        curve = slice(first, first + _COUNT)
        spread[curve, curve] = (_SHAPES * np.square(along)) @ _SHAPES.T + rest**2 * free
    return spread


def _constraints() -> tuple[Floats, Floats]:
    """A and b such that admissible parameters, under which an error fades, have A parameters ≥ b.

    A variance that is too low makes |z| large. So each curve, averaged over the sign of z, must not
    fall as |z| grows, and the largest news of either sign must raise the variance.
    """
    each = np.eye(len(TYPICAL))
    curves, memories = each[:-2].reshape(2, _COUNT, -1), each[-2:]
    outward = np.diff((curves + curves[:, ::-1])[:, _COUNT // 2 :], axis=1)
    rules: list[tuple[Floats, Floats | float]] = [
        (np.concatenate(outward), 0.0),
        (np.concatenate(curves[:, [0, -1]]), 0.05),
        (memories, 0.0),
        (-memories, np.negative(_LONGEST_MEMORIES)),
    ]
    bounds = [np.broadcast_to(bound, len(rows)) for rows, bound in rules]
    return np.concatenate([rows for rows, _ in rules]), np.concatenate(bounds)


_PRECISION = np.linalg.inv(_covariance())
_RULES, _BOUNDS = _constraints()


@dataclass(frozen=True)
class NonparametricEgarch:
    """A fitted `nonparametric-egarch`, with the standardised returns that it was fitted to."""

    mu: float
    parameters: Floats
    innovations: Floats
    _curvature: Floats
    _evidence: float
    """The log likelihood of μ, by Laplace's approximation."""

    @classmethod
    def fit(cls, values: Floats, mu: float | None = None) -> Self:
        """Fit the curves. Left out, μ is the smallest that is nearly as likely as any."""
        if mu is None:
            fits = [cls.fit(values, each) for each in _MUS]
            # Under heavy tails, a Gaussian likelihood overstates what the values show.
            margin = _CAUTION * _dispersion(fits[0].residuals)
            best = max(fit._evidence for fit in fits)
            return next(fit for fit in fits if fit._evidence >= best - margin)
        parameters, cost, curvature = _minimise(values, _PRECISION / mu)
        volume = np.linalg.slogdet(curvature)[1] + len(parameters) * math.log(mu)
        return cls(mu, parameters, values, curvature, -cost - volume / 2)

    @property
    def residuals(self) -> Floats:
        """The z of the fitted values."""
        return self.innovations / np.sqrt(self.variances(self.innovations))

    def variances(self, values: Floats) -> Floats:
        return np.exp(log_variances(values, self.parameters, np.zeros(2)))

    def impact(self, news: Floats) -> Floats:
        return _impact(self.parameters, news, self.residuals)

    def resampled_impacts(self, news: Floats, rng: np.random.Generator, draws: int) -> Floats:
        """From the Gaussian approximation to the posterior, widened for the residuals' tails."""
        residuals = self.residuals
        root = np.linalg.cholesky(np.linalg.inv(self._curvature) * _dispersion(residuals))
        rows = self.parameters + rng.standard_normal((draws, len(root))) @ root.T
        rows[:, -2:] = self.parameters[-2:]
        return np.array([_impact(row, news, residuals) for row in rows])


def _dispersion(residuals: Floats) -> float:
    """The variance of z², against that of a Gaussian z."""
    return max(float(np.var(residuals**2)) / 2, 1.0)


def _impact(parameters: Floats, news: Floats, residuals: Floats) -> Floats:
    """The next volatility, when the last was one and its fast part was at its mean."""
    fast, slow, (a, b) = np.split(parameters, [_COUNT, 2 * _COUNT])
    usual = np.interp(residuals, KNOTS, fast).mean() / (1 - a)
    return np.exp((np.interp(news, KNOTS, fast + slow) + (a - b) * usual) / 2)


def _minimise(values: Floats, precision: Floats) -> tuple[Floats, float, Floats]:
    """The parameters, their cost and its curvature, by Fisher scoring with halved steps."""

    def cost(parameters: Floats) -> tuple[float, Floats]:
        logs, offset = log_variances(values, parameters, np.zeros(2)), parameters - TYPICAL
        return float(
            np.sum(logs + values**2 * np.exp(-logs)) + offset @ precision @ offset
        ) / 2, logs

    parameters, (height, logs), curvature = TYPICAL, cost(TYPICAL), precision
    for _ in range(_MOST_STEPS):
        slopes = _sensitivities(values, parameters)
        gradient = (1 - values**2 * np.exp(-logs)) @ slopes / 2 + precision @ (parameters - TYPICAL)
        try:
            found = slopes.T @ slopes / 2 + precision
            step = constrained_step(found, gradient, _RULES, _BOUNDS - _RULES @ parameters)
        except (ValueError, RuntimeError):
            break  # Rounding hides the way on, but the point reached is admissible.
        curvature = found
        for trial in (parameters + step / 2**halvings for halvings in range(15)):
            lower, logs = cost(trial)
            if lower < height:
                break
        else:
            break
        parameters, height, gain = trial, lower, height - lower
        if gain < _TOLERANCE:
            break
    return parameters, height, curvature


@jit(inline="always")
def _advance(state: Floats, value: float, parameters: Floats) -> tuple[float, float, int, float]:
    """Move s and l on. Gives the value's ln σ² and z, and z's segment and how far along it is."""
    log = min(max(state[0] + state[1], -_CEILING), _CEILING)
    z, k = value * math.exp(-log / 2), 0
    for knot in KNOTS[1:-1]:
        k += z > knot
    along = min(max((z - KNOTS[k]) / (KNOTS[k + 1] - KNOTS[k]), 0.0), 1.0)
    for part in range(2):
        left, right = parameters[part * _COUNT + k], parameters[part * _COUNT + k + 1]
        state[part] = parameters[2 * _COUNT + part] * state[part] + left + along * (right - left)
    return log, z, k, along


@jit()
def log_variances(values: Floats, parameters: Floats, state: Floats) -> Floats:
    """ln σ² of each value, from those before it. `state` holds s and l, and moves on."""
    logs = np.empty(len(values))
    for t, value in enumerate(values):
        logs[t] = _advance(state, value, parameters)[0]
    return logs


@jit()
def forecast(state: Floats, model: Floats, times: Integers, values: Floats, scales: Floats) -> None:
    """A forecast's kernel. `model` is the returns' mean and deviation, and then the parameters."""
    for t in range(len(values)):
        log = _advance(state, (values[t] - model[0]) / model[1], model[2:])[0]
        scales[t] = model[1] * math.exp(log / 2)


@jit()
def _sensitivities(values: Floats, parameters: Floats) -> Floats:
    """The derivatives of each ln σ², a row, by each parameter."""
    rows, state = np.empty((len(values), len(parameters))), np.zeros(2)
    parts = np.zeros((2, len(parameters)))
    for t, value in enumerate(values):
        before = (state[0], state[1])
        _, z, k, along = _advance(state, value, parameters)
        feedback = -z / 2 / (KNOTS[k + 1] - KNOTS[k]) if abs(z) < KNOTS[-1] else 0.0
        for j in range(len(parameters)):
            rows[t, j] = parts[0, j] + parts[1, j]
        for part in range(2):
            left, memory = part * _COUNT + k, parameters[2 * _COUNT + part]
            rise = feedback * (parameters[left + 1] - parameters[left])
            for j in range(len(parameters)):
                parts[part, j] = memory * parts[part, j] + rise * rows[t, j]
            parts[part, left] += 1 - along
            parts[part, left + 1] += along
            parts[part, 2 * _COUNT + part] += before[part]
    return rows
