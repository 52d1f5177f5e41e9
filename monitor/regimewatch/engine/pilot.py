"""A pilot run: where the divergences of independent ticks are large, whatever their law.

A threshold depends only on the few moments at which a divergence is at its largest. If all streams
make their paths from the same uniform numbers, each through its own quantile function, those
moments fall in much the same places. So one run on Student's t, with a coarse lattice, ranks them
for all, and a stream need be simulated only at the first of them: see `fast_forward`.

The unit is a *block*: the ticks from one roll of the baseline up to the next. The ranking is a pure
function of the `Pilot`, so it cannot matter which stream had it made.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regimewatch.arrays import Floats, Integers
from regimewatch.engine import lattice
from regimewatch.engine.density import Density
from regimewatch.engine.simulation import Paths, divergences
from regimewatch.engine.table import SymmetricKernel

_BINS, _OUTER_BINS = 2**14, 8
_CHUNK_TICKS = 200_000
_KERNEL = SymmetricKernel("pilot", lambda u: 1 - u * u, radius=1.0)
_BANDWIDTH, _RESOLUTION = 1.0, 12

Codes = NDArray[np.uint32]


class Chunk(NamedTuple):
    """Some rows of a pilot run."""

    codes: Codes
    """Each tick's bin of probability, or `_BINS` if it is in an outer one."""
    outer: Floats
    """The probabilities of those in outer bins, in order."""
    maxima: Paths
    """By row, divergence and block."""


class Ranking(NamedTuple):
    """The random numbers of a pilot run, and its blocks in order of promise."""

    probabilities: Floats
    """Midpoints of equal bins, so that a stream's quantiles are taken once, and then the exact
    probability of each tick that is far out in a tail."""
    codes: Codes
    """By row and tick, a place in `probabilities`."""
    blocks: Integers
    """Numbered along each row in turn."""


@dataclass(frozen=True)
class Pilot:
    """Call it with each chunk's number, anywhere, and hand the results to `rank`."""

    discount: float
    baseline: float
    least_burn_in: int
    least_span: int
    """Ticks in a row, after the burn-in."""
    rows: int
    seed: int
    statistics: tuple[int, ...]
    """Places, among the four divergences, of those that matter."""

    @property
    def block_length(self) -> int:
        return int(self._blank().state[lattice.ROLL_EVERY])

    @property
    def burn_in(self) -> int:
        """It ends just before a roll."""
        return (self.least_burn_in // self.block_length + 1) * self.block_length - 1

    @property
    def blocks_a_row(self) -> int:
        return -(-self.least_span // self.block_length)

    @property
    def chunks(self) -> range:
        return range(-(-self.rows // self._chunk_rows))

    @property
    def _chunk_rows(self) -> int:
        return max(_CHUNK_TICKS // (self.least_burn_in + self.least_span), 1)

    def __call__(self, chunk: int) -> Chunk:
        rows = min(self._chunk_rows, self.rows - chunk * self._chunk_rows)
        burn_in, span = self.burn_in, self.blocks_a_row * self.block_length
        rng = np.random.default_rng([self.seed, chunk])
        codes = rng.integers(_BINS, size=(rows, burn_in + span), dtype=np.uint32)
        far = (codes < _OUTER_BINS) | (codes >= _BINS - _OUTER_BINS)
        outer = (codes[far] + rng.uniform(1e-9, 1 - 1e-9, np.count_nonzero(far))) / _BINS
        values = _student(_midpoints())[codes]
        values[far], codes[far] = _student(outer), _BINS
        paths = divergences(self._blank(), values, burn_in, span)
        maxima = paths[..., :: self.block_length].copy()
        for tick in range(1, self.block_length):  # NumPy is slow to reduce a short axis.
            np.maximum(maxima, paths[..., tick :: self.block_length], out=maxima)
        return Chunk(codes, outer, maxima)

    def rank(self, chunks: Iterable[Chunk]) -> Ranking:
        """A block is as promising as the divergence in which it ranks highest."""
        codes, outer, maxima = (np.concatenate(parts) for parts in zip(*chunks, strict=True))
        codes[codes == _BINS] = _BINS + np.arange(len(outer))
        count = self.rows * self.blocks_a_row
        best = np.full(count, count)
        for statistic in self.statistics:
            order = np.argsort(-maxima[:, statistic].ravel(), kind="stable")
            best[order] = np.minimum(best[order], np.arange(count))
        probabilities = np.concatenate([_midpoints(), outer])
        return Ranking(probabilities, codes, np.argsort(best, kind="stable"))

    def _blank(self) -> Density:
        table = _KERNEL.table(_BANDWIDTH, _RESOLUTION, {})
        return Density(table, self.discount, baseline=self.baseline)


def _midpoints() -> Floats:
    return (np.arange(_BINS) + 0.5) / _BINS


def _student(probabilities: Floats) -> Floats:
    """Quantiles of Student's t with 4 degrees of freedom (Shaw, 2006).

    >>> _student(np.array([0.025, 0.95])).round(3)
    array([-2.776,  2.132])
    """
    root = np.sqrt(4 * probabilities * (1 - probabilities))
    return np.sign(probabilities - 0.5) * 2 * np.sqrt(np.cos(np.arccos(root) / 3) / root - 1)
