import numpy as np
import pandas as pd
import pytest
from scipy import stats

import regimewatch
from regimewatch import testing
from regimewatch.engine import lattice
from regimewatch.engine.density import Density
from regimewatch_plugins.boundary.kernels.catalogue import KERNELS
from tests.plugins.boundary import direct
from tests.support import assert_matches_analysis, daily, exported

QUICK = {"paths": 200, "detectors": ["warning", "critical"]}


def levels(count, seed=0, zeros=0.0):
    rng = np.random.default_rng(seed)
    errors = rng.gamma(2, 0.5, count) * (rng.random(count) >= zeros)
    return direct.log_mem(count, 0.15, 0.75, errors)


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_kernels_conform(kernel):
    testing.check_kernel(kernel)


def test_the_selector_the_null_and_the_forecaster_conform(plugins):
    testing.check_selector(plugins.selectors["boundary"], "level")
    testing.check_null(plugins.nulls["mem"], "level")
    testing.check_forecaster(plugins.forecasters["mem"], "level")
    testing.check_forecaster(plugins.forecasters["mem"], "return")


@pytest.mark.parametrize(
    ("kernel", "b"),
    [
        ("gamma", 0.2),
        ("gamma", 0.002),  # Far from zero, in the table's outer zones.
        ("modified-gamma", 0.1),
        ("refined-gamma", 0.1),
        ("reflection", 0.5),
        ("cut-and-normalised", 0.5),
    ],
)
def test_pits_and_divergences_are_those_of_the_weighted_sums(plugins, kernel, b):
    values = levels(260, zeros=0.1) * np.repeat([1, 3], [200, 60])
    density = Density(plugins.kernels[kernel].table(b, 64, {"c": 0.3, "mean": 1.0}), 0.96)
    density.update(values[:200])
    density.take_reference()
    found = density.update(values[200:])

    edges = np.linspace(0, values.max() ** 0.5 + 2, 2501) ** 2
    centres, positive = (edges[1:] + edges[:-1]) / 2, values > 0
    cells = np.zeros((len(edges), len(values)))  # The first is the point mass.
    cells[0] = ~positive
    cells[1:, positive] = direct.heights(kernel, centres, values[positive], b, 0.3)
    cells[1:] *= np.diff(edges)[:, None]

    def masses(count):
        total = cells[:, :count] @ 0.96 ** np.arange(count)[::-1]
        return total / total.sum()

    reference = masses(200)
    for tick, (pit, ks, hellinger, wasserstein, _) in enumerate(found, 200):
        before, after = masses(tick).cumsum(), masses(tick + 1)
        gaps = np.abs((after - reference).cumsum())
        expected = np.interp(values[tick], edges, before) if values[tick] else before[0] / 2
        assert pit == pytest.approx(expected, abs=0.002)
        assert ks == pytest.approx(gaps.max(), abs=0.002)
        assert hellinger == pytest.approx((1 - np.sqrt(after * reference).sum()) ** 0.5, abs=0.002)
        assert wasserstein == pytest.approx(np.trapezoid(gaps, edges), rel=0.01, abs=0.001)


@pytest.mark.parametrize("kernel", ["boundary", "jones-foster"])
def test_the_stand_in_for_a_signed_kernel_has_no_dip_at_zero(plugins, kernel):
    density = Density(plugins.kernels[kernel].table(0.3, 64, {}), 1.0)
    density.update((np.arange(3000) + 0.5) / 1000)
    at = np.linspace(0.02, 1, 50)
    np.testing.assert_allclose(density.cdf(at), at / 3, rtol=0.005)


def test_the_point_mass_survives_a_lattice_that_coarsens_and_refines(plugins):
    density = Density(plugins.kernels["gamma"].table(0.05, 64, {}), 0.98, most_cells=256)
    density.update(np.arange(1.0, 20) ** 3)
    assert density.state[lattice.STRIDE] > 1
    while density.state[lattice.STRIDE] > 1:
        density.update(np.array([0.0, 2.0]))
    assert density.cdf(np.zeros(1))[0] == pytest.approx(0.25, abs=0.01)


def test_tiny_ticks_do_not_swamp_a_refined_kernel(plugins):
    density = Density(plugins.kernels["refined-gamma"].table(0.1, 64, {"c": 0.05}), 1.0)
    density.update(np.append(np.full(99, 2.0), 1e-200))
    at = (np.arange(30_000) + 0.5) * 1e-5  # It counts as a tick at b / 100.
    weight = stats.gamma.pdf(1e-3, direct.shape("refined-gamma", at / 1e6, 1e-7, 0.05), scale=0.1)
    share = weight.sum() * 1e-5 / (99 + weight.sum() * 1e-5)
    assert density.cdf(np.array([0.3]))[0] == pytest.approx(share, rel=0.1)


