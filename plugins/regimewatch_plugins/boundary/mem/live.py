"""The MEM on a stream: as the null of `critical`, and as a forecaster whose residuals it watches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from regimewatch.arrays import Floats
from regimewatch.plugin import Sampler, StreamSettings, Study, Ticks
from regimewatch_plugins.boundary.mem import recursion
from regimewatch_plugins.boundary.mem.model import Means, Model
from regimewatch_plugins.nulls.resampling import BlockBootstrap, Urn

_MOST_PERSISTENT = 0.998
_WARM_UP = 250
_CANDIDATES = 4000


@dataclass(frozen=True)
class MemSampler:
    model: Model
    candidates: Floats
    """Rows of coefficients, one of which each path draws."""
    errors: Urn
    description: str

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        values = self.errors.draw(rng, paths, _WARM_UP + length)
        coefficients = rng.choice(self.candidates, paths)
        recursion.simulate(coefficients, recursion.new_state(), values, self.model.zero)
        return self.model.unit * values[:, _WARM_UP:]


class MemNull:
    """Levels persist as they did in the history, with resampled errors.

    Each path draws its own coefficients from their sampling distribution.
    """

    name = "mem"

    def fit(self, study: Study) -> Sampler:
        from regimewatch_plugins.boundary.mem.fitting import FitError, fit_all, orders

        try:
            if study.history.min() < 0:
                raise FitError("some values are negative")
            best = fit_all(study.history, orders())[0]
            rng = np.random.default_rng(study.settings.seed)
            candidates = _plausible(best.model, best.covariance, rng)
            if len(candidates) < 20:
                raise FitError("the values trend")
        except FitError as error:
            study.note(f"No MEM fits ({error}), so the block bootstrap stands in for it.")
            return BlockBootstrap().fit(study)
        description = f"{best.order} of persistence {best.model.persistence:.3f}, errors resampled"
        return MemSampler(best.model, candidates, Urn.of(best.errors, 0.0), description)


def _plausible(model: Model, covariance: Floats, rng: np.random.Generator) -> Floats:
    """Gaussian draws around the estimate, less those that are not stationary."""
    terms = np.flatnonzero(np.diag(covariance))
    spreads, axes = np.linalg.eigh(covariance[np.ix_(terms, terms)])
    root = axes * np.sqrt(spreads.clip(0)) @ axes.T
    rows = np.tile(model.coefficients, (_CANDIDATES, 1))
    rows[:, terms] += rng.standard_normal((_CANDIDATES, len(terms))) @ root
    return rows[(rows[:, 1:].sum(axis=1) < _MOST_PERSISTENT) & _settles(rows)]


def _settles(rows: Floats) -> np.ndarray:
    """Whether a shock to ln x dies out, taking the logarithm of a mean as the mean logarithm."""
    weights = np.zeros((len(rows), recursion.MONTH))
    for first in (recursion.ALPHA, recursion.BETA):
        weights[:, : recursion.LAGS] += rows[:, first : first + recursion.LAGS]
    weights[:, : recursion.WEEK] += rows[:, [recursion.WEEKLY]] / recursion.WEEK
    weights += rows[:, [recursion.MONTHLY]] / recursion.MONTH
    # The Schur-Cohn test: every partial autocorrelation lies within ±1.
    stable = np.ones(len(rows), bool)
    while weights.shape[1]:
        stable &= np.abs(weights[:, -1]) < 1
        last, rest = np.where(stable[:, None], weights[:, -1:], 0), weights[:, :-1]
        weights = (rest + last * rest[:, ::-1]) / (1 - last**2)
    return stable


class MemForecaster:
    """Forecasts a level's mean, or a return's size. With too few ticks it is a constant."""

    name = "mem"

    def fit(self, ticks: Ticks, settings: StreamSettings) -> dict[str, Any]:
        from regimewatch_plugins.boundary.mem.fitting import FitError, fit_all, orders

        sizes = np.abs(ticks.values)
        try:
            model = fit_all(sizes, orders())[0].model
        except FitError:
            model = Model([0.0] * len(recursion.NAMES), float(sizes.mean()) or 1.0, 1.0)
        return msgspec.structs.asdict(model)

    def start(self, model: Mapping[str, Any]) -> Means:
        return Means.from_json(model)
