"""A group through time as one figure: incidents, members, correlation and portfolio."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from plotly.graph_objects import Figure, Heatmap, Scatter

from regimewatch.arrays import Floats
from regimewatch.engine.ticks import robust_scale
from regimewatch.groups.correlation import WINDOW, rolling_correlation
from regimewatch.incidents.incident import LASTING, Incident
from regimewatch.persistence.group_records import spread_evenly
from regimewatch.reports.downsampling import POINTS
from regimewatch.reports.group_history import GroupHistory
from regimewatch.reports.style import BLUES, INK, SEVERITY_COLOURS, translucent
from regimewatch.reports.time_charts import values_chart
from regimewatch.reports.timeline import Timeline, labels, long_gaps
from regimewatch.stream.wording import account
from regimewatch.text import printable
from regimewatch.times import SECOND

_MOST_COLUMNS, _MOST_CELLS, _MOST_DOTS = 500, 120_000, 3000
_STRONGEST = 4  # Times a member's usual move, at which its colour is darkest.
_ABSENT = "#a8a8a8"
_GAP, _MARGIN = 22, {"l": 64, "r": 12, "t": 50, "b": 30}  # In pixels.


class _Panel(NamedTuple):
    traces: Sequence[Any]
    axis: dict[str, Any]
    height: int


def group_chart(history: GroupHistory, order: Sequence[str] = ()) -> Figure:
    """Panels on one axis of time. The members in `order` come first, and the rest by name."""
    panels = [_incidents(history), _members(history, order), _correlation(history)]
    if portfolio := history.portfolio:
        chart = values_chart(Timeline(portfolio))
        axis = chart.layout.yaxis.to_plotly_json() | {"title": portfolio.symbol.split(":")[-1]}
        panels.append(_Panel([each.update(showlegend=False) for each in chart.data], axis, 130))
    height = top = sum(panel.height + _GAP for panel in panels) - _GAP
    layout: dict[str, Any] = {}
    for number, panel in enumerate(panels, 1):
        suffix = str(number) * (number > 1)
        domain = [(top - panel.height) / height, top / height]
        layout[f"yaxis{suffix}"], top = panel.axis | {"domain": domain}, top - panel.height - _GAP
        for trace in panel.traces:
            trace.yaxis = f"y{suffix}"
    layout["xaxis"] = {
        "type": "date",
        "anchor": f"y{len(panels)}",
        "range": labels(history.times[[0, -1]]),
        "rangebreaks": long_gaps(history.times),
    }
    layout |= {"height": height + _MARGIN["t"] + _MARGIN["b"], "margin": _MARGIN}
    layout |= {"showlegend": True, "legend": {"y": 1.005, "tracegroupgap": 0}}
    return Figure([trace for panel in panels for trace in panel.traces], layout)


def _incidents(history: GroupHistory) -> _Panel:
    traces = []
    for severity in LASTING:
        name = "in an incident" if severity == "warning" else "with a critical alert"
        outlines = [_outline(history, each, severity == "critical") for each in history.incidents]
        if points := [point for outline in outlines for point in outline]:
            x, y, told = zip(*points, strict=True)
            colour = SEVERITY_COLOURS[severity]
            style = {"fill": "toself", "fillcolor": translucent(colour, 0.55), "hoveron": "points"}
            style |= {"mode": "lines", "hovertemplate": "%{x}<br>%{text}<extra></extra>"}
            line = {"color": colour, "width": 1}
            traces.append(Scatter(x=x, y=y, text=told, name=name, line=line, **style))
    blank = Scatter(x=labels(history.times[:1]), y=[None], showlegend=False)  # Or it has no axis.
    axis = {"title": "members", "range": [0, 1.02], "tickformat": ".0%", "dtick": 0.5}
    return _Panel(traces or [blank], axis, 90)


def _outline(history: GroupHistory, incident: Incident, critical: bool) -> list[tuple[Any, ...]]:
    """The corners of a staircase, which rises by each member's share as it joins."""
    joined: dict[str, int] = {}
    for alert in incident.alerts:
        if alert.severity == "critical" or not critical:
            joined.setdefault(alert.symbol, alert.start)
    if not joined or incident.start > history.times[-1]:
        return []
    steps, counts = np.unique(history.snapped(list(joined.values())), return_counts=True)
    end = history.times[-1:] if incident.end is None else history.snapped([incident.end])
    x = labels(np.repeat(np.r_[steps, end], 2))
    y = [0, *np.repeat(counts.cumsum() / incident.size, 2).tolist(), 0]
    told = textwrap.fill(incident.summary, 50)
    return [*((*corner, told) for corner in zip(x, y, strict=True)), (None, None, None)]


