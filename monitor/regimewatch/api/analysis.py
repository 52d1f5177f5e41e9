"""`analyze`: the monitor, for pandas and NumPy."""

import warnings
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from regimewatch.api.arguments import check_kind, settings_of
from regimewatch.api.clock import Clock
from regimewatch.api.offline import watch_history
from regimewatch.api.result import Result, result_of
from regimewatch.calibration.study import CalibrationContext
from regimewatch.config.settings import Kind
from regimewatch.engine.ticks import Ticks
from regimewatch.errors import RegimewatchWarning
from regimewatch.hooks.registry import Registry
from regimewatch.io.arguments import as_column
from regimewatch.io.readers.history import History, history_of
from regimewatch.stream.screening.anomalies import summary_of


def analyze(
    series: Any,
    kind: Kind = "return",
    *,
    symbol: str | None = None,
    config: str | PathLike[str] | None = None,
    plugins: Sequence[object] = (),
    **settings: Any,
) -> Result:
    """Watch a series of returns, prices, rates or levels, and give its divergences and alerts.

    Args:
        series: A pandas Series indexed by time, or any sequence of numbers, whose times are then
            its positions.
        kind: What the numbers are.
        symbol: The stream's name. Left out: the name of the series.
        config: The daemon's TOML file, whose settings for this symbol then apply.
        plugins: Objects with hook implementations, beyond the installed ones.
        **settings: Stream settings, as in docs/configuration.md. They overrule `config`.

    Example:
        result = analyze(closes, "price", symbol="SPX", config="regimewatch.toml")
        print(result.summary())
    """
    check_kind(kind)
    series = as_column(series, "the series")
    clock, registry = Clock(series.index), Registry(plugins)
    name = symbol or ("series" if series.name is None else str(series.name))
    checked = settings_of(config, name, named=bool(symbol)).changed(clock.with_reference(settings))
    history = checked_history(name, kind, Ticks(clock.times, series.to_numpy()))
    record = watch_history(history, checked, CalibrationContext(registry))
    if record.anomalies:
        warnings.warn(f"{name}: {summary_of(record.anomalies)}", RegimewatchWarning, stacklevel=2)
    return result_of(record, clock, registry)


def checked_history(symbol: str, kind: Kind, ticks: Ticks) -> History:
    """The valid ticks, with a warning to the caller's caller on whatever is wrong with them."""
    present = ~np.isnan(ticks.values)
    # Differencing leaves a gap at the head of a series, and that is worth no warning.
    history = history_of(symbol, kind, ticks[int(present.argmax()) if present.any() else 0 :])
    for remark in history.remarks:
        warnings.warn(f"{symbol}: {remark}", RegimewatchWarning, stacklevel=3)
    return history
