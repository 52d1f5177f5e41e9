"""The forecasters, in `analyze` and in the real daemon."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import regimewatch
from benchmarks.markets import MARKETS
from regimewatch import testing
from regimewatch.plugin import Page, StreamSettings, Ticks
from regimewatch_plugins.news_impact.comparison import nic
from tests.support import assert_matches_analysis, daily, exported

RETURNS = daily(0.01 * MARKETS["GJR"](np.random.default_rng(0), 900))
TICKS = Ticks(RETURNS.index.as_unit("ns").asi8, RETURNS.to_numpy())
SETTINGS = {"bandwidth": 0.9, "discount": 0.955, "paths": 200, "watch": "residuals"}

CURVES = ["nonparametric-egarch", "nonparametric-garch", "wv-arch"]
each_curve = pytest.mark.parametrize("name", CURVES)


@each_curve
def test_the_forecaster_conforms(plugins, name):
    testing.check_forecaster(plugins.forecasters[name])


def test_live_forecasts_are_the_studys(plugins):
    studied = nic(RETURNS).forecasts
    for name in CURVES:
        forecaster = plugins.forecasters[name]
        forecast = forecaster.start(forecaster.fit(TICKS[:600], StreamSettings()))
        scales = [*forecast.run(TICKS[:-1])[600:], forecast.upcoming]
        np.testing.assert_allclose(scales, np.sqrt(studied[name]), rtol=0.01)


@each_curve
@pytest.mark.parametrize("values", [np.zeros(300), np.full(300, 0.01), TICKS.values[:2]])
def test_a_history_that_cannot_be_fitted_gets_a_stated_fallback(plugins, name, values):
    study = testing.make_study(values, forecast=name, **SETTINGS)
    for job in ("forecast", "news-impact"):
        plugins.jobs[job].run(study)
    assert "stands in" in study.calibration.notes[0]
    scales = plugins.forecasters[name].start(study.calibration.model).run(TICKS)
    assert np.isfinite(scales).all() and (scales > 0).all()


@each_curve
def test_the_job_keeps_a_curve_that_the_panel_draws(plugins, name, tmp_path):
    options = {name: {"mu": 0.002}}
    study = testing.make_study(TICKS.values[:500], forecast=name, options=options, **SETTINGS)
    for job in ("forecast", "news-impact"):
        plugins.jobs[job].run(study)
    result = json.loads(json.dumps(study.calibration.results["news-impact"]))
    assert np.interp(-0.03, result["news"], result["volatility"]) > np.std(TICKS.values[:500])
    page = Page("SPX")
    plugins.panels["news-impact"].draw(page, result)
    page.write(tmp_path / "page.html")
    assert "Fitted to 500 ticks, with μ = 0.002" in (tmp_path / "page.html").read_text("utf-8")


def test_residuals_stay_quiet_through_a_cluster_that_returns_raise_alerts_for():
    shocks, variance = np.random.default_rng(0).standard_normal(1200), 1.0
    shocks[1050:1062] = -2.2, 1.9, -2.0, -1.6, 0.5, -2.1, 1.8, -1.9, 1.0, -2.0, -1.7, 1.5
    for t, z in enumerate(shocks):
        shocks[t], variance = z * variance**0.5, 0.03 + (0.85 + 0.24 * min(z, 0) ** 2) * variance
    shared = SETTINGS | {
        "reference": 999,
        "paths": 20_000,  # The residuals come within the sampling error of fewer.
        "detectors": ["warning"],
        "forecast": "nonparametric-garch",
    }
    assert len(regimewatch.analyze(shocks, **shared | {"watch": "values"}).alerts)
    assert not len(regimewatch.analyze(shocks, **shared).alerts)


def test_the_daemon_stores_the_curve_and_forecasts_alike_across_a_kill(start_daemon, cli):
    name = "nonparametric-garch"
    settings = SETTINGS | {"forecast": name, "critical_null": name}
    settings["reference"] = str(RETURNS.index[499].date())  # So that one model serves throughout.
    daemon = start_daemon(defaults=settings)
    with regimewatch.Publisher(daemon.endpoint) as feed:
        feed.send_many("SPX", TICKS.times[:700], TICKS.values[:700])
        feed.flush()
        daemon.wait_until_watching("SPX", 700)
        daemon.kill()
        daemon.start()
        for time, value in RETURNS[700:].items():
            feed.send("SPX", time, value)
    daemon.wait_until_watching("SPX", 900)
    series = exported(cli, daemon)
    assert_matches_analysis(series, regimewatch.analyze(RETURNS, **settings))

    with closing(sqlite3.connect(daemon.config.with_suffix(".db"))) as database:
        (row,) = database.execute("SELECT details -> 'model', results FROM calibrations").fetchall()
    model, results = map(json.loads, row)
    assert results["news-impact"]["ticks"] == 500
    squares, variances = np.sign(model["shocks"]) * np.square(model["shocks"]), [1.0]
    for e in (TICKS.values - model["mean"]) / model["deviation"]:
        growth = np.interp(e * abs(e) / variances[-1], squares, model["growth"])
        variances.append(model["omega"] + growth * variances[-1])
    *past, upcoming = model["deviation"] * np.sqrt(variances)
    np.testing.assert_allclose(series["ticks"]["forecast"][500:], past[500:])
    assert daemon.metric("forecast", symbol="SPX") == pytest.approx(upcoming)
