"""The study behind `nic`: models fitted to two thirds of a series and tried on the rest."""

from itertools import combinations
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from regimewatch import InputError
from regimewatch.plugin import Floats
from regimewatch_plugins.news_impact import bands, scores, series
from regimewatch_plugins.news_impact.curves import REACH
from regimewatch_plugins.news_impact.egarch import NonparametricEgarch
from regimewatch_plugins.news_impact.garch import NonparametricGarch
from regimewatch_plugins.news_impact.har import log_har, news_har
from regimewatch_plugins.news_impact.result import Comparison
from regimewatch_plugins.news_impact.rivals import Egarch, KernelArch, Parametric
from regimewatch_plugins.news_impact.sample import MU_RANGE, Sample
from regimewatch_plugins.news_impact.validation import Model
from regimewatch_plugins.news_impact.wv_arch import WvArch

MOST_LAGS = 10
_LOSSES = {"qlike": scores.qlike, "mse": scores.squared_error}
_OURS = ("wv-arch", "nonparametric-garch", "nonparametric-egarch", "news-har")


def nic(
    returns: Any,
    proxy: Any = None,
    *,
    kind: series.Kind | None = None,
    lags: int = 1,
    mu: float | None = None,
    garch_mu: float | None = None,
) -> Comparison:
    """Fit news impact curves to the first two thirds of `returns`, and forecast the last third.

    Args:
        returns: At least 150 returns or prices, oldest first or in a Series by time.
        proxy: A realized variance in any unit, for each return. The forecasts are scored against
            it, and two more models forecast from its past. Left out, squared returns score them.
        kind: "price" or "return". Left out, prices are recognised, with a warning.
        lags: Of the four models with no recursion.
        mu, garch_mu: The μ of `wv-arch` and of `nonparametric-garch`. Left out, they are chosen.

    Limits:
        A series is refused if over 80% of the training returns are one number. Returns on either
        side of a gap count as consecutive, and training returns are capped at 30 robust standard
        deviations. A proxy must cover two thirds of the test ticks, and is rescaled to the training
        variance. `lags` runs from 1 to 10, and μ from 1e-10 to 1.

    Models:
        All work on standardised returns, and z is a return over its forecast. A smaller μ is
        smoother. The rivals are `kernel-arch`, a Nadaraya-Watson mean of squared returns, and the
        arch package's `arch`, `gjr-arch`, `garch`, `gjr-garch` and `egarch`.

        - `nonparametric-egarch`: ln σ² = s + l, with s ← a s + f(z), which fades in a week or two,
          and l ← b l + g(z), which fades in about a year. f and g are free at 11 knots, and flat
          beyond |z| = 8. The fit is by Gaussian likelihood, under a prior around typical curves of
          daily stocks, which costs 1 to 2% of QLIKE on a short series with no clustering. μ scales
          its variance, and is 1/64 unless 1/16 or 1/4 is clearly likelier.
        - `nonparametric-garch`: σ² ← ω + c(z) σ². c is free at 15 knots and flat beyond |z| = 10,
          and a penalty smooths what it adds to the nearest GJR curve. μ is the smallest within
          three standard errors of the best, so to see what shape the data suggest, try
          `garch_mu=0.03`. The best is found by forecasting four stretches of the training data,
          each from all before it.
        - `log-har` (Corsi, 2009) regresses the log of the next measure on the logs of the last and
          of the means of the last 5 and 22. `news-har` takes the last measure, discounted means of
          the measures, squared returns and returns, and a curve in the last return. A missing
          measure counts as the one before it.
        - `wv-arch` (Garcin and Goulet, 2020, Soft Computing 24) alternates three times between a
          trend and a curve. The trend is from Daubechies wavelets with four vanishing moments at
          level 4, with soft thresholds set by SURE. The curve minimises μ Σ (ln G + e²/2G²) + Σ
          (ΔG)²/2 along the sorted lagged innovations, or a Hilbert curve through several lags.
          Unlike the paper, it thresholds the scaling coefficients, which would take a sixteenth of
          the noise for trend; continues the tails as lines, since smoothing over ranks flattens
          them; and forecasts from the training mean, since the trend looks both ways in time.

    Results:
        - `losses`: QLIKE is r - ln r - 1 for r = proxy / forecast. MSE is in training variances,
          squared.
        - `tests` (`diebold_mariano` in JSON) use Newey-West errors. A negative `statistic` favours
          `model` over `rival`.
        - `residuals`: tests of the training residuals' mean (Student), variance (χ², which rejects
          too often under heavy tails), skewness (D'Agostino) and kurtosis (Anscombe-Glynn).
        - `curves`: `news`, `volatility`, and the band's `lower` and `upper`, with earlier news at
          its ordinary size.

    >>> returns = np.random.default_rng(0).standard_t(5, 300)
    >>> nic(returns, mu=0.001, garch_mu=0.001).losses.columns.tolist()
    ['qlike', 'mse']
    """
    _check(lags, mu=mu, garch_mu=garch_mu)
    checked = series.checked_returns(returns, kind)
    realized = None if proxy is None else series.checked_proxy(proxy, returns, checked)
    split = series.training_count(len(checked))
    sample = Sample.of(checked.to_numpy()[:split])
    values = sample.standardise(checked.to_numpy())
    if sample.bad_prints:
        series.warn(f"Suspected bad prints, capped in the fits: {sample.bad_prints}.")
    if (largest := np.abs(values[split:]).max()) > REACH:
        series.warn(f"A return of {largest:.3g} standard deviations may decide the losses alone.")
    target = values**2 if realized is None else _rescaled(realized, sample.values)

    wv_arch = WvArch.fit(sample.values, mu, lags)
    ours: dict[str, bands.CurveModel] = {
        "wv-arch": wv_arch,
        "nonparametric-garch": NonparametricGarch.fit(sample.values, garch_mu),
        "nonparametric-egarch": NonparametricEgarch.fit(sample.values),
    }
    models = {**ours, **_rivals(sample.values, lags)}
    variances = {name: model.variances(values) for name, model in models.items()}
    if realized is not None:
        variances = variances | {
            "news-har": news_har(target, values, split),
            "log-har": log_har(target, split),
        }
    forecasts = pd.DataFrame({"proxy": target, **variances}, checked.index).iloc[split:]
    losses, tests = _score(forecasts.dropna(subset="proxy"))
    moments = {
        (name, moment): outcome
        for name, model in ours.items()
        for moment, outcome in scores.residual_tests(model.residuals).items()
    }
    return Comparison(
        losses=losses,
        tests=tests,
        residuals=_frame(moments, ["model", "moment"]),
        forecasts=forecasts * sample.deviation**2,
        trend=pd.Series(sample.mean + sample.deviation * wv_arch.trend, checked.index[:split]),
        mu={name: model.mu for name, model in ours.items()},
        lags=int(lags),
        _models=models,
        _sample=sample,
        _proxy=None if proxy is None else str(getattr(proxy, "name", None) or "the proxy"),
    )


