"""Null models by filtered bootstrap: a fitted recursion, driven by its own resampled residuals.

Each path draws its own parameters, because thresholds from the point estimate alone let through
about twice the budget.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regimewatch.plugin import Floats, Sampler, Study
from regimewatch_plugins.nulls.resampling import BlockBootstrap, Urn

_WARM_UP = 250  # Ticks in which a path forgets the recursion's first state.


class FitError(Exception):
    """The data do not support the model. The message is the cause, as a clause."""


@dataclass(frozen=True)
class FilteredSampler:
    recursion: Callable[[Floats, Floats], None]
    """Turns rows of residuals into paths, in place, each by its own row of parameters.

    It must pickle by name: a compiled function would be compiled again by every worker.
    """
    residuals: Urn
    candidates: Floats
    """Rows of parameters."""
    location: float
    scale: float
    description: str

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        # The paths lie side by side in memory, so that a recursion can step several at once.
        values = self.residuals.draw(rng, _WARM_UP + length, paths).T
        self.recursion(values, rng.choice(self.candidates, paths))
        values = values[:, _WARM_UP:]
        values *= self.scale
        values += self.location
        return values


@dataclass(frozen=True)
class FilteredNull:
    """A null model that falls back on the block bootstrap when `estimate` raises `FitError`."""

    name: str
    model: str
    """What the note of a fallback calls it."""
    estimate: Callable[[Study], FilteredSampler]

    def fit(self, study: Study) -> Sampler:
        try:
            return self.estimate(study)
        except FitError as error:
            study.note(f"No {self.model} fits ({error}), so the block bootstrap stands in for it.")
            return BlockBootstrap().fit(study)
