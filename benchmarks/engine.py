"""The engine on one core, against the NumPy loop: `python -m benchmarks.engine`."""

import numpy as np

from benchmarks.baseline import BANDWIDTH, DISCOUNT, baseline_rate, best_rate, returns
from regimewatch.engine.density import Density
from regimewatch.hooks.registry import Registry


def engine_rate(cells: int = 512) -> tuple[float, int]:
    """Ticks a second on a lattice that never holds fewer cells than this, and its final size."""
    values = returns(300_000)
    table = Registry().kernels["epanechnikov"].table(BANDWIDTH, 64, {})
    density = Density(table, DISCOUNT)
    # A reference keeps its cells for good, so a wide one holds the lattice open.
    reach = (cells - table.width) * table.step / 2
    density.update(np.linspace(-reach, reach, 2 * cells // table.width))
    density.take_reference()
    out = np.empty((len(values), 5))
    return best_rate(lambda: density.update(values, out), len(values)), density.size


if __name__ == "__main__":
    baseline, (rate, cells) = baseline_rate(), engine_rate()
    print(f"NumPy loop, 512 points: {baseline:12,.0f} ticks/s")
    print(f"Engine, {cells} cells:      {rate:12,.0f} ticks/s, {rate / baseline:.0f} times")
