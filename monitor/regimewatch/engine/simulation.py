"""Running the engine over simulated paths, in chunks that any thread or process can take."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from regimewatch.arrays import Floats
from regimewatch.engine import lattice
from regimewatch.engine.density import MOST_CELLS, Density
from regimewatch.engine.table import KernelTable

Paths = NDArray[np.float32]
"""Divergences by path, statistic and distance from the reference."""


class Sampler(Protocol):
    """A fitted null model. It must pickle, since it may be sent to other processes."""

    @property
    def description(self) -> str:
        """What was fitted, in a few words, and any fallback that was taken."""

    def draw(self, rng: np.random.Generator, paths: int, length: int) -> Floats:
        """An array of paths × length values in which nothing changes."""


@runtime_checkable
class IndependentSampler(Sampler, Protocol):
    """A null model of independent ticks. One that gives its quantiles is simulated faster."""

    def quantiles(self, probabilities: Floats) -> Floats:
        """The inverse of a tick's cdf, for probabilities strictly between 0 and 1."""


@dataclass(frozen=True)
class Simulation:
    """Call it with a chunk's number. Each chunk has its own seed, so who runs it cannot matter."""

    sampler: Sampler
    table: KernelTable
    discount: float
    burn_in: int
    length: int
    paths: int
    seed: int
    summarise: Callable[[Paths], Paths]
    baseline: float | None = None
    """The memory of a rolling baseline, if the reference is one."""

    @property
    def repeats(self) -> int:
        """Paths that follow one burn-in. Against a baseline, any stretch is like any other."""
        return min(max(2 * self.burn_in // self.length, 1), self.paths) if self.baseline else 1

    @property
    def chunk_size(self) -> int:
        """In paths."""
        ticks = self.burn_in + self.repeats * self.length
        return self.repeats * min(max(200_000 // ticks, 1), 250)

    @property
    def chunks(self) -> range:
        return range(-(-self.paths // self.chunk_size))

    def __call__(self, chunk: int) -> Paths:
        paths = min(self.chunk_size, self.paths - chunk * self.chunk_size)
        draws, ticks = -(-paths // self.repeats), self.burn_in + self.repeats * self.length
        values = self.sampler.draw(np.random.default_rng([self.seed, chunk]), draws, ticks)
        values = np.ascontiguousarray(values, dtype=np.float64)
        if values.shape != (draws, ticks) or not np.isfinite(values).all():
            raise ValueError(
                f"{self.sampler.description} must draw {draws} × {ticks} finite values"
            )
        blank = Density(self.table, self.discount, baseline=self.baseline)
        return self.summarise(divergences(blank, values, self.burn_in, self.length)[:paths])


def divergences(blank: Density, values: Floats, burn_in: int, length: int) -> Paths:
    """Run a copy of an empty density over each row of `values`: a burn-in, and then paths."""
    draws, ticks = values.shape
    out = np.empty((draws * ((ticks - burn_in) // length), 4, length), dtype=np.float32)
    cells, scratch = workspace(blank.table, ticks)
    lattice.run_paths(cells, blank.state, blank.table.rows, values, burn_in, out, scratch)
    return out


def workspace(table: KernelTable, ticks: int) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
    """The cells and the scratch space in which the engine runs paths of so many ticks."""
    cells = np.empty((lattice.ROWS, MOST_CELLS + 2 * table.width + 8))
    return cells, (np.empty(lattice.SCALARS), np.empty((ticks, 5)), np.empty(table.width + 1))
