"""`analyze_group`: portfolio and correlation alerts, for pandas and NumPy."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from regimewatch.api.analysis import checked_history
from regimewatch.api.arguments import check_kind
from regimewatch.api.clock import Clock
from regimewatch.api.group_result import GroupResult, group_result_of
from regimewatch.api.offline_group import plan_group, watch_group
from regimewatch.api.offline_incidents import watch_members
from regimewatch.calibration.study import CalibrationContext
from regimewatch.config.file import Config, load_stream_settings
from regimewatch.config.settings import Kind
from regimewatch.engine.ticks import Ticks
from regimewatch.errors import InputError, RegimewatchWarning
from regimewatch.hooks.registry import Registry
from regimewatch.io.arguments import as_columns
from regimewatch.text import printable


def analyze_group(
    frame: Any,
    kind: Kind = "return",
    *,
    weights: Mapping[Any, float] | Sequence[float] | pd.Series | None = None,
    name: str = "all",
    config: str | PathLike[str] | None = None,
    plugins: Sequence[object] = (),
    **settings: Any,
) -> GroupResult:
    """Watch several series together: as a portfolio, and for changes in their correlation.

    Args:
        frame: A DataFrame indexed by time, with a column for each member and NaN where one has no
            tick; or an array with such columns, whose times are then its rows' positions.
        kind: What the numbers are: returns, prices or rates.
        weights: One for each column, in order or by name. They may be negative, and are not
            rescaled. Columns that they do not name are no members. Left out: equal shares.
        name: The group's name. If `config` has a group of that name, its table applies, and picks
            the members from the columns.
        config: The daemon's TOML file.
        plugins: Objects with hook implementations, beyond the installed ones.
        **settings: Stream settings, and a group's own, such as `wait`. They overrule `config`.

    Example:
        result = analyze_group(closes, "price", weights={"BP.L": 1, "SHEL.L": -1})
        print(result.alerts[result.alerts.detector == "correlation"])
    """
    check_kind(kind)
    frame = as_columns(frame, "the frame")
    symbols = [printable(str(label)) for label in frame.columns]
    clock, registry = Clock(frame.index), Registry(plugins)
    overrides = clock.with_reference(settings)
    if weights is not None:
        overrides["weights"] = _by_symbol(weights, symbols)
    configured = Config() if config is None else load_stream_settings(Path(config))
    group, settings_of = plan_group(configured, name, symbols, overrides, registry)
    members = [
        checked_history(symbol, kind, _present(Ticks(clock.times, column.to_numpy())))
        for symbol, (_, column) in zip(symbols, frame.items(), strict=True)
        if group.has(symbol)
    ]
    context = CalibrationContext(registry)
    record = watch_group(group, members, settings_of, context)
    for remark in record.remarks:
        warnings.warn(f"{name}: {remark}", RegimewatchWarning, stacklevel=2)
    later = partial(watch_members, group, members, settings_of, context)
    return group_result_of(record, clock, registry, later)


def _present(ticks: Ticks) -> Ticks:
    """In a table of several members, a blank is a holiday and worth no warning."""
    present = pd.notna(ticks.values)
    return Ticks(ticks.times[present], ticks.values[present])


def _by_symbol(weights: Any, symbols: list[str]) -> dict[str, Any]:
    if isinstance(weights, pd.Series) and isinstance(weights.index, pd.RangeIndex):
        weights = weights.tolist()
    if hasattr(weights, "items"):
        named = {printable(str(label)): weight for label, weight in weights.items()}
    elif pd.api.types.is_list_like(weights) and len(weights) == len(symbols):
        named = dict(zip(symbols, weights, strict=True))
    else:
        raise InputError(
            f"Give a weight for each of the {len(symbols)} columns, or a dict of them."
        )
    return {
        symbol: weight.item() if isinstance(weight, np.generic) else weight
        for symbol, weight in named.items()
    }
