"""Kernels as tables, which is how one written in plain NumPy reaches the compiled engine.

The engine's cells are a fixed fraction of the bandwidth wide, so the mass that a tick adds to the
cells around it depends only on where it falls inside its own cell (its phase). A table holds those
masses, accumulated, for `PHASES` + 1 phases, and the engine interpolates between two rows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from regimewatch.arrays import Floats

PHASES = 16
RESOLUTION = 64
"""Cells across a kernel's support. At 64, PIT, KS and Hellinger are within 0.002 of exact."""


class KernelTable(NamedTuple):
    """What one tick adds to the cdf.

    A value x lies at position y = x / step, or y = sqrt(x / step) if `root`. With w cells to a row
    and p = y - (w - 1) / 2, the tick covers the cells from floor(p) on, and its phase is
    p - floor(p). `rows[zone, phase, k]` is its mass in the first k of those cells.

    A symmetric kernel has one zone. A kernel that is `bounded` below by zero changes shape with y,
    and has 2m zones, which `bounded_rows` makes: one for each of the m cells nearest zero, and m
    more in equal steps of 1/y, since that is how fast a gamma kernel settles. An exact zero is a
    point mass. Rows need not end at one: the engine normalises the whole density.
    """

    rows: Floats
    step: float
    bounded: bool = False
    root: bool = False

    @property
    def width(self) -> int:
        return self.rows.shape[2] - 1

    @staticmethod
    def bounded_rows(pdf: Callable[[Floats, Floats], Floats], width: int) -> Floats:
        """Rows from `pdf(y, tick)`: the density at a position y > 0 of a tick at position `tick`.

        It must be negligible further than `width` / 2 from the tick.
        """
        far = np.floor(width**2 / (width - 0.5 - np.arange(width)))
        first = np.concatenate([np.arange(width), far])[:, None, None, None] - width // 2
        ticks = first + np.linspace(0, 1, PHASES + 1)[:, None, None] + (width - 1) / 2
        nodes, weights = np.polynomial.legendre.leggauss(4)
        y = first + np.arange(width)[:, None] + (nodes + 1) / 2
        # A gamma kernel has no mass, or an infinite one, for a tick at zero itself.
        masses = np.where(y > 0, pdf(np.abs(y), np.maximum(ticks, 1 / 64)), 0.0) @ (weights / 2)
        return np.pad(masses.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])


@dataclass(frozen=True)
class SymmetricKernel:
    """A kernel K((x - X) / h) / h, given by its density `pdf`, which is negligible past `radius`.

    >>> box = SymmetricKernel("box", lambda u: np.full_like(u, 0.5), radius=1.0)
    >>> round(box.variance, 4), float(box.cdf(np.array(0.5)).round(4))
    (0.3333, 0.75)
    """

    name: str
    pdf: Callable[[Floats], Floats]
    radius: float

    def density(self, u: Floats) -> Floats:
        """K(u), zero outside the support whatever `pdf` gives there."""
        return np.where(np.abs(u) <= self.radius, self.pdf(u), 0.0)

    def cdf(self, u: Floats) -> Floats:
        edges, masses = self._slices
        return np.interp(u, edges, np.concatenate([[0.0], np.cumsum(masses)]))

    @cached_property
    def variance(self) -> float:
        edges, masses = self._slices
        return float(np.sum(masses * _centres(edges) ** 2))

    @cached_property
    def roughness(self) -> float:
        """The integral of K²."""
        edges, masses = self._slices
        return float(np.sum(masses**2) / (edges[1] - edges[0]))

    def table(self, bandwidth: float, resolution: int, options: Mapping[str, float]) -> KernelTable:
        step = 2 * self.radius * bandwidth / (resolution - 1)
        return KernelTable(_symmetric_rows(self, resolution), step)

    @cached_property
    def _slices(self) -> tuple[Floats, Floats]:
        edges = np.linspace(-self.radius, self.radius, 2**14 + 1)
        heights = self.pdf(_centres(edges))
        return edges, heights / heights.sum()


def _centres(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


@lru_cache(maxsize=64)
def _symmetric_rows(kernel: SymmetricKernel, width: int) -> Floats:
    """Free of the bandwidth, so every stream with this kernel shares one array."""
    cells_from_start = np.arange(width + 1) - np.linspace(0, 1, PHASES + 1)[:, None]
    return kernel.cdf(kernel.radius * (2 * cells_from_start / (width - 1) - 1))[None]
