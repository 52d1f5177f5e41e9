"""The values and the four divergences, against time."""

from typing import Any

import numpy as np
from plotly.graph_objects import Figure, Scatter

from regimewatch.arrays import Floats, Integers
from regimewatch.reports import units
from regimewatch.reports.chronology import Chronology
from regimewatch.reports.style import BLUE, GREEN, INK, SEVERITY_COLOURS, translucent
from regimewatch.reports.thinning import POINTS, peaks
from regimewatch.reports.timeline import MARGIN, Timeline, padded
from regimewatch.settings import SEVERITIES
from regimewatch.stream.calibration import BAND_LEVELS

NAMES = {
    "hellinger": "Hellinger",
    "ks": "Kolmogorov–Smirnov",
    "wasserstein": "Wasserstein",
    "kl": "Kullback–Leibler",
}
_DASHES = {"warning": "dash", "critical": "solid"}


def values_chart(timeline: Timeline) -> Figure:
    record, first = timeline.story.record, timeline.first
    unit = units.of_values(record)
    style = {"line": {"color": INK, "width": 1}, "name": unit.name}
    lines = [timeline.line(record.ticks.values[first:], first, **style), *_forecast(timeline)]
    low, high = padded(*(line.y for line in lines))
    signs = timeline.signs(high - 0.03 * (high - low))
    layout = {"xaxis": timeline.axis(), "yaxis": unit.axis() | {"range": [low, high]}}
    traces = [*timeline.backdrop(low, high), *lines, *signs]
    return Figure(traces, layout | {"height": 330, "margin": MARGIN})


def _forecast(timeline: Timeline) -> list[Scatter]:
    story = timeline.story
    forecast = story.column("forecast")
    if not np.isfinite(forecast).any():
        return []
    style = {"line": {"color": GREEN, "width": 1.3}, "legendgroup": "forecast"}
    if story.record.kind == "level":
        return [timeline.line(forecast, story.start, name="forecast", **style)]
    above = timeline.line(forecast, story.start, name="± volatility forecast", **style)
    return [above, Scatter(above).update(y=-above.y, showlegend=False)]


def divergences_chart(timeline: Timeline) -> Figure:
    """Four panels, one above the other, that zoom together."""
    traces: list[Scatter] = []
    layout: dict[str, Any] = {"height": 820, "margin": MARGIN, "annotations": []}
    in_legend: set[str] = set()
    for row, (statistic, title) in enumerate(NAMES.items()):
        suffix, top = str(row + 1) if row else "", 0.975 - 0.26 * row
        panel, highest = _panel(timeline, statistic)
        for trace in panel:
            trace.update(xaxis=f"x{suffix}", yaxis=f"y{suffix}", legendgroup=trace.name)
            trace.showlegend = trace.name not in in_legend
            in_legend.add(trace.name)
        traces += panel
        linked = {"anchor": f"y{suffix}", "matches": "x" if row else None}
        layout[f"xaxis{suffix}"] = timeline.axis() | linked
        layout[f"yaxis{suffix}"] = {
            "domain": [max(top - 0.195, 0), top],
            "anchor": f"x{suffix}",
            "range": [0, highest],
            "hoverformat": ".3g",
        }
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom"}
        layout["annotations"].append(
            place | {"text": title, "showarrow": False, "font": {"weight": "bold"}}
        )
    return Figure(traces, layout | {"legend": {"y": 1.01, "tracegroupgap": 0}})


def _panel(timeline: Timeline, statistic: str) -> tuple[list[Scatter], float]:
    story = timeline.story
    values = story.column(statistic)
    # Limits are taken at the peaks and openings, so that each crossing is drawn as it was judged.
    openings = [story.opening(episode) or 0 for episode in story.episodes[-POINTS // 4 :]]
    marked = [story.start + peaks(values, POINTS // 4), openings, [story.start, story.stop - 1]]
    ticks = np.unique(np.concatenate(marked).astype(int).clip(story.start, story.stop - 1))
    lines = [
        _limit(timeline, ticks, band, f"{100 * level:g}% band").update(
            fill="tozeroy", fillcolor=translucent(BLUE, 0.3 - 0.1 * k), line={"width": 0}
        )
        for k, (level, band) in enumerate(zip(BAND_LEVELS, bands(story, statistic, ticks)))
    ]
    for detector, limits in thresholds(story, statistic, ticks).items():
        colour = SEVERITY_COLOURS[detector] if detector in SEVERITIES else GREEN
        line = {"color": colour, "width": 1.4, "dash": _DASHES.get(detector, "dashdot")}
        lines.append(_limit(timeline, ticks, limits, f"{detector} threshold").update(line=line))
    lines.append(
        timeline.line(values, story.start, name="divergence", line={"color": INK}, legendrank=1)
    )
    highest = padded(np.zeros(1), *(line.y for line in lines))[1]
    return [*timeline.backdrop(0, highest), *lines], highest


def _limit(timeline: Timeline, ticks: Integers, limits: Floats, name: str) -> Scatter:
    """A level stretch needs only its ends."""
    changes = np.diff(limits, prepend=np.nan, append=np.nan) != 0
    kept = changes[:-1] | changes[1:]
    return Scatter(x=timeline.at(ticks[kept]), y=limits[kept], name=name, mode="lines")


def bands(story: Chronology, statistic: str, ticks: Integers) -> Floats:
    """The paper's pointwise quantiles at these ticks, a row for each of `BAND_LEVELS`."""
    found, distances = np.full((len(BAND_LEVELS), len(ticks)), np.nan), story.distances(ticks)
    for calibration, run in story.by_calibration(ticks):
        if stored := calibration.bands.get(statistic):
            found[:, run] = np.array(stored)[:, distances[run].clip(1, len(stored[0])) - 1]
    return found


def thresholds(story: Chronology, statistic: str, ticks: Integers) -> dict[str, Floats]:
    """By detector, what the statistic was held against at these ticks."""
    found: dict[str, Floats] = {}
    distances = story.distances(ticks)
    for calibration, run in story.by_calibration(ticks):
        for detector, stored in calibration.thresholds.items():
            if statistic in stored.statistics:
                by_stage = np.array(stored.alert)[:, stored.statistics.index(statistic)]
                limits = found.setdefault(detector, np.full(len(ticks), np.nan))
                limits[run] = by_stage[np.searchsorted(stored.ends, distances[run])]
    return found
