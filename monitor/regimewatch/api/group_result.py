"""`GroupResult`: what `analyze_group` found, as frames."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from regimewatch.api import views
from regimewatch.api.clock import Clock
from regimewatch.api.result import Result, result_of
from regimewatch.errors import InputError
from regimewatch.groups.correlation import rolling_correlation
from regimewatch.groups.record import GroupRecord
from regimewatch.hooks.registry import Registry
from regimewatch.stream.events import TIME_FIELDS, Episode
from regimewatch.stream.screening.anomalies import Anomaly

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class GroupResult:
    """What `analyze_group` found. Times are of the same type as the index of the frame."""

    alerts: pd.DataFrame
    """The alerts of all derived streams in order of start, as in `Result`, with each one's
    `stream`. A change in dependence has the `detector` "correlation"."""
    streams: Mapping[str, Result] = field(repr=False)
    """The result of each derived stream, by its reduction."""
    returns: pd.DataFrame = field(repr=False)
    """The members' screened and aligned moves: a row for each bar, with NaN for no tick."""
    anomalies: pd.DataFrame = field(repr=False)
    """What screening found, as in `Result`, with each one's `symbol`."""
    _record: GroupRecord = field(repr=False)
    _plugins: Registry = field(repr=False)
    _clock: Clock = field(repr=False, compare=False)

    @property
    def portfolio(self) -> Result:
        """The weighted return: its density, alerts, value at risk and expected shortfall."""
        return self._stream("portfolio")

    @property
    def dependence(self) -> Result:
        """The share of each bar's movement that was common to the members, and its alerts."""
        return self._stream("dependence")

    @cached_property
    def correlation(self) -> pd.Series:
        """The mean correlation of all pairs of members, over the 60 bars up to each."""
        rolling = rolling_correlation(self._record.table.values)
        return pd.Series(rolling, self.returns.index, name="correlation")

    def summary(self) -> str:
        """What was found, as text: the members, the risk, the alerts and their budget."""
        return views.as_text(self._findings())

    def plot(self) -> "Figure":
        """A Plotly figure of the portfolio's returns and alerts, above the average correlation."""
        from regimewatch.api.plotting import plot_group

        return plot_group(self._record, self._clock.step)

    def _repr_html_(self) -> str:
        return views.as_html(self._findings())

    def _findings(self) -> views.Findings:
        return views.group_findings(self._record, self.returns.index, self.alerts)

    def _stream(self, reduction: str) -> Result:
        if reduction not in self.streams:
            raise InputError(f'"{reduction}" was not among the `reductions`.')
        return self.streams[reduction]


def group_result_of(record: GroupRecord, clock: Clock, plugins: Registry) -> GroupResult:
    table, episodes = record.table, record.episodes
    alerts = clock.frame([each for _, each in episodes], Episode, TIME_FIELDS).drop(columns="tick")
    alerts.insert(0, "stream", [reduction for reduction, _ in episodes])
    found = [(symbol, each) for symbol, own in record.anomalies.items() for each in own]
    anomalies = clock.frame([each for _, each in found], Anomaly, ["time"]).drop(columns="number")
    anomalies.insert(0, "symbol", [symbol for symbol, _ in found])
    index = clock.labels(table.times).rename(clock.name)
    return GroupResult(
        alerts=alerts,
        streams={name: result_of(each, clock, plugins) for name, each in record.streams.items()},
        returns=pd.DataFrame(table.values, index, list(table.members)),
        anomalies=anomalies,
        _record=record,
        _plugins=plugins,
        _clock=clock,
    )
