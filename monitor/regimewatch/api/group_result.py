"""`GroupResult`: what `analyze_group` found, as frames."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from regimewatch.api import views
from regimewatch.api.clock import Clock
from regimewatch.api.result import Result, result_of
from regimewatch.errors import InputError, RegimewatchWarning
from regimewatch.groups.correlation import rolling_correlation
from regimewatch.groups.record import GroupRecord
from regimewatch.hooks.registry import Registry
from regimewatch.incidents import incident
from regimewatch.stream.events import TIME_FIELDS, Episode
from regimewatch.stream.screening.anomalies import Anomaly

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

WatchMembers = Callable[[], tuple[list[incident.Incident], list[str]]]
_INCIDENT_COLUMNS = "severity start detected latest end members critical size summary symbols"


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
    _watch_members: WatchMembers = field(repr=False, compare=False)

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

    @cached_property
    def incidents(self) -> pd.DataFrame:
        """A row for each time that more members raised alerts together than chance explains.

        It has the `start`, when it was `detected`, its `latest` alert and its `end`; how many
        `members` it took of the group's `size`; their `symbols`, earliest first; and a `summary`.
        The first use watches each member, which takes as long as `analyze` on all of them.
        """
        rows = [each.as_row() for each in self._incidents]
        frame = pd.DataFrame(rows, columns=_INCIDENT_COLUMNS.split())
        for name in incident.TIME_FIELDS:
            frame[name] = self._clock.labels([getattr(each, name) for each in self._incidents])
        return frame

    def summary(self) -> str:
        """What was found, as text: the members, the risk, the alerts and their budget."""
        return views.as_text(self._findings())

    def plot(self) -> "Figure":
        """A Plotly figure: the `incidents`, a heat map of the members, correlation, portfolio."""
        from regimewatch.api.plotting import plot_group
        from regimewatch.reports.group_history import GroupHistory

        return plot_group(GroupHistory(self._record, self._incidents), self._clock.step)

    @cached_property
    def _incidents(self) -> list[incident.Incident]:
        found, remarks = self._watch_members()
        for remark in remarks:
            warnings.warn(f"{self._record.group.name}: {remark}", RegimewatchWarning, stacklevel=5)
        return found

    def _repr_html_(self) -> str:
        return views.as_html(self._findings())

    def _findings(self) -> views.Findings:
        return views.group_findings(self._record, self.returns.index, self.alerts)

    def _stream(self, reduction: str) -> Result:
        if reduction not in self.streams:
            raise InputError(f'"{reduction}" was not among the `reductions`.')
        return self.streams[reduction]


def group_result_of(
    record: GroupRecord, clock: Clock, plugins: Registry, watch_members: WatchMembers
) -> GroupResult:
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
        _watch_members=watch_members,
    )
