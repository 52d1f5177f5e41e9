"""What the compiled step does in place of Python is held to that Python."""

import numpy as np
import pytest

from regimewatch.engine.ticks import FORECAST, Ticks, robust_scale
from regimewatch.plugin import CompiledForecast, jit
from regimewatch.stream import renewal, sharing, step
from regimewatch.stream.events import Events
from regimewatch.stream.monitor import StreamMonitor
from regimewatch.testing import make_study
from tests.support import QUICK

SAMPLES = {
    "even": np.random.default_rng(0).standard_t(3, 250),
    "odd": np.random.default_rng(1).standard_t(3, 251),
    "tied": np.random.default_rng(2).integers(-1, 2, 250) * 1.0,
    "one move": np.append(np.zeros(249), 1.0),
    "constant": np.full(250, 3.0),
}


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("factor", [0.5, 3.0])
def test_drift_is_the_ratio_of_robust_scales(sample, factor):
    values = SAMPLES[sample]
    drift = renewal.drift(values, factor * robust_scale(values), np.empty(len(values)))
    assert drift == pytest.approx(max(factor, 1 / factor))


@pytest.mark.parametrize(
    "name", ["nonparametric-egarch", "nonparametric-garch", "wv-arch", "log-har", "mem"]
)
def test_a_compiled_forecast_in_the_step_is_the_one_run_alone(name, plugins, monkeypatch):
    values = 0.01 * np.random.default_rng(0).standard_t(5, 700)
    study = make_study(values[:500], forecast=name, detectors=["info"], **QUICK)
    calibration = study.run()
    calibration.reference = 500
    monitor, twin = (
        StreamMonitor.start(calibration, plugins, study.history_ticks.read, Events()) for _ in "ab"
    )
    later = Ticks(study.history_ticks.times[-1] + np.arange(1, 201), values[500:])
    upcoming, expected = twin.forecast.upcoming, twin.forecast.run(later)
    assert isinstance(monitor.forecast, CompiledForecast)
    monkeypatch.setattr(monitor.forecast, "run", None)  # The step must not need Python.
    np.testing.assert_array_equal(monitor.advance(later, Events())[:, FORECAST], expected)
    assert upcoming == expected[0]


@jit()
def refuses_a_zero(state, parameters, times, values, scales):
    if values[0] == 0:
        raise ValueError("a bug")
    scales[:] = 1.0


def test_a_kernel_that_raises_is_told_by_its_place_and_holds_up_no_other(plugins, monkeypatch):
    monkeypatch.setattr(sharing, "_MONITORS_A_TURN", 2)
    study = make_study(SAMPLES["even"], detectors=["info"], **QUICK)
    calibration = study.run()
    calibration.reference, places, monitors = 250, np.arange(7), []
    for _ in places:
        monitor = StreamMonitor.start(calibration, plugins, study.history_ticks.read, Events())
        monitor.forecast = CompiledForecast(refuses_a_zero, np.zeros(1), np.zeros(1))
        monitor.attach()
        monitors.append(monitor)
    times = np.full(7, study.history_ticks.times[-1] + 1)
    work = step.Work.on(Ticks(times, 0.1 * (places % 3)))
    addresses, outcomes = np.array([m.state.address for m in monitors]), np.empty((7, 2), np.int64)
    errors = sharing.step_shared(addresses, places, places + 1, work, outcomes)
    assert {place: str(error) for place, error in errors.items()} == dict.fromkeys(
        [0, 3, 6], "a bug"
    )
    assert [each.state.tick - 250 for each in monitors] == [0, 1, 1, 0, 1, 1, 0]
