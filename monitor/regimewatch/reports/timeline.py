"""The time axis that a stream's charts share, and what is marked along it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from plotly.graph_objects import Scatter

from regimewatch.arrays import Floats, Integers
from regimewatch.reports.downsampling import POINTS, min_max_indices
from regimewatch.reports.history import StreamHistory
from regimewatch.reports.style import MUTED, SEVERITY_COLOURS, translucent
from regimewatch.times import DAY, SECOND, short_time

MARGIN = {"l": 64, "r": 12}
"""The same for every chart against time, so that a date lies under itself down the page."""

_FEW_REFERENCES = 5
_MOST_MARKS = 120


def labels(times: Any) -> list[str]:
    """Format times as text for Plotly, which would shift numbers to the viewer's time zone.

    >>> labels([0, DAY]), labels([SECOND])
    (['1970-01-01', '1970-01-02'], ['1970-01-01T00:00:01'])
    """
    times = np.asarray(times, np.int64)
    unit: Any = "D" if not (times % DAY).any() else "s" if not (times % SECOND).any() else "us"
    return np.datetime_as_string(times.view("datetime64[ns]"), unit).tolist()


class Timeline:
    """The time axis of a stream's charts, from the tick `first`, just before the watched ones."""

    def __init__(self, history: StreamHistory) -> None:
        self.history = history
        context = max(history.watched // 7, 30)
        self.first = max(history.start - context, history.earliest)
        times = history.times[self.first :]
        self._begin, self._end = int(times[0]), int(times[-1])
        self._breaks = long_gaps(times)
        self._references = [
            reference.time
            for reference in history.record.references
            if reference.time >= self._begin
            and not history.rolls_at(reference.adopted - history.record.first)
        ]

    def axis(self) -> dict[str, Any]:
        axis: dict[str, Any] = {"type": "date", "rangebreaks": self._breaks}
        if self._begin < self._end:
            axis["range"] = labels([self._begin, self._end])
        return axis

    def at(self, ticks: Integers) -> list[str]:
        return labels(self.history.times[ticks])

    def columns(self, ticks: Integers) -> list[str]:
        """The x values of a heat map's columns.

        Plotly puts their edges halfway between, and cannot draw one that falls in a gap that was
        cut out, so there it is given the edges.
        """
        times = self.history.times[ticks]
        return labels([*times, times[-1] + SECOND // 2] if self._breaks else times)

    def line(self, values: Floats, first: int, **style: Any) -> Scatter:
        """Values of consecutive ticks from `first` on, thinned."""
        kept = min_max_indices(values)
        mode = "lines" if len(kept) > 1 else "markers"
        return Scatter(x=self.at(first + kept), y=values[kept], mode=mode, **style)

    def episode_shading(self, low: float, high: float, opacity: float = 0.16) -> list[Scatter]:
        """Shading for the episodes and a line for each reference, between two heights."""
        traces = []
        critical = self._spans("critical")
        # Shading that overlapped would mix into a colour that the legend does not have.
        by_severity = {"warning": _without(self._spans("warning"), critical), "critical": critical}
        for severity, spans in by_severity.items():
            if spans:
                colour = SEVERITY_COLOURS[severity]
                corners = [[start, start, end, end, start] for start, end in spans]
                shading = _polylines(corners, [low, high, high, low, low], f"{severity} episode")
                traces.append(
                    shading.update(
                        fill="toself",
                        fillcolor=translucent(colour, opacity),
                        # The outline keeps an episode visible when it is thinner than a pixel.
                        line={"width": 0.7, "color": translucent(colour, 2 * opacity)},
                    )
                )
        if 0 < len(self._references) <= _FEW_REFERENCES:
            marks = _polylines([[t, t] for t in self._references], [low, high], "reference")
            traces.append(marks.update(line={"width": 1, "color": MUTED, "dash": "dot"}))
        return traces

    def marks(self, low: float, high: float) -> list[Scatter]:
        """`info` alerts along the top and, if too many for lines, references along the bottom."""
        infos = [episode for episode in self.history.episodes if episode.severity == "info"]
        if len(infos) > _MOST_MARKS:  # One of each stretch is as many as can be told apart.
            step = max(self.history.watched // _MOST_MARKS, 1)
            infos = list({info.tick // step: info for info in infos}.values())
        inset, traces = 0.03 * (high - low), []
        if infos:
            times = [info.start for info in infos]
            told = [f"{info.summary}\nIt began about {short_time(info.since)}." for info in infos]
            marker = {"symbol": "triangle-down", "size": 9, "color": SEVERITY_COLOURS["info"]}
            traces.append(
                _marks(times, high - inset, "info alert").update(marker=marker, text=told)
            )
        if _FEW_REFERENCES < len(self._references) <= _MOST_MARKS:
            marks = _marks(self._references, low + inset / 2, "reference")
            marker = {"symbol": "triangle-up", "size": 6, "color": MUTED}
            traces.append(marks.update(marker=marker, text="A new reference was taken."))
        return traces

    def _spans(self, severity: str) -> list[list[int]]:
        """Starts and ends of episodes, joined where no screen could show the gap between them."""
        spans: list[list[int]] = []
        joined = (self._end - self._begin) // POINTS
        for episode in self.history.episodes:
            if episode.severity == severity:
                end = self._end if episode.end is None else episode.end
                if spans and episode.start - spans[-1][1] <= joined:
                    spans[-1][1] = max(spans[-1][1], end)
                else:
                    spans.append([episode.start, end])
        return spans


def padded(*lines: Floats) -> tuple[float, float]:
    """A range of heights that holds these lines, with room for markers above them."""
    values = np.concatenate(lines)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    spread = high - low or abs(high) or 1.0
    return low - 0.05 * spread, high + 0.1 * spread


def _without(spans: list[list[int]], holes: list[list[int]]) -> list[list[int]]:
    """What is left of ascending spans outside ascending holes.

    >>> _without([[0, 9], [12, 14], [20, 20]], [[2, 4], [8, 15]])
    [[0, 2], [4, 8], [20, 20]]
    """
    left = []
    for start, end in spans:
        inside = [hole for hole in holes if hole[0] <= end and hole[1] >= start]
        edges = [start, *(edge for hole in inside for edge in hole), end]
        pieces = (edges[k : k + 2] for k in range(0, len(edges), 2))
        left += [piece for piece in pieces if piece[0] < piece[1] or not inside]
    return left


def _marks(times: list[int], height: float, name: str) -> Scatter:
    return Scatter(
        x=labels(times),
        y=[height] * len(times),
        name=name,
        mode="markers",
        cliponaxis=False,
        hovertemplate="%{x}<br>%{text}<extra></extra>",
    )


def _polylines(times: list[list[int]], heights: Sequence[float], name: str) -> Scatter:
    """Many figures of one shape as one trace, which Plotly draws far faster than shapes."""
    return Scatter(
        x=[label for stroke in times for label in (*labels(stroke), None)],
        y=[*heights, None] * len(times),
        name=name,
        legendgroup=name,
        legendrank=2000,
        mode="lines",
        hoverinfo="skip",
    )


def long_gaps(times: Integers) -> list[dict[str, Any]]:
    """Nights and closures that would each leave a hundredth of the chart empty, to be cut out."""
    gaps = np.diff(times.astype(np.float64))
    if not len(gaps):
        return []
    long = np.flatnonzero(gaps > max(gaps.sum() / 100, 20 * np.median(gaps), 3600 * SECOND))
    return [{"bounds": labels([times[k] + SECOND, times[k + 1] - SECOND])} for k in long]
