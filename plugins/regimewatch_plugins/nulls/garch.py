"""The null of `critical`: volatility clusters, as it did in the stream's history.

The model is GJR-GARCH(1,1), which holds plain GARCH as the case γ = 0:

    x_t = m + σ_t z_t,    σ²_t = ω + (α + γ 1[x_(t-1) < m]) (x_(t-1) - m)² + β σ²_(t-1)

The z are resampled residuals. Each path draws its own parameters from their posterior.

The persistence is p = α + γ E[z²; z < 0] + β, and the long-run variance is v = ω / (1 - p). The
prior is flat in log(1 - p), since a short history understates persistence, and log-normal in v
around the history's variance. Left free, fits to equity indices go explosive and explain any crash.
"""

from typing import NamedTuple

import numpy as np

from regimewatch.plugin import Floats, Study, jit
from regimewatch.plugin.numerics import robust_scale
from regimewatch_plugins.nulls.filtered import FilteredNull, FilteredSampler, FitError
from regimewatch_plugins.nulls.garch_fit import fit_garch
from regimewatch_plugins.nulls.resampling import Urn

_FEWEST_TICKS = 100
_MOST_PERSISTENT = 0.999
_VARIANCE_ERROR = 6.0  # Over √n, about the error of the log variance of n clustered returns.
_BAD_PRINT = 30  # Spreads from the median. The crash of 1987 was about 25.


class Evidence(NamedTuple):
    values: Floats
    """Of zero mean and unit variance."""
    freedom: float
    """Of the Student t law in the likelihood."""
    downside: float
    """E[z²; z < 0], which is more than a half where residuals are skewed to the left."""


def _fit(study: Study) -> FilteredSampler:
    history = study.history
    if len(history) < _FEWEST_TICKS:
        raise FitError(f"fewer than {_FEWEST_TICKS} ticks")
    if np.unique(history, return_counts=True)[1].max() > 0.8 * len(history):
        raise FitError("the values are mostly tied")
    centre, reach = np.median(history), _BAD_PRINT * robust_scale(history)
    values = np.clip(history, centre - reach, centre + reach)
    # Rounding makes the optimiser's path, and so the thresholds, the same in any unit.
    standard = ((values - values.mean()) / values.std()).round(6)
    estimate, freedom, variances = fit_garch(standard)
    residuals = standard / np.sqrt(variances)
    if not np.isfinite(residuals).all():
        raise FitError("the likelihood is not finite")
    residuals /= residuals.std()
    downside = float(np.mean(np.minimum(residuals, 0) ** 2))
    evidence = Evidence(standard, freedom, downside)
    candidates = _posterior(evidence, estimate, np.random.default_rng(study.settings.seed))
    _, alpha, gamma, beta = candidates.mean(axis=0)
    return FilteredSampler(
        _recursion,
        Urn.of(residuals, horizon=study.calibration.horizon),
        candidates,
        float(values.mean()),
        float(values.std()),
        f"GJR-GARCH with α = {alpha:.3f}, γ = {gamma:.3f}, β = {beta:.3f} and resampled residuals",
    )


GARCH = FilteredNull("garch", "GARCH model", _fit)


def _recursion(shocks: Floats, parameters: Floats) -> None:
    """The parameters are rows of ω, α, γ and β, for values of unit variance."""
    _cluster(shocks.T, np.ascontiguousarray(parameters.T))


def _posterior(evidence: Evidence, estimate: Floats, rng: np.random.Generator) -> Floats:
    """Metropolis draws around the estimate. The step's shape is learnt in the first rounds."""
    weights = np.array([0, 1, evidence.downside, 1])
    point = estimate * min(0.99 / max(estimate @ weights, 1e-9), 1) + [0, 1e-4, 0, 1e-4]
    point[0] = 1 - point @ weights
    step = np.diag([0.003, 0.01, 0.01, 0.01])
    chain = point[None]
    for draws in (200, 300, 1500):
        moves = rng.standard_normal((draws, 4)) @ step.T
        chain = _metropolis(evidence, chain[-1], moves, -rng.exponential(size=draws))
        step = np.linalg.cholesky(np.cov(chain.T) + 1e-7 * np.eye(4))
    return chain


@jit(fastmath=True)
def _log_posterior(evidence: Evidence, parameters: Floats) -> float:
    (values, freedom, downside), (omega, alpha, gamma, beta) = evidence, parameters
    persistence = alpha + gamma * downside + beta
    if min(omega, alpha, alpha + gamma, beta) <= 0 or persistence > _MOST_PERSISTENT:
        return -1e300
    variance, total, variances, misfits = 1.0, 0.0, 1.0, 1.0
    for t, x in enumerate(values):
        variances *= variance
        misfits *= 1 + x * x / (variance * (freedom - 2))
        variance = omega + (alpha + gamma * (x < 0)) * x * x + beta * variance
        if t % 16 == 15 or t == len(values) - 1:  # One logarithm serves a product of 16 terms.
            total -= np.log(variances) + (freedom + 1) * np.log(misfits)
            variances = misfits = 1.0
    total -= len(values) * (np.log(omega / (1 - persistence)) / _VARIANCE_ERROR) ** 2
    return total / 2 - np.log(omega * (1 - persistence))


@jit()
def _metropolis(evidence: Evidence, start: Floats, moves: Floats, slack: Floats) -> Floats:
    chain, point = np.empty_like(moves), start
    height = _log_posterior(evidence, point)
    for k in range(len(moves)):
        proposal = point + moves[k]
        proposed = _log_posterior(evidence, proposal)
        if proposed > max(height + slack[k], -1e299):
            point, height = proposal, proposed
        chain[k] = point
    return chain


@jit()
def _cluster(shocks: Floats, parameters: Floats) -> None:
    """Turn each column of independent shocks into a GJR-GARCH path, in place."""
    omega, alpha, gamma, beta = parameters[0], parameters[1], parameters[2], parameters[3]
    variance = np.ones(shocks.shape[1])
    for t in range(len(shocks)):
        row = shocks[t]
        for path in range(len(row)):
            z, now = row[path], variance[path]
            loss = min(z, 0.0)
            growth = alpha[path] * z * z + gamma[path] * loss * loss + beta[path]
            row[path], variance[path] = z * np.sqrt(now), min(omega[path] + growth * now, 1e6)
