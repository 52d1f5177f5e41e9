"""The function `regimewatch.realized`."""

from collections.abc import Mapping

import pandas as pd

from regimewatch import InputError
from regimewatch.plugin import ReadOptions
from regimewatch.plugin.times import parse_duration
from regimewatch_plugins.realized.measures import measure
from regimewatch_plugins.realized.result import RealizedResult
from regimewatch_plugins.realized.session import Session
from regimewatch_plugins.realized.trades import trades_in


def realized(
    trades: pd.DataFrame | pd.Series,
    *,
    hours: str | None = None,
    zone: str | None = None,
    exchange: str | None = None,
    sampling: str = "5m",
    interval: str = "15s",
    column: str | None = None,
    size_column: str | None = None,
    time_column: str | None = None,
    symbol_column: str | None = None,
) -> RealizedResult:
    """Clean trades, and give daily realized variances and interval volumes.

    Args:
        trades: A table of times and prices, with sizes, symbols, exchanges and sale conditions if
            they are known; or a Series of prices by time.
        hours: The session, as "09:30-16:00" or "all". Left out, the busy hours.
        zone: The exchange's time zone. Left out, that of the times, or else the times as written.
        exchange: Whose trades to take. Left out, the busiest one's prices and everyone's volume.
        sampling: The step of the realized variance.
        interval: The length of a volume's interval.
        column, size_column, time_column, symbol_column: The names of the columns of prices, sizes,
            times and symbols, where they are not the usual ones.

    Cleaning:
        It follows Barndorff-Nielsen, Hansen, Lunde and Shephard (2009). A session that passes
        midnight counts for the day on which it closes.

        - Trades with no positive price, outside the session, corrected, or under a TAQ sale
          condition other than blank, @, E, F and I are dropped. Volumes are summed from the rest.
        - One exchange is kept, by default the largest other than TAQ's D. Trades that share a time
          are merged at their median price.
        - A price is dropped if it lies ten mean absolute deviations, and ten typical moves, from
          the median of its 50 neighbours.

    Measures:
        - The realized variance sums the squared log returns between the last prices of each step,
          from open to close.
        - The realized kernel is Σ k(h/(H + 1)) γ_h over |h| ≤ H, with Parzen's k and the
          autocovariances γ of all n returns. Each end price is the mean of two. It is never
          negative.
        - Its `bandwidth` is H = 3.5134 ξ^(4/5) n^(3/5). ξ² is the noise variance, from prices about
          two minutes apart, over the subsampled 20-minute realized variance.
        - A volume is dated at its interval's end, and is zero with no trade. `adjusted` is the
          volume over the `pattern`: the exponential of a cubic spline in the time of day, with a
          knot about every half hour and at most 24 pieces.

    >>> times = pd.date_range("2024-03-04 10:00", periods=61, freq="5min")
    >>> prices = pd.Series([100, 101] * 30 + [100], times)  # 60 moves of 1%.
    >>> realized(prices).days["realized_variance"].round(4).tolist()
    [0.0059]
    """
    if isinstance(trades, pd.Series):
        trades = trades.to_frame("price")
    if not isinstance(trades, pd.DataFrame):
        raise InputError("The trades must be a DataFrame, or a Series of prices by time.")
    if isinstance(trades.index, pd.DatetimeIndex) and not time_column:
        time_column = str(trades.index.name or "time")
        trades = trades.assign(**{time_column: trades.index})
    table = trades.reset_index(drop=True).rename(columns=str)
    zone = zone or next(
        (kind.tz.key for kind in table.dtypes if hasattr(getattr(kind, "tz", None), "key")), None
    )
    reading = ReadOptions(column=column, time_column=time_column, symbol_column=symbol_column)
    return measure_all(
        trades_in(table, reading, size_column, zone), hours, exchange, sampling, interval
    )


def measure_all(
    by_symbol: Mapping[str, pd.DataFrame],
    hours: str | None,
    exchange: str | None,
    sampling: str,
    interval: str,
) -> RealizedResult:
    step, length = parse_duration(sampling), parse_duration(interval)
    session, found = Session.parse(hours) if hours else None, []
    for symbol, trades in by_symbol.items():
        own = session or Session.of_activity(trades["clock"].to_numpy())
        try:
            found.append(measure(symbol, trades, own, exchange, step, length))
        except InputError as error:
            raise InputError(f"{symbol}: {error}") from None
    return RealizedResult(found, interval)
