"""The three curves as live forecasts of the next tick's volatility, at a constant cost a tick.

A stored model holds `mean` and `deviation`, which standardise the returns, and a curve for the
standardised ones. Where no curve could be fitted, `fallback` says why and what stands in.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import msgspec
import numpy as np

from regimewatch.plugin import CompiledForecast, Floats, Integers, StreamSettings, Ticks, jit
from regimewatch_plugins.news_impact import egarch, recursion
from regimewatch_plugins.news_impact.curves import REACH
from regimewatch_plugins.news_impact.garch import TYPICAL, NonparametricGarch
from regimewatch_plugins.news_impact.recursion import KNOTS
from regimewatch_plugins.news_impact.sample import MU_RANGE, Sample, why_no_fit
from regimewatch_plugins.news_impact.wv_arch import WvArch

# Where WV-ARCH's curve is stored: closely near zero, where most ticks are.
_NEWS = np.sinh(np.linspace(-1, 1, 161) * math.asinh(REACH)).round(4)


class Options(msgspec.Struct, forbid_unknown_fields=True):
    mu: Annotated[float, msgspec.Meta(ge=MU_RANGE[0], le=MU_RANGE[1])] | None = None


class EgarchForecaster:
    name = "nonparametric-egarch"

    def fit(self, ticks: Ticks, settings: StreamSettings) -> dict[str, Any]:
        mu, sample = settings.options_of(self.name, Options).mu, Sample.of(ticks.values)
        if cause := why_no_fit(ticks.values):
            fallback = f"{cause}, so a typical pair of curves stands in"
            return _stored(sample, parameters=egarch.TYPICAL.tolist(), fallback=fallback)
        fitted = egarch.NonparametricEgarch.fit(sample.values, mu)
        return _stored(sample, parameters=fitted.parameters.tolist(), mu=fitted.mu)

    def start(self, model: Mapping[str, Any]) -> "EgarchForecast":
        return EgarchForecast(model)


class EgarchForecast(CompiledForecast):
    """Its state is the fast and the slow part of the next log variance."""

    def __init__(self, model: Mapping[str, Any]) -> None:
        parameters = np.array([model["mean"], model["deviation"], *model["parameters"]])
        super().__init__(egarch.forecast, np.zeros(2), parameters)


class GarchForecaster:
    name = "nonparametric-garch"

    def fit(self, ticks: Ticks, settings: StreamSettings) -> dict[str, Any]:
        mu, sample = settings.options_of(self.name, Options).mu, Sample.of(ticks.values)
        if cause := why_no_fit(ticks.values):
            parameters = TYPICAL
            origin: dict[str, Any] = {"fallback": f"{cause}, so a typical GJR-GARCH stands in"}
        else:
            fitted = NonparametricGarch.fit(sample.values, mu)
            parameters, origin = fitted.parameters, {"mu": fitted.mu}
        *growth, omega = parameters.tolist()
        return _stored(sample, shocks=KNOTS.tolist(), growth=growth, omega=omega, **origin)

    def start(self, model: Mapping[str, Any]) -> "GarchForecast":
        return GarchForecast(model)


class GarchForecast(CompiledForecast):
    """Its state is the next standardised variance."""

    def __init__(self, model: Mapping[str, Any]) -> None:
        parameters = [model["mean"], model["deviation"], *model["growth"], model["omega"]]
        super().__init__(recursion.forecast, np.ones(1), np.array(parameters))


class WvArchForecaster:
    name = "wv-arch"

    def fit(self, ticks: Ticks, settings: StreamSettings) -> dict[str, Any]:
        mu, sample = settings.options_of(self.name, Options).mu, Sample.of(ticks.values)
        if cause := why_no_fit(ticks.values):
            fallback = f"{cause}, so a constant volatility stands in"
            return _stored(sample, news=[0.0], volatility=[1.0], fallback=fallback)
        fitted = WvArch.fit(sample.values, mu)
        volatility = fitted.widening * fitted.impact(_NEWS)
        return _stored(sample, news=_NEWS.tolist(), volatility=volatility.tolist(), mu=fitted.mu)

    def start(self, model: Mapping[str, Any]) -> "WvArchForecast":
        return WvArchForecast(model)


class WvArchForecast(CompiledForecast):
    """Its state is the next volatility."""

    def __init__(self, model: Mapping[str, Any]) -> None:
        returns = model["mean"] + model["deviation"] * np.array(model["news"])
        curve = np.append(returns, model["deviation"] * np.array(model["volatility"]))
        super().__init__(_follow_curve, np.array([model["deviation"]], np.float64), curve)


@jit()
def _follow_curve(
    state: Floats, curve: Floats, times: Integers, values: Floats, scales: Floats
) -> None:
    """`curve` holds returns, and then the volatility after each. Beyond them it is flat."""
    returns, heights = curve[: len(curve) // 2], curve[len(curve) // 2 :]
    for t, value in enumerate(values):
        k = max(np.searchsorted(returns, value, side="right") - 1, 0)
        scales[t], state[0] = state[0], heights[k]
        if returns[0] < value < returns[-1]:
            slope = (heights[k + 1] - heights[k]) / (returns[k + 1] - returns[k])
            state[0] += slope * (value - returns[k])


def _stored(sample: Sample, **curve: Any) -> dict[str, Any]:
    return {"mean": sample.mean, "deviation": sample.deviation, **curve}