def test_results_do_not_depend_on_the_unit():
    series = daily(levels(800, zeros=0.05) * np.repeat([1, 8], [650, 150]))
    one, other = (regimewatch.analyze(series * unit, "level", **QUICK) for unit in (1, 3e-7))
    columns = ["pit", "ks", "hellinger", "kl"]
    np.testing.assert_allclose(one.ticks[columns], other.ticks[columns], atol=1e-5)
    assert set(one.alerts["severity"]) == {"warning", "critical"}
    pd.testing.assert_frame_equal(*(r.alerts[["severity", "start", "end"]] for r in (one, other)))


def test_the_risk_of_levels_is_in_the_upper_tail():
    series = daily(np.random.default_rng(1).exponential(size=6000))
    settings = QUICK | {"kernel": "modified-gamma", "bandwidth": 0.02, "discount": 1.0}
    result = regimewatch.analyze(
        series, "level", **settings, var_level=0.95, reference="2001-06-01"
    )
    assert result.risk["value_at_risk"] == pytest.approx(np.log(20), rel=0.05)
    assert result.risk["expected_shortfall"] == pytest.approx(np.log(20) + 1, rel=0.05)
    assert result.risk["var_breaches"] == (result.ticks.value > result.ticks.value_at_risk).sum()


def test_residuals_of_a_persistent_series_have_independent_pits():
    series = daily(levels(2500, seed=2))
    fixed = QUICK | {"reference": str(series.index[999].date()), "discount": 0.99}
    raw = regimewatch.analyze(series, "level", **fixed)
    residuals = regimewatch.analyze(series, "level", **fixed, forecast="mem", watch="residuals")
    assert raw.ticks["pit"].autocorr() > 0.15
    assert abs(residuals.ticks["pit"].autocorr()) < 0.08


def test_a_bad_print_does_not_move_the_fitted_model(plugins):
    def fitted(values):
        study = testing.make_study(values, "level", bandwidth=0.1, discount=0.97)
        return plugins.nulls["mem"].fit(study).draw(np.random.default_rng(0), 200, 200)

    clean = levels(2000)
    spoilt = np.where(np.arange(2000) == 700, 1e9, clean)
    assert np.median(fitted(spoilt)) == pytest.approx(np.median(fitted(clean)), rel=0.1)


@pytest.mark.parametrize("value", [0.0, 5.0])
def test_a_constant_stream_is_calm_until_it_moves(value):
    series = daily(np.append(np.full(600, value), value + levels(50)))
    alerts = regimewatch.analyze(series, "level", **QUICK).alerts
    assert len(alerts) and alerts["start"].min() >= series.index[600]


def test_a_killed_daemon_goes_on_with_levels_as_if_unbroken(start_daemon, cli):
    series = daily(levels(900, seed=3, zeros=0.05) * np.repeat([1, 30], [750, 150]))
    settings = QUICK | {"forecast": "mem", "watch": "residuals"}
    daemon = start_daemon(defaults=settings)
    with regimewatch.Publisher(daemon.endpoint) as feed:
        feed.send_many("SPX", series.index[:700], series.iloc[:700], kind="level")
        feed.flush()
        daemon.wait_until_watching("SPX", 700)
        daemon.kill()
        daemon.start()
        feed.send_many("SPX", series.index[700:], series.iloc[700:], kind="level")
    daemon.wait_until_watching("SPX", 900)
    assert_matches_analysis(exported(cli, daemon), regimewatch.analyze(series, "level", **settings))


def test_the_daemon_flags_autumn_2008_and_march_2020_in_the_realized_kernel(
    start_daemon, cli, data
):
    table = pd.read_csv(data / "realized" / "SPX_rk_with_returns.csv")
    daemon = start_daemon(defaults={})
    with regimewatch.Publisher(daemon.endpoint) as feed:
        feed.send_many("SPX", table["Date"], table["rk_th2"], kind="level")
    daemon.wait_until_watching("SPX", len(table))
    alerts = exported(cli, daemon)["alerts"]
    starts = [alert["start"] for alert in alerts if alert["severity"] == "critical"]
    assert any("2008-09" <= start < "2008-11" for start in starts)
    assert any("2020-02-24" <= start < "2020-04" for start in starts)
    assert len(starts) <= 8
