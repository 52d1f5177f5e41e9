"""One alert explained: the ticks round it, what crossed which threshold, and the densities."""

from dataclasses import replace

import numpy as np
from plotly.graph_objects import Bar, Figure, Scatter

from regimewatch.hooks.registry import Registry
from regimewatch.reports import tables, time_charts, units
from regimewatch.reports.densities import first_rebuildable
from regimewatch.reports.density_charts import DatedDensity, density_and_tails
from regimewatch.reports.history import StreamHistory
from regimewatch.reports.layout import KeyFigure, ReportPage
from regimewatch.reports.markup import number
from regimewatch.reports.style import INK, SEVERITY_COLOURS
from regimewatch.reports.timeline import Timeline
from regimewatch.stream.events import Episode
from regimewatch.stream.replay import density_at
from regimewatch.stream.returns import DIFFERENCED
from regimewatch.times import short_time


def add_alert(
    page: ReportPage,
    history: StreamHistory,
    episode: Episode,
    now: DatedDensity | None,
    plugins: Registry,
) -> None:
    """Draw an episode from the `history` round it. `now` is the stream's latest density."""
    page.figures(_key_figures(episode))
    opening = history.opening(episode)
    if opening is None or not history.start <= opening < history.stop:
        page.text("The ticks round this alert are no longer stored, so it cannot be drawn.")
        return
    timeline = Timeline(history)
    page.heading(f"The {units.of_values(history.record).name}s round it")
    page.chart(_marked(time_charts.values_chart(timeline), timeline, opening))
    _add_trigger(page, timeline, episode, opening)
    if shown := [*_densities(history, episode, opening, plugins), *filter(None, [now])]:
        page.heading("The density before and now")
        page.chart(*density_and_tails(history, shown))
    _add_anomalies(page, history, int(history.times[timeline.first]))


def _add_anomalies(page: ReportPage, history: StreamHistory, earliest: int) -> None:
    record, latest = history.record, history.times[-1]
    if nearby := [each for each in record.anomalies if earliest <= each.time <= latest]:
        nearby_only = replace(record, anomalies=nearby, withdrawn=())
        tables.add_anomalies(page, StreamHistory(nearby_only))
    elif record.kind in DIFFERENCED:
        page.text("No anomaly in the feed was recorded round this alert.")


def _name(statistic: str) -> str:
    return time_charts.NAMES.get(statistic, statistic.replace("_", " "))


def _key_figures(episode: Episode) -> list[KeyFigure]:
    name = _name(episode.statistic)
    return [
        KeyFigure("Threshold", number(episode.threshold), name),
        KeyFigure("When it opened", number(episode.value), f"{name}, {short_time(episode.start)}"),
        KeyFigure(
            "At its peak" + ", by another measure" * (episode.peak_statistic != episode.statistic),
            number(episode.peak_value),
            f"{_name(episode.peak_statistic)}, {short_time(episode.peak)}",
        ),
    ]


def _add_trigger(page: ReportPage, timeline: Timeline, episode: Episode, opening: int) -> None:
    page.heading("The statistic against its threshold")
    statistic = episode.statistic
    if statistic not in time_charts.NAMES:
        page.text(
            f"The statistic “{_name(statistic)}” is stored where an alert opens, and not "
            "for every tick. The Hellinger distance below shows how the density moved meanwhile."
        )
        page.chart(_crossing_chart(episode))
        statistic = "hellinger"
    page.chart(_marked(time_charts.divergence_chart(timeline, statistic), timeline, opening))


def _crossing_chart(episode: Episode) -> Figure:
    values = {"opened": episode.value}
    if episode.peak != episode.start and episode.peak_statistic == episode.statistic:
        values["peak"] = episode.peak_value
    bars = Bar(
        x=list(values.values()),
        y=list(values),
        name=_name(episode.statistic),
        orientation="h",
        marker_color=SEVERITY_COLOURS[episode.severity],
    )
    line = {"color": INK, "dash": "dash"}
    limit = Scatter(
        x=[episode.threshold] * 2, y=[0, 1], yaxis="y2", name="threshold", mode="lines", line=line
    )
    across = {"overlaying": "y", "range": [0, 1], "visible": False}
    return Figure([bars, limit], {"height": 150, "yaxis_autorange": "reversed", "yaxis2": across})


def _marked(chart: Figure, timeline: Timeline, opening: int) -> Figure:
    """Add a line where the alert opened, which tells it from the others in the chart."""
    (time,) = timeline.at(np.array([opening]))
    line = {"color": INK, "width": 1, "dash": "dash"}
    return chart.add_scatter(
        x=[time, time], y=chart.layout.yaxis.range, name="this alert", mode="lines", line=line
    )


def _densities(
    history: StreamHistory, episode: Episode, opening: int, plugins: Registry
) -> list[DatedDensity]:
    """Rebuild the densities before the change began, when the alert opened, and at its peak."""
    before = min(int(np.searchsorted(history.times, episode.since)), opening) - 1
    ticks = {"before": before, "onset": opening}
    if episode.start < episode.peak <= history.times[-1]:
        ticks["peak"] = int(np.searchsorted(history.times, episode.peak))
    ((calibration, _),) = history.by_calibration(np.array([opening]))
    return [
        DatedDensity(
            name, history.when(tick), density_at(history.record, calibration, tick + 1, plugins)
        )
        for name, tick in ticks.items()
        if tick + 1 >= first_rebuildable(history)
    ]
