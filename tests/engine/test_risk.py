"""Risk figures, bars and the time of day."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import regimewatch
from regimewatch import testing
from regimewatch.config.settings import StreamSettings
from regimewatch.engine.ticks import Ticks
from regimewatch.stream.returns import ReturnState
from tests.support import QUICK, direct_cdf, shifting

BARE = QUICK | {"paths": 20, "detectors": []}


def test_moments_and_quantiles_are_those_of_the_weighted_sums():
    values, grid = shifting((700, 0.01)).to_numpy(), np.linspace(-0.15, 0.15, 6001)
    risk = regimewatch.analyze(values, **BARE).risk
    cdf = direct_cdf(values, grid, 0.0121, 0.955)
    law = stats.rv_histogram((np.diff(cdf).clip(0), grid), density=False)
    mean, variance, skewness, excess = law.stats(moments="mvsk")
    expected = {
        "volatility": variance**0.5,
        "kurtosis": excess + 3,
    }
    assert {name: risk[name] for name in expected} == pytest.approx(expected, rel=0.003)
    assert (risk["mean"], risk["skewness"]) == pytest.approx((mean, skewness), abs=0.002)
    assert risk["quantiles"]["0.75"] == pytest.approx(law.ppf(0.75), rel=0.003)


def test_the_backtest_counts_what_the_ticks_show():
    values = shifting((1500, 0.01)).to_numpy()
    result = regimewatch.analyze(values, reference=499, var_level=0.95, **BARE)
    pits, risk = result.ticks.pit, result.risk
    breaches = (-result.ticks.value > result.ticks.value_at_risk).sum()
    assert (risk["pits"], risk["var_breaches"]) == (1000, breaches)
    counts = np.histogram(pits, 20, (0, 1))[0]
    assert risk["uniformity_p"] == pytest.approx(stats.chisquare(counts).pvalue)
    assert risk["autocorrelation"] == pytest.approx(pits.autocorr(), abs=0.005)


def trades(days=2):
    rng = np.random.default_rng(0)
    seconds = [d * 86_400 + 34_200 + np.sort(rng.uniform(0, 23_400, 3000)) for d in range(days)]
    times = pd.to_datetime(np.concatenate(seconds), unit="s").as_unit("ns")
    return pd.Series(100 * np.exp(rng.normal(0, 1e-4, len(times)).cumsum()), times)


def test_bars_are_those_of_pandas_less_the_night_whatever_the_batching():
    prices, pricing = trades(), ReturnState()
    ticks = Ticks(prices.index.asi8, prices.to_numpy())
    pieces = [ticks[start : start + 7] for start in range(0, len(ticks), 7)]
    found = Ticks.join([pricing.returns(piece, StreamSettings(bar="1m")) for piece in pieces])
    bars = np.log(prices.resample("1min").last().dropna())[:-1]  # The last is still open.
    np.testing.assert_allclose(
        found.values, bars.groupby(bars.index.date).diff().dropna(), 0, 1e-12
    )


def test_a_long_gap_setting_keeps_the_overnight_return():
    prices = trades()
    ticks = Ticks(prices.index.asi8, prices.to_numpy())
    dropped, kept = (
        ReturnState().returns(ticks, StreamSettings(bar="1m", gap=g)) for g in (None, "3d")
    )
    assert len(kept) == len(dropped) + 1


def test_a_daily_pattern_raises_alerts_until_it_is_removed():
    times = pd.date_range("2021-01-04", periods=288 * 16, freq="5min")
    busy = np.where((times.hour >= 8) & (times.hour < 16), 4, 1)
    returns = pd.Series(shifting((len(times), 0.001)).to_numpy() * busy, times)
    settings = {"reference": "2021-01-13", "paths": 100, "detectors": ["warning"], "budget": 0.002}
    # With few paths, the threshold of so small a budget depends much on the seed.
    assert len(regimewatch.analyze(returns, **settings | {"paths": 10_000}).alerts) >= 5
    adjusted = regimewatch.analyze(returns, forecast="time-of-day", watch="residuals", **settings)
    assert adjusted.alerts.empty
    by_hour = adjusted.ticks.forecast.groupby(adjusted.ticks.index.hour).mean()
    assert by_hour[12] / by_hour[2] == pytest.approx(4, rel=0.25)


def test_the_time_of_day_forecaster_conforms(plugins):
    testing.check_forecaster(plugins.forecasters["time-of-day"])


def test_a_level_under_a_symmetric_kernel_has_its_risk_in_the_upper_tail():
    volumes = np.random.default_rng(0).gamma(2, size=700) * np.repeat([1, 4], [600, 100])
    result = regimewatch.analyze(volumes, "level", selector="rule-of-thumb", paths=20)
    assert result.risk["value_at_risk"] == pytest.approx(4 * stats.gamma(2).ppf(0.99), rel=0.3)
    assert result.alerts.summary.str.startswith("The level").all() and len(result.alerts)
