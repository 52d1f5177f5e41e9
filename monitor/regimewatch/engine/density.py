"""A discounted kernel density that owns its lattice."""

import math
import mmap

import numpy as np

from regimewatch.arrays import Floats
from regimewatch.engine import lattice
from regimewatch.engine.table import KernelTable

MOST_CELLS = 65_536
_LONGEST_LAG = 250
_LEAST_SLACK, _MOST_SLACK = 0.04, 0.5
_FIXED_SCALARS, _FIXED_ROWS = 15, 9  # All that a dump needs to hold under a fixed reference.


def memory(discount: float) -> float:
    """Ticks over which a weight falls by about e: 1 / (1 - ω).

    >>> round(memory(0.955))
    22
    """
    return math.inf if discount == 1 else 1 / (1 - discount)


class Density:
    """f_t = (1 - 1/W_t) f_(t-1) + K((x - X_t)/h) / (h W_t), with W_t = ω W_(t-1) + 1.

    The estimator of Garcin, Klein and Laaribi (2020), at O(cells) a tick. With a `baseline`,
    which is a memory in ticks, the reference rolls: it is the same estimator with that memory, less
    the latest ticks.
    """

    def __init__(
        self,
        table: KernelTable,
        discount: float,
        most_cells: int = MOST_CELLS,
        baseline: float | None = None,
    ) -> None:
        self.table = table
        self.cells, self._slack = np.zeros((lattice.ROWS, 0)), _LEAST_SLACK
        self.state = np.zeros(lattice.SCALARS)
        self.state[[lattice.STRIDE, lattice.WEIGHT, lattice.REF_SPREAD]] = 1.0
        self.state[lattice.STEP] = table.step
        self.state[lattice.BOUNDED] = table.bounded
        self.state[lattice.ROOT] = table.root
        self.state[lattice.DISCOUNT] = discount
        self.state[lattice.LIMIT] = max(most_cells, 4 * table.width)
        if baseline:
            every = round(min(max(0.75 * memory(discount), 1), _LONGEST_LAG))
            self.state[lattice.ROLL_EVERY] = every
            self.state[lattice.ROLL_DISCOUNT] = math.exp(-every / baseline)

    @property
    def size(self) -> int:
        """Cells in use."""
        return int(self.state[lattice.SIZE])

    def update(self, values: Floats, out: Floats | None = None) -> Floats:
        """Take finite values. Each gets a row: its PIT, then the four divergences after it."""
        if out is None:
            out = np.full((len(values), 5), np.nan)
        rows = self.table.rows
        added = np.empty(rows.shape[2])  # Made afresh, it is in the processor's cache already.
        done = lattice.advance(self.cells, self.state, rows, values, out, added)
        while done < len(values):
            self.make_room()
            done += lattice.advance(self.cells, self.state, rows, values[done:], out[done:], added)
        return out

    def make_room(self) -> None:
        """Move `cells` to an array that is large enough for the next tick.

        Each move leaves more to spare, as a calm stream seldom needs one and a crisis needs many.
        """
        self._reserve(lattice.room_needed(self.state, self.table.width))
        self._slack = min(2 * self._slack, _MOST_SLACK)

    def take_reference(self) -> None:
        """Measure divergences from now on: from the baseline, or else from today's density."""
        lattice.take_reference(self.cells, self.state)
        self._slack = _LEAST_SLACK
        self._reserve(self.size + self.table.width)

    def reference(self) -> "Density":
        """The reference that divergences are measured from, as a density of its own."""
        copy = Density(self.table, self.state[lattice.DISCOUNT])
        copy.state, copy.cells = self.state.copy(), self.cells[:, : self.size].copy()
        copy.cells[lattice.MASS] = copy.cells[lattice.REF_ROOT] ** 2
        copy.cells[lattice.CDF] = copy.cells[lattice.REF_CDF]
        copy.state[lattice.TOTAL] = copy.cells[lattice.CDF, -1]
        return copy

    def quantiles(self, probabilities: Floats) -> Floats:
        out = np.empty(len(probabilities))
        lattice.quantiles(self.cells, self.state, probabilities, out)
        return out

    def cdf(self, values: Floats) -> Floats:
        out = np.empty(len(values))
        lattice.cdf(self.cells, self.state, values, out)
        return out

    def dump(self) -> bytes:
        """Every number that later results depend on, so that `restore` continues bit for bit."""
        state, cells = self.state, self.cells[:, : self.size]
        if not state[lattice.ROLL_EVERY]:
            state, cells = state[:_FIXED_SCALARS], cells[:_FIXED_ROWS]
        return np.concatenate([state, cells.ravel()]).tobytes()

    def restore(self, dumped: bytes) -> None:
        """Take the dump of a density that was made with the same arguments."""
        numbers, rolls = np.frombuffer(dumped), self.state[lattice.ROLL_EVERY]
        scalars, rows = (lattice.SCALARS, lattice.ROWS) if rolls else (_FIXED_SCALARS, _FIXED_ROWS)
        self.state[:scalars] = numbers[:scalars]
        self.cells = np.zeros((lattice.ROWS, self.size))
        self.cells[:rows] = numbers[scalars:].reshape(rows, self.size)
        self._reserve(self.size + self.table.width)

    def _reserve(self, cells: int) -> None:
        # An odd number of cache lines to a row keeps the rows out of each other's cache sets.
        capacity = 8 * (math.ceil((1 + self._slack) * cells / 8) | 1)
        grown = _pages(lattice.ROWS * capacity).reshape(lattice.ROWS, capacity)
        grown[:, : self.size] = self.cells[:, : self.size]
        self.cells = grown


def forecast_pits(table: KernelTable, discount: float, values: Floats) -> Floats:
    """The PIT of each value under the discounted density of those before it, as in a live stream.

    Args:
        table: The kernel at its bandwidth, from `Kernel.table`.
        discount: ω, the weight of a value against the next.
        values: Finite numbers, oldest first.

    >>> from regimewatch.engine.table import SymmetricKernel
    >>> box = SymmetricKernel("box", np.ones_like, radius=1.0).table(1.0, 64, {})
    >>> forecast_pits(box, 1.0, np.array([0.0, 0.5]))[1:].round(2)
    array([0.75])
    """
    return Density(table, discount).update(values)[:, 0]


def _pages(count: int) -> Floats:
    """Zeros straight from the system, which takes them back when they are dropped.

    On the heap, thousands of lattices that each outgrow their block leave holes that none refills.
    """
    try:
        return np.frombuffer(mmap.mmap(-1, 8 * count, access=mmap.ACCESS_COPY))
    except OSError:  # The process has as many mappings as it may.
        return np.zeros(count)
