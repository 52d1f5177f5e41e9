"""Thresholds for the divergences: quantiles of their maximum over a horizon, under a null.

They are averaged over references as well as over what follows them. They therefore stay valid when
the reference moves on, and the budget is a promise about streams in general.
"""

import math
from dataclasses import dataclass

import numpy as np

from regimewatch.plugin import (
    DIVERGENCES,
    Floats,
    IndependentSampler,
    Paths,
    Sampler,
    Study,
    Thresholds,
)
from regimewatch.plugin.numerics import robust_scale
from regimewatch_plugins.detectors.crossing import floors, size_details
from regimewatch_plugins.detectors.quantiles import joint_thresholds, lengthened, stretch_of

_LONGEST_STAGE, _LONGEST_QUARTER = 8_000, 4_000
_FURTHEST_STAGE = 20_000
_RELEASED = {"ks": 0.9, "hellinger": 0.9, "wasserstein": 0.9, "kl": 0.81}  # KL goes as a square.
# Measured on independent ticks. An episode may span two stretches, or hold back a second crossing.
_STRETCHES_AN_EPISODE = 1.2
_RECENT, _SAMPLING_ERROR = 512, 1.1


@dataclass(frozen=True)
class Windows:
    """Reduces a path to its maximum in the window up to each of `ends`."""

    length: int
    ends: tuple[int, ...]

    def __call__(self, paths: Paths) -> Paths:
        maxima = [paths[..., end - self.length : end].max(axis=2) for end in self.ends]
        return np.stack(maxima, axis=1)


@dataclass(frozen=True)
class Rescaled:
    """A sampler whose draws are stretched about a centre."""

    sampler: Sampler
    centre: float
    factor: float

    @property
    def description(self) -> str:
        return f"{self.sampler.description}, scaled by {self.factor:.2f}"

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        return self.centre + self.factor * (self.sampler.draw(rng, paths, length) - self.centre)


class RescaledIndependent(Rescaled):
    sampler: IndependentSampler

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.centre + self.factor * (self.sampler.quantiles(probabilities) - self.centre)


def divergence_thresholds(
    study: Study, task: str, sampler: Sampler, lesser: Thresholds | None
) -> Thresholds:
    """Simulate the thresholds. They never go below those of a `lesser` severity."""
    horizon, names, chance = study.calibration.horizon, study.settings.statistics, study.budget
    staged = study.calibration.rolling or horizon <= _LONGEST_STAGE
    if study.calibration.rolling:
        length, chance = stretch_of(study, 10 * study.memory)
        chance = min(_STRETCHES_AN_EPISODE * chance, (1 + chance) / 2)
        sampler, windows = _at_baseline_scale(study, sampler), Windows(length, (length,))
        maxima = study.path_maxima(task, sampler, length, chance)[:, None]
    else:
        windows = (_stages if staged else _quarters)(horizon, study.memory)
        maxima = study.simulate(task, sampler, windows.ends[-1], windows, chance)
    maxima = maxima[..., [DIVERGENCES.index(name) for name in names]]
    stretches = maxima.astype(np.float64).transpose(1, 0, 2)
    if staged:
        alert = [joint_thresholds(stage, chance) for stage in stretches]
    else:
        alert = [lengthened(stretches, chance, horizon / windows.length)]
    limits = np.maximum(alert, floors(names, study.calibration.bandwidth))
    if lesser:
        limits = np.maximum(limits, lesser.alert)
    return Thresholds(
        statistics=list(names),
        alert=limits.tolist(),
        ends=list(windows.ends[: len(alert) - 1]),
        release=(limits[-1] * [_RELEASED[name] for name in names]).tolist(),
        hold=min(max(round(0.4 * study.memory), 5), 100),
        method=f"{len(maxima):,} paths of {sampler.description}",
        details=size_details(study),
        budgeted=True,
    )


def _at_baseline_scale(study: Study, sampler: Sampler) -> Sampler:
    """The history gives the null its shape, but the baseline has the scale of the latest ticks."""
    history = study.history
    gap = math.log(robust_scale(history[-_RECENT:]) / robust_scale(history))
    gap = math.copysign(max(abs(gap) - math.log(_SAMPLING_ERROR), 0), gap)
    centre = 0.0 if study.kind == "level" else float(np.median(history))
    rescaled = RescaledIndependent if isinstance(sampler, IndependentSampler) else Rescaled
    return rescaled(sampler, centre, math.exp(gap)) if gap else sampler


def _stages(length: int, memory: int) -> Windows:
    """Stages double in distance until one starts where the reference has faded from the density.

    Each is calibrated on its last window, where the divergences are largest.
    """
    ends = [length]
    while len(ends) < 2 or (ends[-1] - length < 3 * memory and ends[-1] < _FURTHEST_STAGE):
        ends.append(2 * ends[-1])
    return Windows(length, tuple(ends))


def _quarters(horizon: int, memory: int) -> Windows:
    """Four windows in a row, once the reference has faded."""
    start, length = min(3 * memory, _FURTHEST_STAGE), min(horizon // 4, _LONGEST_QUARTER)
    return Windows(length, tuple(start + n * length for n in range(1, 5)))