def _check(lags: object, **mus: object) -> None:
    if not isinstance(lags, Integral) or not 1 <= int(lags) <= MOST_LAGS:
        raise InputError(f"lags must be a whole number from 1 to {MOST_LAGS}, not {lags}.")
    least, most = MU_RANGE
    for name, mu in mus.items():
        if mu is not None and not (isinstance(mu, Real) and least <= float(mu) <= most):
            cure = "Leave it out to have it chosen."
            raise InputError(f"{name} must be from {least:g} to {most:g}, not {mu}. {cure}")


def _rescaled(proxy: Floats, training: Floats) -> Floats:
    """The proxy with the mean of the squared training returns. An open-to-close variance leaves
    out the night, and this puts it back."""
    known = np.flatnonzero(np.isfinite(proxy[: len(training)]))
    return proxy / proxy[known].mean() * np.mean(training[known] ** 2)


def _rivals(values: Floats, lags: int) -> dict[str, Model]:
    parametric: dict[str, Parametric | Egarch] = {
        "arch": Parametric.fit(values, lags, asymmetric=False, recursive=False),
        "gjr-arch": Parametric.fit(values, lags, asymmetric=True, recursive=False),
        "garch": Parametric.fit(values, 1, asymmetric=False, recursive=True),
        "gjr-garch": Parametric.fit(values, 1, asymmetric=True, recursive=True),
        "egarch": Egarch.fit(values),
    }
    for name, model in parametric.items():
        if not model.converged:
            series.warn(f"The fit of {name} did not converge, so its losses may be too high.")
    return {"kernel-arch": KernelArch.fit(values, lags=lags), **parametric}


def _score(forecasts: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Mean losses, and tests of our models against each of the others."""
    proxy, names = (
        forecasts["proxy"].to_numpy(),
        sorted(forecasts.columns.drop("proxy"), key=lambda name: name not in _OURS),
    )
    losses = {
        loss: {name: score(proxy, forecasts[name].to_numpy()) for name in names}
        for loss, score in _LOSSES.items()
    }
    tests = {
        (model, rival, loss): scores.diebold_mariano(by_model[model], by_model[rival])
        for model, rival in combinations(names, 2)
        for loss, by_model in losses.items()
        if model in _OURS
    }
    means = {loss: pd.DataFrame(by_model).mean() for loss, by_model in losses.items()}
    return pd.DataFrame(means).rename_axis("model"), _frame(tests, ["model", "rival", "loss"])


def _frame(outcomes: dict[Any, scores.Significance], keys: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(outcomes.values()), pd.MultiIndex.from_tuples(outcomes, names=keys))
