"""The engine on one core, beside NumPy, river and KDEpy: `python -m benchmarks.speed.engine`."""

from collections.abc import Iterator

import numpy as np

from benchmarks.speed.baseline import BANDWIDTH, DISCOUNT, baseline_rate, best_rate, returns
from regimewatch.config.settings import StreamSettings
from regimewatch.engine.density import Density
from regimewatch.engine.ticks import Ticks
from regimewatch.hooks.registry import installed
from regimewatch.stream.events import Events
from regimewatch.stream.monitor import StreamMonitor
from regimewatch.testing import make_study

_TICKS = 300_000


def wide_density(cells: int) -> Density:
    """Its lattice never holds fewer cells than this, since a reference keeps its cells for good."""
    table = installed().kernels["epanechnikov"].table(BANDWIDTH, 64, {})
    density = Density(table, DISCOUNT)
    reach = (cells - table.width) * table.step / 2
    density.update(np.linspace(-reach, reach, 2 * cells // table.width))
    density.update(returns(80, seed=2))
    density.take_reference()
    assert density.size >= cells
    return density


def density_rate(cells: int = 512) -> float:
    """The baseline's own work: the PIT, the update and the four divergences."""
    density, values, out = wide_density(cells), returns(_TICKS), np.empty((_TICKS, 5))
    return best_rate(lambda: density.update(values, out), _TICKS)


def watch_rate(cells: int | None) -> float:
    """That, and the three detectors with their episodes, and the VaR backtest.

    With `cells`, against a fixed reference; otherwise against a rolling baseline, as by default.
    """
    history = StreamSettings().history  # With less, a renewal would be due at every review.
    study = make_study(returns(history, seed=1), bandwidth=BANDWIDTH, discount=DISCOUNT, paths=1000)
    study.calibration.pinned, study.calibration.rolling = cells is not None, cells is None
    calibration = study.run()
    calibration.reference = history
    monitor = StreamMonitor.start(calibration, installed(), study.history_ticks.read, Events())
    if cells:
        monitor.density = wide_density(cells)
        monitor.attach()
    ticks = Ticks(study.history_ticks.times[-1] + 1 + np.arange(_TICKS), returns(_TICKS))

    def advance() -> None:
        done = 0
        while done < _TICKS:
            monitor.state.waiting = False  # Recalibration has a row of its own.
            done += len(monitor.advance(ticks[done : done + 10_000], Events()))

    return best_rate(advance, _TICKS)


def library_rates() -> Iterator[tuple[str, float]]:
    from KDEpy import FFTKDE
    from river import drift

    values, grid = returns(5_000), np.linspace(-0.3, 0.3, 512)
    for name, what, count in [
        ("ADWIN", "one test of the mean, every 32 ticks", 5_000),
        ("PageHinkley", "one CUSUM of the mean", 5_000),
        ("KSWIN", "one KS test between two windows of 30", 500),
    ]:
        update, some = getattr(drift, name)().update, np.abs(values[:count]).tolist()
        yield f"river {name}: {what}", best_rate(lambda u=update, s=some: [*map(u, s)], count)
    weights = DISCOUNT ** np.arange(500)[::-1]

    def refit() -> None:
        for t in range(300):
            FFTKDE("epa", BANDWIDTH / 5**0.5).fit(values[t : t + 500], weights).evaluate(grid)

    yield "KDEpy: the density alone, refitted to 500 weighted ticks", best_rate(refit, 300)


def rates() -> Iterator[tuple[str, float]]:
    yield "Engine, the same work on 512 cells", density_rate()
    yield "Engine, the same work on 5,120 cells", density_rate(5120)
    yield "Engine with every detector, 512 cells", watch_rate(512)
    yield "Engine with every detector, a rolling baseline", watch_rate(None)
    yield from library_rates()


if __name__ == "__main__":
    baseline = baseline_rate()
    for name, rate in [("NumPy loop, 512 points", baseline), *rates()]:
        print(f"{name:60}{rate:12,.0f} ticks/s {rate / baseline:8.2f} times")
