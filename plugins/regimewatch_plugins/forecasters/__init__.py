"""Forecasts of a tick's scale that need no model of volatility."""

from collections.abc import Iterable

from regimewatch.plugin import Forecaster, hookimpl


@hookimpl
def regimewatch_forecasters() -> Iterable[Forecaster]:
    from regimewatch_plugins.forecasters.time_of_day import TimeOfDay

    return [TimeOfDay()]
