"""A result as one figure, drawn by the code that draws the reports."""

import numpy as np
from plotly.graph_objects import Figure

from regimewatch.reports.group_chart import group_chart
from regimewatch.reports.group_history import GroupHistory
from regimewatch.reports.history import StreamHistory
from regimewatch.reports.markup import styled
from regimewatch.reports.time_charts import divergence_chart, values_chart
from regimewatch.reports.timeline import Timeline
from regimewatch.stream.record import Record


def plot(record: Record, step: int | None) -> Figure:
    """The values above the Hellinger distance. With a `step`, times are counts of that many ns."""
    timeline = Timeline(StreamHistory(record))
    figure, lower = values_chart(timeline), divergence_chart(timeline, "hellinger")
    in_legend = {trace.name for trace in figure.data}
    for trace in lower.data:
        figure.add_trace(trace.update(yaxis="y2", showlegend=trace.name not in in_legend))
    distance = lower.layout.yaxis.to_plotly_json() | {"title": "Hellinger distance"}
    figure.update_layout(
        title={"text": timeline.history.symbol, "y": 0.98, "yanchor": "top"},
        height=580,
        margin_t=100,
        legend_tracegroupgap=0,
        xaxis={"anchor": "y2", "title": "UTC"},
        yaxis_domain=[0.53, 1],
        yaxis2=distance | {"domain": [0, 0.47]},
    )
    if step:
        _number_the_ticks(figure, step)
    return styled(figure)


def plot_group(history: GroupHistory, step: int | None) -> Figure:
    """The incidents, the members as a heat map, their correlation and the portfolio."""
    figure = group_chart(history)
    title = {"text": history.name, "y": 0.99, "yanchor": "top"}
    figure.update_layout(title=title, height=figure.layout.height + 50, margin_t=100)
    if step:
        _number_the_ticks(figure, step)
    return styled(figure)


def _number_the_ticks(figure: Figure, step: int) -> None:
    for trace in figure.data:
        trace.x = [x and int(np.datetime64(x, "ns").astype(np.int64)) // step for x in trace.x]
    figure.layout.xaxis = {"anchor": figure.layout.xaxis.anchor, "title": "tick", "type": "linear"}
