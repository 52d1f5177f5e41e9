"""A result as one figure, drawn by the code that draws the reports."""

import textwrap
from html import escape
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from regimewatch.groups.correlation import WINDOW, rolling_correlation
from regimewatch.groups.record import GroupRecord
from regimewatch.reports.downsampling import POINTS
from regimewatch.reports.history import StreamHistory
from regimewatch.reports.markup import styled
from regimewatch.reports.style import BLUE, SEVERITY_COLOURS
from regimewatch.reports.time_charts import divergence_chart, values_chart
from regimewatch.reports.timeline import Timeline
from regimewatch.stream.record import Record
from regimewatch.stream.wording import account


def plot(record: Record, step: int | None) -> Figure:
    """The values above the Hellinger distance. With a `step`, times are counts of that many ns."""
    timeline = Timeline(StreamHistory(record))
    figure, lower = values_chart(timeline), divergence_chart(timeline, "hellinger")
    in_legend = {trace.name for trace in figure.data}
    for trace in lower.data:
        figure.add_trace(trace.update(yaxis="y2", showlegend=trace.name not in in_legend))
    distance = lower.layout.yaxis.to_plotly_json() | {"title": "Hellinger distance"}
    _stack(figure, timeline.history.symbol, distance, step)
    return styled(figure)


def plot_group(record: GroupRecord, step: int | None) -> Figure:
    """The first derived stream with its alerts, above the average correlation with its own."""
    first, table = next(iter(record.streams.values())), record.table
    figure, every = values_chart(Timeline(StreamHistory(first))), len(table.times) // POINTS + 1
    rolling = rolling_correlation(table.values, every=every)
    times = np.datetime_as_string(table.times[::every].view("datetime64[ns]"), "ms").tolist()
    name = f"average correlation over {WINDOW} bars"
    figure.add_scatter(x=times, y=rolling, name=name, line_color=BLUE, yaxis="y2")
    for change, marker in (("up", "triangle-up"), ("down", "triangle-down")):
        found = [each for _, each in record.episodes if each.statistic == f"correlation_{change}"]
        places = [table.rows_before(each.start) // every for each in found]
        figure.add_scatter(
            x=[times[place] for place in places],
            y=rolling[places],
            hovertext=[
                "<br>".join(map(escape, textwrap.wrap(account(each), 60))) for each in found
            ],
            hoverinfo="x+text",
            name=f"alert: correlation {change}",
            mode="markers",
            marker={"symbol": marker, "size": 11, "color": SEVERITY_COLOURS["warning"]},
            yaxis="y2",
        )
    _stack(figure, first.symbol, {"title": "correlation"}, step)
    return styled(figure)


def _stack(figure: Figure, title: str, lower_axis: dict[str, Any], step: int | None) -> None:
    """Lay a figure out as two panels on one axis of time."""
    figure.update_layout(
        title={"text": title, "y": 0.98, "yanchor": "top"},
        height=580,
        margin_t=100,
        legend_tracegroupgap=0,
        xaxis={"anchor": "y2", "title": "UTC"},
        yaxis_domain=[0.53, 1],
        yaxis2=lower_axis | {"domain": [0, 0.47]},
    )
    if step:
        _number_the_ticks(figure, step)


def _number_the_ticks(figure: Figure, step: int) -> None:
    for trace in figure.data:
        trace.x = [x and int(np.datetime64(x, "ns").astype(np.int64)) // step for x in trace.x]
    figure.layout.xaxis = {"anchor": "y2", "title": "tick", "type": "linear"}
