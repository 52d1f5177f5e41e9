"""The function `regimewatch.mem`, and the checks on its arguments."""

import warnings
from typing import Annotated, Any

import msgspec
import numpy as np
import pandas as pd

from regimewatch import InputError, RegimewatchWarning
from regimewatch.plugin import Integers, Ticks, as_column
from regimewatch.plugin.settings import about, convert
from regimewatch.plugin.times import DAY, last_instant
from regimewatch_plugins.common.kinds import looks_like_prices
from regimewatch_plugins.mem.fitting import Form, Order, orders
from regimewatch_plugins.mem.forecasting import Forecasts, Series
from regimewatch_plugins.mem.result import MemResult
from regimewatch_plugins.nulls.filtered import FitError
from regimewatch_plugins.realized.session import Session, exchange_clock


class _Arguments(msgspec.Struct):
    form: Annotated[Form, about('Choose "auto", "log" or "har".')]
    lags: Annotated[
        tuple[int, int] | None, about("Give those of ln x and of ln μ, such as (1, 1).")
    ]
    discount: Annotated[Annotated[float, msgspec.Meta(ge=0.5, le=1)] | None, about("Try 0.995.")]
    score_after: str | None


def mem(
    values: Any,
    *,
    form: Form = "auto",
    lags: tuple[int, int] | None = None,
    kernel: str = "auto",
    discount: float | None = None,
    score_after: Any = None,
    time_of_day: bool = True,
    zone: str | None = None,
) -> MemResult:
    """Forecast the density of a volume or a variance, by a multiplicative error model.

    Args:
        values: At least 150 levels, oldest first or in a Series by time. None may be negative.
        form: "har" adds the means of the last 5 and 20 values to "log". "auto" tries both.
        lags: Of ln x and of ln μ. Left out, Schwarz's criterion chooses.
        kernel: Of the errors' density. "auto" is a Gaussian one on their logarithms.
        discount: The weight of an error in that density against the next. Left out, chosen.
        score_after: The last day or time to fit on for the scores. Left out, two thirds are.
        time_of_day: Remove the daily pattern from several days of intraday values.
        zone: The exchange's time zone, for that pattern. Left out, the index's own.

    Model:
            x_t = μ_t ε_t,    ln μ_t = ω + Σ α_i ln x_(t-i) + Σ β_j ln μ_(t-j)

        The errors ε are independent, with mean one. The fit is by exponential quasi-likelihood,
        with sandwich standard errors. Schwarz's criterion chooses up to three lags of each kind,
        with the likelihood scaled by the errors' dispersion. Among lagged values, the 5th
        percentile of the positive ones stands in for a zero.

        The forecast density is f(x/μ)/μ, for two laws f of the errors, each with a point mass at
        zero. One is a gamma fit. The other is a discounted kernel density, of ln ε under a
        symmetric kernel and of ε under a boundary kernel. Its discount, from 0.98 to 0.9995, is the
        lowest whose one-step log score is within 0.003 of the best. 1% of a Lomax law is mixed in,
        so that a record error is not impossible.

        The coefficients, the Ljung-Box tests and the next value's quantiles come from all the
        values. For the scores, everything is fitted on the earlier values alone, and the discounted
        density takes in each later error once it has been scored.

    >>> volumes = np.random.default_rng(0).gamma(2, size=600)
    >>> found = mem(volumes, form="log", lags=(1, 0))
    >>> found.model, len(found.forecasts)
    ('log-MEM(1, 0)', 200)
    """
    given = {"form": form, "lags": lags, "discount": discount, "score_after": score_after}
    checked, levels = convert(given, _Arguments), _levels(values)
    candidates, index = _orders(checked.form, checked.lags), levels.index
    dated = isinstance(index, pd.DatetimeIndex)
    ticks = Ticks(index.as_unit("ns").asi8 if dated else np.arange(len(index)), levels.to_numpy())
    known = len(ticks) * 2 // 3
    if checked.score_after:
        if not dated:
            raise InputError("`score_after` needs values with times. Pass a Series by time.")
        if (known := ticks.count_until(last_instant(checked.score_after))) == len(ticks):
            raise InputError(f"There is no value after {score_after}. Choose an earlier date.")
    zone = zone or getattr(getattr(index, "tz", None), "key", None)
    series = Series(
        ticks.times, ticks.values, _elapsed(ticks, known, zone) if time_of_day else None
    )
    try:
        early, whole = (
            Forecasts(series, count, candidates, kernel, checked.discount)
            for count in (known, len(ticks))
        )
    except FitError as error:
        raise InputError(
            f"No MEM fits the values before those that are scored: {error}. "
            "Give it a longer history of levels, or score from a later date."
        ) from None
    return MemResult(str(levels.name or "values"), index, whole, early)


def _levels(values: Any) -> pd.Series:
    given = as_column(values, "`values`")
    if isinstance(given.index, pd.DatetimeIndex):
        given = given[given.index.notna()].sort_index(kind="stable")
    levels = given[given.abs() <= 1e30]
    if negative := int((levels < 0).sum()):
        raise InputError(
            f"A MEM is for levels, which cannot be negative, and {negative:,} of these values are. "
            "If they are returns, pass their squares, or use `nic`."
        )
    if missing := len(given) - len(levels):
        _warn(
            f"{missing:,} missing values were skipped, and their neighbours taken as consecutive."
        )
    if looks_like_prices(levels.to_numpy()):
        _warn("These values look like prices. A MEM is for levels, such as volumes and variances.")
    return levels


def _orders(form: Form, lags: tuple[int, int] | None) -> list[Order]:
    if not (found := [order for order in orders(form) if lags in (None, (order.p, order.q))]):
        raise InputError(
            f"The lags (P, Q) cannot be {lags}. P runs from 1 to 3 (only 1 in the HAR form), and Q "
            "from 0 to 3."
        )
    return found


def _elapsed(ticks: Ticks, known: int, zone: str | None) -> Integers | None:
    """The time since the open, if the first `known` ticks show a whole day's pattern."""
    times = ticks.times[:known]
    if not ticks.values[:known].any() or times[-1] - times[0] < DAY:
        return None
    if known < 4 * len(set((times // DAY).tolist())):
        return None
    clock = exchange_clock(ticks.times, zone)
    return Session.of_activity(clock[:known]).elapsed(clock)


def _warn(message: str) -> None:
    warnings.warn(message, RegimewatchWarning, stacklevel=4)
