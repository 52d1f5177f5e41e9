"""Nulls that resample the stream's own history."""

import math
from dataclasses import dataclass
from functools import cached_property

import msgspec
import numpy as np
from numpy.typing import NDArray

from regimewatch.plugin import Floats, Integers, Study, jit

_TAIL = 4.0  # The index of the tails of returns is about this, or a little lower.


@dataclass(frozen=True)
class Urn:
    """The values of a history, with tails that reach beyond it.

    A third of all 252-tick futures hold a tick above the largest of 500 past ones, and resampling
    alone would call each of those a change. So a draw of the largest value is replaced by one from
    a Pareto tail above it, whose scale is the mean excess of the top few; likewise below.
    """

    values: Floats
    reach: tuple[float, float]
    """Scale of the lower tail (negative) and of the upper."""
    floor: float

    @classmethod
    def of(cls, values: Floats, floor: float = -math.inf, horizon: int = 0) -> "Urn":
        """A `horizon` longer than the history is decided by ticks far beyond its extremes. The
        scale then allows for a power tail's excesses growing between the top few and the extreme.
        """
        ordered = np.sort(values)
        few = min(round(math.sqrt(len(values)) / 3) + 1, len(values) - 1)
        scales = []
        for tail in (ordered[few::-1], ordered[-few - 1 :]):
            excesses = tail[1:] - tail[0]
            scales.append(float(excesses.mean() + (horizon > len(values)) * excesses[-1] / _TAIL))
        return cls(values, (scales[0], scales[1]), floor)

    def take(self, places: Integers, rng: np.random.Generator) -> Floats:
        drawn = self.values[places]
        for extreme, reach in zip(
            (self.values.argmin(), self.values.argmax()), self.reach, strict=True
        ):
            hits = np.flatnonzero(places == extreme)
            beyond = self.values[extreme] + reach * _TAIL * rng.pareto(_TAIL, len(hits))
            drawn.flat[hits] = np.maximum(beyond, self.floor)
        return drawn

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        count = paths * length
        bits = rng.integers(2**64, size=-(-count // 2), dtype=np.uint64).view(np.uint32)
        return self._at(bits[:count]).reshape(paths, length)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._at((probabilities * 2**32).astype(np.uint32))

    def _at(self, bits: NDArray[np.uint32]) -> Floats:
        return _quantiles(self._ordered, self.reach, self.floor, bits)

    @cached_property
    def _ordered(self) -> Floats:
        return np.sort(self.values)


@jit()
def _quantiles(
    ordered: Floats, reach: tuple[float, float], floor: float, bits: NDArray[np.uint32]
) -> Floats:
    """Of an urn, at probabilities that are counted in units of 2⁻³²."""
    out, count = np.empty(len(bits)), np.uint64(len(ordered))
    last = count - np.uint64(1)
    for k in range(len(bits)):
        place = (bits[k] * count) >> np.uint64(32)
        out[k] = ordered[place]
        if place == 0 or place == last:
            outside = (bits[k] + 0.5 if place == 0 else 2**32 - 0.5 - bits[k]) / 2**32 * count
            excess = _TAIL * (outside ** (-1 / _TAIL) - 1)
            out[k] = max(out[k] + (reach[0] if place == 0 else reach[1]) * excess, floor)
    return out


def _urn(study: Study) -> Urn:
    floor = 0.0 if study.kind == "level" else -math.inf
    return Urn.of(study.history, floor, study.calibration.horizon)


@dataclass(frozen=True)
class IndependentResampler:
    urn: Urn
    description: str

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        return self.urn.draw(rng, paths, length)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.urn.quantiles(probabilities)


@dataclass(frozen=True)
class Resampler:
    """Runs of consecutive ticks, of geometric length with mean `block`, that wrap around: the
    stationary bootstrap of Politis and Romano (1994). A block of 1 draws independently."""

    urn: Urn
    block: float
    description: str

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        if self.block <= 1:
            return self.urn.draw(rng, paths, length)
        breaks = rng.random((paths, length)) < 1 / self.block
        breaks[:, 0] = True
        runs = np.cumsum(breaks).reshape(paths, length) - 1
        offsets = rng.integers(len(self.urn.values), size=runs[-1, -1] + 1)
        return self.urn.take((offsets[runs] + np.arange(length)) % len(self.urn.values), rng)


class Bootstrap:
    name = "bootstrap"

    def fit(self, study: Study) -> IndependentResampler:
        description = f"independent draws from {len(study.history)} past ticks"
        return IndependentResampler(_urn(study), description)


class BlockOptions(msgspec.Struct):
    length: float | None = None


class BlockBootstrap:
    """Keeps the dependence within runs. Their mean length is √n unless the options give one."""

    name = "block-bootstrap"

    def fit(self, study: Study) -> Resampler:
        count = len(study.history)
        block = study.settings.options_of(self.name, BlockOptions).length or round(math.sqrt(count))
        return Resampler(_urn(study), block, f"runs of about {block:g} from {count} past ticks")
