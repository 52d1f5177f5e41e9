"""The null of `critical`: volatility clusters, as it did in the stream's history.

The model is GJR-GARCH(1,1), which holds plain GARCH as the case γ = 0:

    x_t = m + σ_t z_t,    σ²_t = ω + (α + γ 1[x_(t-1) < m]) (x_(t-1) - m)² + β σ²_(t-1)

The z are resampled residuals. Each path draws its own α, γ and β from their sampling distribution,
because thresholds from the point estimate alone let through about twice the budget.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from regimewatch.arrays import Floats
from regimewatch.plugin import Sampler, Study, jit
from regimewatch.stream.ticks import spread
from regimewatch_plugins.nulls.resampling import BlockBootstrap, Urn

_FEWEST_TICKS = 100
_MOST_PERSISTENT = 0.999
_WARM_UP = 250
_BAD_PRINT = 30  # Spreads from the median. The crash of 1987 was about 25.


class FitError(Exception):
    pass


@dataclass(frozen=True)
class GarchSampler:
    mean: float
    deviation: float
    residuals: Urn
    candidates: Floats
    """Rows of ω, α, γ and β, for values of unit variance."""
    description: str

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        shocks = self.residuals.draw(rng, paths, _WARM_UP + length)
        _cluster(shocks, rng.choice(self.candidates, paths))
        return self.mean + self.deviation * shocks[:, _WARM_UP:]


class Garch:
    name = "garch"

    def fit(self, study: Study) -> Sampler:
        try:
            return _fit(study.history, np.random.default_rng(study.settings.seed))
        except FitError as error:
            study.note(f"No GARCH model fits ({error}), so the block bootstrap stands in for it.")
            return BlockBootstrap().fit(study)


def _fit(history: Floats, rng: np.random.Generator) -> GarchSampler:
    from arch import arch_model

    if len(history) < _FEWEST_TICKS:
        raise FitError(f"fewer than {_FEWEST_TICKS} ticks")
    if np.unique(history, return_counts=True)[1].max() > 0.8 * len(history):
        raise FitError("the values are mostly tied")
    centre, reach = np.median(history), _BAD_PRINT * spread(history)
    values = np.clip(history, centre - reach, centre + reach)
    # Rounding makes the optimiser's path, and so the thresholds, the same in any unit.
    standard = ((values - values.mean()) / values.std()).round(6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = arch_model(standard, mean="Zero", p=1, o=1, q=1, dist="t", rescale=False)
        fit = model.fit(disp="off", show_warning=False)
    residuals = standard / fit.conditional_volatility
    if not np.isfinite(residuals).all():
        raise FitError("the likelihood is not finite")
    estimate = fit.params.to_numpy()
    candidates = _posterior(standard, estimate[:4], float(estimate[4]), rng)
    _, alpha, gamma, beta = estimate[:4]
    return GarchSampler(
        float(values.mean()),
        float(values.std()),
        Urn.of(residuals / residuals.std()),
        candidates,
        f"GJR-GARCH with α = {alpha:.3f}, γ = {gamma:.3f}, β = {beta:.3f} and resampled residuals",
    )


def _posterior(
    values: Floats, estimate: Floats, freedom: float, rng: np.random.Generator
) -> Floats:
    """Metropolis draws around the estimate. The step's shape is learnt in the first rounds."""
    point = estimate.copy()
    point[0] = max(point[0], 1e-4)
    point[1:] *= min(0.995 / max(point[1] + point[2] / 2 + point[3], 1e-9), 1)
    point[1] += 1e-4
    point[3] += 1e-4
    step = np.diag([0.003, 0.01, 0.01, 0.01])
    chain = point[None]
    for draws in (200, 300, 1500):
        moves = rng.standard_normal((draws, 4)) @ step.T
        chain = _metropolis(values, chain[-1], freedom, moves, -rng.exponential(size=draws))
        step = np.linalg.cholesky(np.cov(chain.T) + 1e-7 * np.eye(4))
    return chain


@jit(fastmath=True)
def _log_likelihood(values: Floats, parameters: Floats, freedom: float) -> float:
    omega, alpha, gamma, beta = parameters
    if min(omega, alpha, alpha + gamma, beta) <= 0 or alpha + gamma / 2 + beta > _MOST_PERSISTENT:
        return -1e300
    variance, total, variances, misfits = 1.0, 0.0, 1.0, 1.0
    for t, x in enumerate(values):
        variances *= variance
        misfits *= 1 + x * x / (variance * (freedom - 2))
        variance = omega + (alpha + gamma * (x < 0)) * x * x + beta * variance
        if t % 16 == 15 or t == len(values) - 1:  # One logarithm serves a product of 16 terms.
            total -= np.log(variances) + (freedom + 1) * np.log(misfits)
            variances = misfits = 1.0
    return total / 2


@jit()
def _metropolis(
    values: Floats, start: Floats, freedom: float, moves: Floats, slack: Floats
) -> Floats:
    chain, point = np.empty_like(moves), start
    height = _log_likelihood(values, point, freedom)
    for k in range(len(moves)):
        proposal = point + moves[k]
        proposed = _log_likelihood(values, proposal, freedom)
        if proposed > max(height + slack[k], -1e299):
            point, height = proposal, proposed
        chain[k] = point
    return chain


@jit()
def _cluster(shocks: Floats, parameters: Floats) -> None:
    """Turn each row of independent shocks into a GJR-GARCH path, in place."""
    for path in range(len(shocks)):
        omega, alpha, gamma, beta = parameters[path]
        variance = 1.0
        for t in range(shocks.shape[1]):
            z = shocks[path, t]
            shocks[path, t] = z * np.sqrt(variance)
            variance = min(omega + ((alpha + gamma * (z < 0)) * z * z + beta) * variance, 1e6)
