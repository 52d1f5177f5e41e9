"""Each shortcut that a calibration takes is held to the long way round."""

import numpy as np
import pytest
from arch import arch_model

from benchmarks.markets import MARKETS
from regimewatch.calibration import maxima
from regimewatch.engine.density import Density
from regimewatch.engine.fast_forward import FastForward
from regimewatch.engine.pilot import Pilot
from regimewatch.engine.simulation import divergences
from regimewatch.testing import make_study
from regimewatch_plugins.detectors import turns
from regimewatch_plugins.detectors.crossing import new_state
from regimewatch_plugins.detectors.quantiles import joint_thresholds
from regimewatch_plugins.detectors.ratio_paths import ratio_maxima
from regimewatch_plugins.nulls.garch_fit import fit_garch
from regimewatch_plugins.nulls.resampling import Urn

LAWS = {name: MARKETS[name] for name in ("Gaussian", "t(4)", "tied")} | {
    "skewed": lambda rng, count: rng.lognormal(size=count),
    "two modes": lambda rng, count: rng.choice([-1, 1], count) + 0.2 * rng.normal(size=count),
}


def rolling_study(values, **settings):
    study = make_study(values, detectors=["warning"], **settings)
    study.calibration.pinned, study.calibration.rolling = False, True
    return study


@pytest.mark.parametrize("law", LAWS)
def test_thresholds_from_the_leading_blocks_are_those_of_every_tick(law, plugins):
    values = LAWS[law](np.random.default_rng(0), 500)
    pilot = Pilot(0.955, 500.0, 750, 1500, 200, 0, (0, 1, 2, 3))
    ranking, table = maxima.ranking_of(pilot, map), plugins.kernels["epanechnikov"].table(1, 32, {})
    quantiles = Urn.of(values / values.std()).quantiles(ranking.probabilities)
    quick = maxima.leading_maxima(FastForward(pilot, ranking, table, quantiles), 250, 60)
    ticks = quantiles[ranking.codes[:, : pilot.burn_in + 1500]]
    whole = divergences(Density(table, 0.955, baseline=500), ticks, pilot.burn_in, 250).max(axis=2)
    thresholds = joint_thresholds(quick.astype(float), 0.06)
    assert thresholds == pytest.approx(joint_thresholds(whole.astype(float), 0.06), rel=0.03)
    assert (whole > thresholds).any(axis=1).mean() == pytest.approx(0.06, rel=0.08)


def test_thresholds_do_not_depend_on_the_streams_that_came_before(monkeypatch):
    def thresholds(law):
        return rolling_study(LAWS[law](np.random.default_rng(1), 500), paths=500).run().thresholds

    monkeypatch.setattr(maxima, "_rankings", {})
    alone = thresholds("t(4)")
    maxima._rankings.clear()
    thresholds("skewed")
    assert len(maxima._rankings) == 1
    assert thresholds("t(4)") == alone


@pytest.mark.parametrize(
    "settings", [{"bandwidth": 0.05}, {"bandwidth": 50}, {"discount": 1}, {"discount": 0.999}]
)
def test_a_stream_that_no_pilot_stands_for_is_simulated_in_full(settings, monkeypatch):
    monkeypatch.setattr(maxima, "_rankings", {})
    study = rolling_study(np.random.default_rng(0).normal(size=200), paths=20, **settings)
    assert np.min(study.run().thresholds["warning"].alert) > 0
    assert not maxima._rankings


def test_an_urn_draws_its_values_evenly_and_a_pareto_tail_for_its_extremes():
    urn = Urn(np.array([3.0, 0.0, 1.0, 2.0]), (-1.0, 0.5), floor=-2.0)
    drawn = urn.draw(np.random.default_rng(0), 999, 201)
    shares = [np.mean(drawn < 0), np.mean(drawn == 1), np.mean(drawn == 2), np.mean(drawn > 3)]
    assert shares == pytest.approx([0.25] * 4, abs=0.005)
    assert drawn.min() == -2
    # A sixteenth of a Pareto law of index 4 lies beyond 1.
    assert np.mean(drawn > 3 + 0.5 * 4) == pytest.approx(1 / 64, rel=0.08)
    assert urn.quantiles(np.array([0.3, 0.7, 63 / 64])) == pytest.approx([1, 2, 5])


@pytest.mark.parametrize("constant", [False, True])
def test_ratios_across_paths_are_the_scanners_own(constant):
    rng = np.random.default_rng(0)
    first = new_state(np.zeros(50) if constant else rng.normal(size=300), 0.6)
    first[turns.LATELY] = first[turns.USUAL]  # As `learn` begins.
    draws = rng.standard_t(2, (7, 130))
    found = ratio_maxima(draws, first, 0.6, 30, 50)
    for path, row in enumerate(draws):
        states = np.tile(first, (len(row), 1))
        for count, state in enumerate(states, 1):
            turns.learn(state, row[:count], 0.6)
        ratios = states[30:, turns.RATIOS : turns.SIZES].reshape(2, 50, 3)
        expected = np.column_stack([ratios.max(axis=1), ratios[:, -1, 1]])
        assert found[2 * path : 2 * path + 2] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("market", ["GARCH", "GJR"])
def test_the_garch_fit_is_that_of_the_arch_package(market):
    values = MARKETS[market](np.random.default_rng(0), 1500)
    values = (values - values.mean()) / values.std()
    theirs = arch_model(values, mean="Zero", p=1, o=1, q=1, dist="t").fit(disp="off")
    estimate, freedom, variances = fit_garch(values)
    assert [*estimate, 1 / freedom] == pytest.approx(
        [*theirs.params.iloc[:4], 1 / theirs.params.iloc[4]], abs=2e-3
    )
    assert np.sqrt(variances) == pytest.approx(theirs.conditional_volatility, rel=0.01)
