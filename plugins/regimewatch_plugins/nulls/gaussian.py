"""The paper's null: independent Gaussian returns."""

from dataclasses import dataclass

import numpy as np

from regimewatch.plugin import Floats, Study


@dataclass(frozen=True)
class GaussianSampler:
    mean: float
    deviation: float
    description = "independent Gaussian ticks"

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        return self.mean + self.deviation * rng.standard_normal((paths, length))

    def quantiles(self, probabilities: Floats) -> Floats:
        from scipy.special import ndtri

        return self.mean + self.deviation * ndtri(probabilities)


class Gaussian:
    name = "gaussian"

    def fit(self, study: Study) -> GaussianSampler:
        history = study.history
        return GaussianSampler(float(history.mean()), float(history.std()))
