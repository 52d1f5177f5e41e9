"""Running the engine over chosen blocks of long paths, without the ticks that lead up to them.

The density and the rolling baseline are weighted sums of the kernels of past ticks, with weights
that depend on age alone. So the two are built at the start of a block, from a weighted histogram,
in about a hundredth of the time that the engine would take to get there. The histogram's smoothing
lowers a divergence by about 0.1%.
"""

import math

import numpy as np

from regimewatch.arrays import Floats, Integers
from regimewatch.engine import lattice
from regimewatch.engine.compiled import jit
from regimewatch.engine.density import MOST_CELLS, Density
from regimewatch.engine.pilot import Codes, Pilot, Ranking
from regimewatch.engine.simulation import Paths, workspace
from regimewatch.engine.table import KernelTable
from regimewatch.engine.ticks import robust_scale

_FORGOTTEN = 1e-5  # Ticks of less weight than this are left out of the density.
_NARROWEST, _WIDEST = 0.8, 8.0  # A kernel's support, in standard deviations.
_TABLED_CELLS = 16_384  # So that the engine finds the table in the processor's cache.


class FastForward:
    """The paths of a pilot run, with a stream's own kernel and `values`.

    Those are its quantiles at the probabilities of the ranking.
    """

    def __init__(self, pilot: Pilot, ranking: Ranking, table: KernelTable, values: Floats) -> None:
        self.pilot, self.ranking = pilot, ranking
        self._codes, self._table, self._values = ranking.codes, table, values
        starts = values / table.step - (table.width - 1) / 2
        self._lowest = math.floor(starts.min())
        self._places = starts - self._lowest
        self._kernel = np.diff(table.rows[0, 0]) / table.rows[0, 0, -1]
        discount, length = pilot.discount, pilot.block_length
        self._recent = discount ** np.arange(math.log(_FORGOTTEN, discount))
        # A tick counts in the baseline through every copy of the density that holds it.
        rolls = discount ** np.arange(self._codes.shape[1] + 1.0).reshape(-1, length)
        for roll in range(1, len(rolls)):
            rolls[roll] += math.exp(-length / pilot.baseline) * rolls[roll - 1]
        self._rolled = rolls.ravel()
        # The reference's median and spread are taken as those of the whole law.
        typical = Density(table, 1.0)
        typical.update(np.sort(values[self._codes[0]])[2::5].copy())
        typical.take_reference()
        self._blank = Density(table, discount).state
        for entry in (lattice.HAS_REFERENCE, lattice.REF_MEDIAN, lattice.REF_SPREAD):
            self._blank[entry] = typical.state[entry]
        self._blank[lattice.WEIGHT] = (1 - discount) / discount

    @staticmethod
    def suits(table: KernelTable, sample: Floats) -> bool:
        """Whether the kernel has one shape everywhere, and a usual width for a sample of the law.

        A much narrower or wider one sees other things than the pilot's.
        """
        plain = len(table.rows) == 1 and not (table.bounded or table.root)
        return plain and _NARROWEST < table.step * table.width / robust_scale(sample) < _WIDEST

    @staticmethod
    def fits(table: KernelTable, values: Floats) -> bool:
        """Whether a lattice has room for all these values, and all that lies between them."""
        near = np.abs(values).max() / table.step < lattice.FURTHEST / 2**10
        return bool(near and np.ptp(values) / table.step + table.width < MOST_CELLS - 2)

    def __call__(self, blocks: Integers) -> tuple[Integers, Integers, Paths]:
        """The row of each block, its ticks since the burn-in, and its divergences."""
        pilot, table, length = self.pilot, self._table, self.pilot.block_length
        rows, places = np.divmod(blocks, pilot.blocks_a_row)
        distances, burn_in = places[:, None] * length + np.arange(length), pilot.burn_in
        paths = self._values[self._codes[rows[:, None], burn_in + distances]]
        starts, weights = burn_in + distances[:, 0], (self._recent, self._rolled, self._kernel)
        sums = np.zeros((3, int(self._places.max()) + table.width + 2))
        built = np.empty((3, _TABLED_CELLS + sums.shape[1]))
        cells, scratch = workspace(table, length)
        out, done = np.empty((len(blocks), 4, length), dtype=np.float32), 0
        while done < len(blocks):
            ticks = self._codes, self._places, rows[done:], starts[done:]
            ends = _build(ticks, length, weights, sums, built)
            built[0, : ends[-1]] += self._lowest
            part, done = slice(done, done + len(ends)), done + len(ends)
            lattice.run_from(
                cells, self._blank, table.rows, (built, ends), paths[part], out[part], scratch
            )
        return rows, distances, out


@jit(fastmath=True, _nrt=False)
def _count(codes: Codes, places: Floats, weights: Floats, histogram: Floats) -> tuple[int, int]:
    """Add ticks, whose weights go by age, to an empty histogram of total one. Gives its range."""
    count = min(len(codes), len(weights))
    scale, low, high = 1 / weights[:count].sum(), np.uint32(len(histogram)), np.uint32(0)
    for age in range(count):
        place = places[codes[np.uint64(len(codes) - 1 - age)]]
        cell, weight = np.uint32(place), weights[age] * scale
        upper = weight * (place - cell)
        histogram[cell] += weight - upper
        histogram[cell + np.uint32(1)] += upper
        low, high = min(low, cell), max(high, cell)
    return int(low), int(high) + 2


@jit(fastmath=True, _nrt=False)
def _smooth(histogram: Floats, kernel: Floats, masses: Floats) -> None:
    """Add the histogram's kernels to `masses`, and empty it."""
    start = 0
    while start < len(histogram):
        if not histogram[start]:
            start += 1
            continue
        stop = end = start + 1
        while end < min(stop + len(kernel), len(histogram)):  # A run ends at a wide gap.
            end += 1
            stop = end if histogram[end - 1] else stop
        run = histogram[start:stop]
        for tap in range(len(kernel)):
            share, shifted = kernel[tap], masses[start + tap :]
            for j in range(len(run)):
                shifted[j] += share * run[j]
        run[:] = 0.0
        start = end


@jit()
def _build(
    ticks: tuple[Codes, Floats, Integers, Integers],
    lag: int,
    weights: tuple[Floats, Floats, Floats],
    sums: Floats,
    built: Floats,
) -> Integers:
    """Fill `built` as `lattice.run_from` takes it, until it is full, and give each block's end.

    `sums` is zero before and after. The baseline of a block leaves out the `lag` ticks up to the
    first of that block.
    """
    (codes, places, rows, starts), (recent, rolled, kernel) = ticks, weights
    histogram, mass, reference = sums[0], sums[1], sums[2]
    ends, end = np.empty(len(rows), np.int64), 0
    for block in range(len(rows)):
        past = codes[rows[block], : starts[block]]
        low, high = _count(past, places, recent, histogram)
        _smooth(histogram[low:high], kernel, mass[low:])
        lower, higher = _count(past[: len(past) + 1 - lag], places, rolled, histogram)
        _smooth(histogram[lower:higher], kernel, reference[lower:])
        for j in range(np.uint64(min(low, lower)), np.uint64(max(high, higher) + len(kernel))):
            if mass[j] or reference[j]:
                built[0, end], built[1, end], built[2, end] = j, mass[j], reference[j]
                mass[j] = reference[j] = 0.0
                end += 1
        ends[block] = end
        if end >= _TABLED_CELLS:
            return ends[: block + 1]
    return ends
