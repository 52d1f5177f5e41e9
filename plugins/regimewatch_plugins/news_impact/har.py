"""Forecasts of a realized measure from its own past: the log-HAR (Corsi, 2009), and `news-har`.

Both regress the logarithm of the next measure by least squares, and scale the exponential of that
fit so that the training measures over their forecasts average one. Measures have a mean near one.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from regimewatch.plugin import CompiledForecast, Floats, Integers, StreamSettings, Ticks, jit

_WEEK, _MONTH = 5, 22
_FEWEST = 100
_BAD_PRINT = 50  # Times its forecast.
_RIDGE = 10.0


def log_har(measures: Floats, training: int) -> Floats:
    """The forecast of each measure from the last one, and the means of the last 5 and 22.

    It is fitted on the first `training`. A missing measure counts as the one before it.
    """
    terms = _har_terms(np.ones(_MONTH), _filled(measures, training))
    return np.exp(terms @ _fit(terms[:training], measures[:training], 1e-9))


def news_har(measures: Floats, returns: Floats, training: int) -> Floats:
    """The like, with a news impact curve in the standardised `returns`.

    Its terms are the logarithms of the last measure, of three discounted means of the measures and
    of one of the squared returns; and the last z where negative, where positive, and in two
    discounted means. z is a return over the recent measures' volatility.
    """
    filled = _filled(measures, training)
    z = np.clip(returns / np.sqrt(_before(filled, 0.8, 1.0)), -5, 5)
    sizes = [_before(filled, discount, 1.0) for discount in (0.0, 0.6, 0.9, 0.98)]
    sizes.append(_before(np.minimum(returns**2, 1e3), 0.9, 1.0) + 0.01)
    last, *trends = (_before(z, discount, 0.0) for discount in (0.0, 0.8, 0.95))
    news = [np.minimum(last, 0), np.maximum(last, 0), *trends]
    terms = np.column_stack([np.ones(len(z)), *np.log(sizes), *news])
    return np.exp(terms @ _fit(terms[:training], measures[:training], _RIDGE))


class LogHarForecaster:
    """Forecasts a level's mean, or a return's size. With too few ticks it is a constant."""

    name = "log-har"

    def fit(self, ticks: Ticks, settings: StreamSettings) -> dict[str, Any]:
        sizes = np.abs(ticks.values)
        unit = (
            float(
                np.minimum(sizes, np.quantile(sizes, 0.99, method="lower")).mean() or sizes.mean()
            )
            or 1.0
        )
        sizes, coefficients = sizes / unit, np.zeros(4)
        floor = _floor(sizes)
        if np.count_nonzero(sizes) >= _FEWEST:
            terms = _har_terms(np.ones(_MONTH), np.maximum(sizes, floor))
            coefficients = _fit(terms, np.maximum(sizes, floor), 1e-9)
        return {"unit": unit, "floor": floor, "coefficients": coefficients.tolist()}

    def start(self, model: Mapping[str, Any]) -> "LogHarForecast":
        return LogHarForecast(model)


class LogHarForecast(CompiledForecast):
    """Its state is the latest sizes, newest first."""

    def __init__(self, model: Mapping[str, Any]) -> None:
        parameters = np.array([model["unit"], model["floor"], *model["coefficients"]])
        super().__init__(_forecast, np.ones(_MONTH), parameters)


def _floor(measures: Floats) -> float:
    """What stands in for a zero, which has no logarithm."""
    positive = measures[measures > 0]
    return float(np.quantile(positive, 0.001, method="lower")) if len(positive) else 1.0


def _filled(measures: Floats, training: int) -> Floats:
    latest = np.maximum.accumulate(np.arange(1, len(measures) + 1) * np.isfinite(measures))
    return np.maximum(np.append(1.0, measures)[latest], _floor(measures[:training]))


def _fit(terms: Floats, measures: Floats, ridge: float) -> Floats:
    """The coefficients of the terms, of which the first is a constant."""
    kept = measures > 0
    kept[:_MONTH] &= (
        kept[_MONTH:].sum() < 2 * _MONTH
    )  # They only start the means, if they can be spared.
    terms, measures = terms[kept], measures[kept]
    penalty = np.diag([0] + [ridge] * (terms.shape[1] - 1))
    found: Any = np.linalg.lstsq(terms.T @ terms + penalty, terms.T @ np.log(measures))[0]
    found[0] += np.log(np.minimum(measures / np.exp(terms @ found), _BAD_PRINT).mean())
    return found


@jit()
def _before(values: Floats, discount: float, start: float) -> Floats:
    """For each value, the discounted mean of those before it."""
    means = np.empty(len(values))
    for t, value in enumerate(values):
        means[t], start = start, discount * start + (1 - discount) * value
    return means


@jit()
def _har_terms(latest: Floats, values: Floats) -> Floats:
    """A row for each value, from the `latest` before it, newest first. Those move on."""
    terms = np.ones((len(values), 4))
    for t, value in enumerate(values):
        terms[t, 1], terms[t, 2] = np.log(latest[0]), np.log(latest[:_WEEK].mean())
        terms[t, 3] = np.log(latest.mean())
        for k in range(_MONTH - 1, 0, -1):
            latest[k] = latest[k - 1]
        latest[0] = value
    return terms


@jit()
def _forecast(
    latest: Floats, model: Floats, times: Integers, values: Floats, scales: Floats
) -> None:
    unit, floor, coefficients = model[0], model[1], model[2:]
    for t, terms in enumerate(_har_terms(latest, np.maximum(np.abs(values) / unit, floor))):
        scales[t] = unit * np.exp(min(max((terms * coefficients).sum(), -100.0), 100.0))