def _members(history: GroupHistory, order: Sequence[str]) -> _Panel:
    table = history.record.table
    column_of = {symbol: column for column, symbol in enumerate(table.members)}
    ordered = dict.fromkeys([*(each for each in order if each in column_of), *column_of])
    symbols = spread_evenly(list(ordered))
    values = table.values[
        : history.first + len(history.times), [column_of[symbol] for symbol in symbols]
    ]
    count = min(len(history.times), _MOST_COLUMNS, _MOST_CELLS // len(symbols))
    starts = np.arange(count) * len(history.times) // count
    names = [printable(symbol) for symbol in symbols]
    sizes = _sizes(values, history.first + starts).T.round(2).astype(np.float32)
    grid = {"x": labels([*history.times[starts], history.times[-1] + SECOND // 2]), "y": names}
    heat_map = Heatmap(
        **grid,
        z=sizes,
        name="members",
        colorscale=BLUES,
        zmin=0.5,
        zmax=_STRONGEST,
        showscale=False,
        hoverongaps=False,
        hovertemplate="%{y}, %{x}<br>%{z:.1f} times its usual move<extra></extra>",
    )
    axis = {"type": "category", "range": [len(names) - 0.5, -0.5], "showgrid": False}
    axis |= {"tickfont": {"size": 9 if len(names) > 20 else 11}, "ticklabelstandoff": 2}
    height = int(np.clip(11 * len(names), min(26 * len(names), 220), 720))
    traces = [heat_map]
    if np.isnan(sizes).any():  # Left white, a silent member would look calm.
        absent = np.where(np.isnan(sizes), 1, np.nan).astype(np.float32)
        grey = {"colorscale": [[0, _ABSENT], [1, _ABSENT]], "autocolorscale": False}
        traces.append(Heatmap(**grid, **grey, z=absent, showscale=False, hoverinfo="skip"))
    return _Panel([*traces, *_dots(history, symbols)], axis, height)


def _sizes(values: Floats, starts: Any) -> Floats:
    """Each member's root mean square move from one start to the next, over its usual one."""
    present = ~np.isnan(values)
    usual = [
        robust_scale(own[has]) if has.any() else 1
        for own, has in zip(values.T, present.T, strict=True)
    ]
    squares = np.add.reduceat(np.nan_to_num(values / usual) ** 2, starts)
    counts = np.add.reduceat(present, starts, dtype=float)
    return np.sqrt(squares / np.where(counts, counts, np.nan))


def _dots(history: GroupHistory, symbols: Sequence[str]) -> list[Scatter]:
    """Where the members' alerts opened, of those that are in incidents."""
    drawn, first, last = set(symbols), history.times[0], history.times[-1]
    alerts = [alert for incident in history.incidents for alert in incident.alerts]
    alerts = [each for each in alerts if each.symbol in drawn and first <= each.start <= last]
    traces = []
    for severity in LASTING:
        if own := [each for each in alerts[-_MOST_DOTS:] if each.severity == severity]:
            size = 7 if len(symbols) <= 20 else 5 if len(symbols) <= 100 else 3
            dots = Scatter(
                x=labels(history.snapped([each.start for each in own])),
                y=[printable(each.symbol) for each in own],
                name=f"its {severity} alert",
                mode="markers",
                marker={"color": SEVERITY_COLOURS[severity], "size": size},
                hovertemplate=f"%{{y}}, %{{x}}<br>{severity} alert<extra></extra>",
            )
            traces.append(dots)
    return traces


def _correlation(history: GroupHistory) -> _Panel:
    table, every = history.record.table, len(history.times) // (POINTS // 2) + 1
    start = max(history.first - WINDOW, 0)
    rows = slice(start, history.first + len(history.times))
    times, rolling = (
        table.times[rows][::every],
        rolling_correlation(table.values[rows], every=every),
    )
    name, line = f"average correlation over {WINDOW} bars", {"color": INK, "width": 1.2}
    traces = [Scatter(x=labels(times), y=rolling, name=name, line=line, showlegend=False)]
    for change in ("up", "down"):
        alerts = (
            each
            for each in history.correlation_alerts
            if times[0] <= each.start <= history.times[-1]
        )
        if own := [each for each in alerts if each.statistic == f"correlation_{change}"]:
            places = np.searchsorted(times, [each.start for each in own]).clip(max=len(times) - 1)
            marks = Scatter(
                x=labels(times[places]),
                y=np.nan_to_num(rolling[places]),
                text=[textwrap.fill(account(each), 50) for each in own],
                name=f"correlation {change}",
                mode="markers",
                cliponaxis=False,
                marker={"symbol": f"triangle-{change}", "size": 11, "line_width": 0.7},
                marker_color=SEVERITY_COLOURS["warning"],
                hovertemplate="%{x}<br>%{text}<extra></extra>",
            )
            traces.append(marks)
    return _Panel(
        traces, {"title": "correlation", "rangemode": "tozero", "hoverformat": ".2f"}, 130
    )
