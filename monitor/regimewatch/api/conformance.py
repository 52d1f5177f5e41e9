"""The checks behind `regimewatch.testing`: does a plugin's part keep the rules of its hook?"""

import pickle
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from regimewatch.arrays import Floats
from regimewatch.calibration.study import CalibrationContext, Study
from regimewatch.config.settings import Kind, StreamSettings
from regimewatch.engine.density import Density
from regimewatch.engine.table import PHASES, RESOLUTION, SymmetricKernel
from regimewatch.engine.ticks import Ticks
from regimewatch.hooks.parts import (
    Block,
    Detector,
    Forecaster,
    Kernel,
    NullModel,
    Reduction,
    Rows,
    Selector,
)
from regimewatch.hooks.registry import installed
from regimewatch.stream.calibration import Calibration
from regimewatch.times import DAY

_CUTS = [0, 1, 2, 50, 51, 333, 600]


def make_study(values: Floats, kind: Kind = "return", **settings: Any) -> Study:
    """A `Study` of daily `values` of this `kind`, under these stream `settings`, for tests.

    If the settings fix the bandwidth and the discount, it is as a detector or a null model would
    get it, and otherwise as a selector would.

    >>> make_study(np.arange(10.0), bandwidth=1, discount=0.9).memory
    10
    """
    checked = StreamSettings().changed(settings)
    draft = Calibration(
        kind=kind,
        settings=checked,
        reason="start",
        pinned=True,
        kernel=checked.choice("kernel", kind),
        bandwidth=checked.bandwidth or 0.0,
        discount=checked.discount or 0.0,
        horizon=checked.horizon if isinstance(checked.horizon, int) else 252,
    )
    return Study.of(
        "TEST", draft, CalibrationContext(installed()), _daily(values).read, len(values)
    )


def check_kernel(kernel: Kernel) -> None:
    """Check that a kernel's table is a cdf free of units, and a symmetric kernel a density."""
    table = kernel.table(0.1, RESOLUTION, {})
    rows = table.rows
    _require(rows.shape[1:] == (PHASES + 1, RESOLUTION + 1), f"the table has shape {rows.shape}")
    _require(rows.flags.c_contiguous and rows.dtype == np.float64, "rows must be C-order float64")
    _require(np.isfinite(rows).all(), "the table holds NaN or infinity")
    _require((rows[..., 0] == 0).all() and (rows[..., -1] > 0).all(), "a row must rise from zero")
    _require((np.diff(rows) >= -1e-12).all(), "the kernel is negative somewhere")
    if isinstance(kernel, SymmetricKernel):
        u = np.linspace(-kernel.radius, kernel.radius, 20_001)
        mass = 2 * kernel.radius * float(kernel.pdf((u[1:] + u[:-1]) / 2).mean())
        _require(abs(mass - 1) < 1e-3, f"the kernel's mass within its radius is {mass:.4f}, not 1")
        _require(np.allclose(kernel.pdf(u), kernel.pdf(-u)), "the kernel is not symmetric")
    values = _sample("level" if table.bounded else "return", 200) * 100
    pits = [
        Density(kernel.table(0.1 * unit, RESOLUTION, {}), 0.97).update(values * unit)[1:, 0]
        for unit in (1, 100)
    ]
    _require(np.allclose(pits[0], pits[1], atol=1e-6), "PITs depend on the unit of the values")


def check_selector(selector: Selector, kind: Kind = "return") -> None:
    """Check that a selector is free of units, keeps fixed settings and copes with ties."""
    values = _sample(kind, 300)
    one, other = (selector.select(make_study(values * unit, kind)) for unit in (1, 128))
    _require(one.bandwidth > 0 and 0 < one.discount <= 1, f"{one} is out of range")
    _require(np.isclose(other.bandwidth, 128 * one.bandwidth), "the bandwidth depends on the unit")
    _require(np.isclose(other.discount, one.discount), "the discount depends on the unit")
    fixed = selector.select(make_study(values, kind, discount=0.97))
    _require(fixed.discount == 0.97, "a discount that the settings fix was changed")
    fixed = selector.select(make_study(values, kind, bandwidth=0.004))
    _require(fixed.bandwidth == 0.004, "a bandwidth that the settings fix was changed")
    flat = selector.select(make_study(np.full(100, 0.01), kind))
    _require(0 < flat.bandwidth < np.inf, f"constant values give a bandwidth of {flat.bandwidth}")


def check_null(null: NullModel, kind: Kind = "return") -> None:
    """Check that a null model's draws are finite, seeded, to scale and the same once pickled."""
    for values in (_sample(kind, 600), np.full(100, 0.01), _sample(kind, 3)):
        sampler = null.fit(make_study(values, kind, bandwidth=0.01, discount=0.955))
        drawn = sampler.draw(np.random.default_rng(1), 50, 200)
        _require(drawn.shape == (50, 200), f"50 paths of 200 came out as {drawn.shape}")
        _require(np.isfinite(drawn).all(), "a draw holds NaN or infinity")
        again = pickle.loads(pickle.dumps(sampler)).draw(np.random.default_rng(1), 50, 200)
        _require(np.array_equal(drawn, again), "the same seed gave other draws")
        ratio = np.median(np.abs(drawn)) / np.median(np.abs(values))
        _require(len(values) < 100 or 0.5 < ratio < 2, f"draws are {ratio:.2g} times the history")


def check_detector(detector: Detector) -> None:
    """Check that a detector sees a tenfold volatility, in any batches and across restarts."""
    values = _sample("return", 1200)
    past, future = values[:600], values[600:] * np.repeat([1, 10, 1], [100, 100, 400])
    study = make_study(past, bandwidth=0.01, discount=0.955, paths=300)
    thresholds = detector.calibrate(study)
    density = Density(study.table(), 0.955)
    density.update(past)
    density.take_reference()
    statistics = density.update(future, np.full((len(future), 6), np.nan))

    def turns(cuts: list[int]) -> list[tuple[str, int]]:
        scanner = detector.start(thresholds, study.settings, past)
        found: list[tuple[str, int]] = []
        for start, stop in pairwise(cuts):
            block = Block(future[start:stop], statistics[start:stop], len(past) + start, start)
            for signal in scanner.scan(block):
                if signal.turn == "peak" and found[-1:] and found[-1][0] == "peak":
                    found.pop()
                found.append((signal.turn, start + signal.offset))
            state, scanner = scanner.state, detector.start(thresholds, study.settings, np.empty(0))
            scanner.state[:] = state
        return found

    whole = turns([0, len(future)])
    _require(whole == turns(_CUTS), "signals depend on batching, or on something outside `state`")
    # A false alarm may be open already when the rise comes, and then the rise is its peak.
    alarms = [tick for turn, tick in whole if turn != "close"]
    _require(any(100 <= tick < 200 for tick in alarms), "it missed a tenfold rise in volatility")
    edges = [turn for turn, _ in whole if turn != "peak"]
    _require(("close", "close") not in pairwise(["close", *edges]), "it closed what was not open")


def check_forecaster(forecaster: Forecaster, kind: Kind = "return") -> None:
    """Check that a model survives JSON, and its forecasts are positive and look only back."""
    ticks = _daily(_sample(kind, 600))
    model = msgspec.json.decode(msgspec.json.encode(forecaster.fit(ticks, StreamSettings())))
    whole = forecaster.start(model).run(ticks)
    _require(np.isfinite(whole).all() and (whole > 0).all(), "a forecast is not a positive number")
    forecast, pieces = forecaster.start(model), []
    for start, stop in pairwise(_CUTS):
        pieces.append(forecast.run(ticks[start:stop]))
        state, forecast = forecast.state, forecaster.start(model)
        forecast.state[:] = state
    same = np.array_equal(whole, np.concatenate(pieces))
    _require(same, "forecasts depend on batching, or on something outside `state`")
    shocked = _daily(ticks.values * np.repeat([1, 5], 300))
    early = forecaster.start(model).run(shocked)[:301]
    _require(np.array_equal(early, whole[:301]), "a forecast depends on its own or later ticks")


def check_reduction(reduction: Reduction) -> None:
    """Check that a reduction keeps to its `memory`, and is unmoved by a member without ticks."""
    values = _sample("return", 2400).reshape(600, 4)
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    for weights in (None, np.array([0.5, -1.0, 0.0, 2.0])):
        rows = Rows("ABCD", weights, values.copy())
        whole, pieces = reduction.reduce(rows, 0), []
        _require(np.array_equal(rows.values, values, equal_nan=True), "it changed the rows")
        _require(np.shape(whole) == (600,), f"600 rows gave values of shape {np.shape(whole)}")
        _require(np.isfinite(whole).any(), "it gave no tick")
        _require(reduction.kind != "level" or not (whole < 0).any(), "a level is negative")
        for start, stop in pairwise(_CUTS):
            first = max(start - reduction.memory, 0)
            pieces.append(reduction.reduce(rows._replace(values=values[first:stop]), start - first))
        same = np.array_equal(whole, np.concatenate(pieces), equal_nan=True)
        _require(same, "values depend on batching, on later rows, or on more than `memory` rows")
        padded = None if weights is None else np.append(weights, 1.0)
        wider = Rows("ABCDE", padded, np.column_stack([values, np.full(600, np.nan)]))
        same = np.array_equal(whole, reduction.reduce(wider, 0), equal_nan=True)
        _require(same, "a member without any tick changes the values")
        _require(isinstance(reduction.explain(rows, 300, 550), str), "`explain` must give text")


def _sample(kind: Kind, count: int) -> Floats:
    rng = np.random.default_rng(0)
    return 0.01 * (rng.gamma(2, 0.5, count) if kind == "level" else rng.standard_t(5, count))


def _daily(values: Floats) -> Ticks:
    return Ticks(np.arange(len(values)) * DAY, np.asarray(values, np.float64))


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise AssertionError(problem)
