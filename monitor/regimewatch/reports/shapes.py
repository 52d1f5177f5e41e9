"""The density itself: at a few moments, and through time."""

from typing import Any, NamedTuple

import numpy as np
from plotly.graph_objects import Figure, Heatmap, Scatter

from regimewatch.arrays import Floats, Integers
from regimewatch.engine.density import Density
from regimewatch.hooks.registry import Registry
from regimewatch.reports import units
from regimewatch.reports.chronology import Chronology
from regimewatch.reports.densities import densities, first_rebuilt
from regimewatch.reports.style import BLUE, BLUES, GREEN, MUTED, SEVERITY_COLOURS, translucent
from regimewatch.reports.thinning import peaks
from regimewatch.reports.timeline import MARGIN, Timeline
from regimewatch.stream.replay import density_at, watched_values

_COLUMNS, _ROWS, _CURVE = 360, 90, 160
_STYLES: dict[str, dict[str, Any]] = {
    "reference": {
        "line": {"color": MUTED, "width": 1},
        "fill": "tozeroy",
        "fillcolor": translucent(MUTED, 0.15),
    },
    "onset": {"line": {"color": SEVERITY_COLOURS["warning"], "width": 2, "dash": "dash"}},
    "peak": {"line": {"color": SEVERITY_COLOURS["critical"], "width": 2}},
    "reference now": {"line": {"color": GREEN, "width": 1.5, "dash": "dot"}},
    "now": {"line": {"color": BLUE, "width": 2}},
}


class Moment(NamedTuple):
    name: str
    when: str
    density: Density


def moments(story: Chronology, plugins: Registry) -> list[Moment]:
    """The densities that tell the largest shift, as far as the stored ticks reach."""
    peak, now, first = story.peak, story.stop - 1, story.record.first
    onset = story.opening(story.largest.onset) if story.largest else None
    then, latest = (story.reference_at(tick).tick - first - 1 for tick in (peak, now))
    # A reference is rebuilt under the calibration of the tick that was compared with it.
    wanted = {
        "reference": (then, peak),
        "onset": (onset, onset),
        "peak": (peak, peak),
        "reference now": (latest if latest != then else None, now),
        "now": (now, now),
    }
    found = []
    for name, (tick, compared) in wanted.items():
        if tick is not None and tick + 1 >= first_rebuilt(story):
            ((calibration, _),) = story.by_calibration(np.array([compared]))
            if calibration.settings.watch == story.calibration.settings.watch:
                density = density_at(story.record, calibration, tick + 1, plugins)
                found.append(Moment(name, story.when(tick), density))
    return found


class Scale(NamedTuple):
    """The stretch of values that a chart shows."""

    low: float
    high: float
    logarithmic: bool = False

    def edges(self, cells: int) -> Floats:
        return (np.geomspace if self.logarithmic else np.linspace)(self.low, self.high, cells + 1)

    def axis(self, story: Chronology) -> dict[str, Any]:
        ends = np.log10([self.low, self.high]).tolist() if self.logarithmic else self[:2]
        style = {"type": "log", "dtick": 1} if self.logarithmic else {}
        return units.of_density(story.record).axis() | style | {"range": ends}


_LANDMARKS = np.array([0.002, 0.1, 0.5, 0.9, 0.998])


def _scale(landmarks: list[Floats], levels: bool) -> Scale:
    """Holds nearly all of several distributions, without stretching to a bad print."""
    lowest, lower, median, upper, highest = np.array(landmarks).T
    if levels and lower.min() > 0 and upper.max() > 12 * median.min():
        low = max(lowest.min(), lower.min() / 10)
        return Scale(low, min(highest.max(), 100 * upper.max()), logarithmic=True)
    reach = np.where(upper > lower, 2.5 * (upper - lower), np.inf)
    low, high = np.maximum(lowest, lower - reach).min(), np.minimum(highest, upper + reach).max()
    margin = 0.04 * (high - low) or 1.0
    # A level's lowest edge lies just above zero, since a point mass there has no density.
    return Scale(max(low - margin, 1e-9 * margin) if levels else low - margin, high + margin)


def density_charts(story: Chronology, shown: list[Moment]) -> list[Figure]:
    """The densities, and beside them their tails, which a density hides."""
    landmarks = [moment.density.quantiles(_LANDMARKS) for moment in shown]
    scale = _scale(landmarks, story.record.kind == "level")
    bodies, tails = zip(*(_curves(moment, scale) for moment in shown), strict=True)
    layout = {"xaxis": scale.axis(story), "height": 400, "legend": {"traceorder": "normal"}}
    height = {"title": "per decade" if scale.logarithmic else "density", "rangemode": "tozero"}
    chance = {"title": "chance", "type": "log", "dtick": 1, "range": [-2.7, -0.2]}
    chance |= {"tickformat": "~%", "hoverformat": ".2%"}
    return [
        Figure(bodies, layout | {"title": "Density", "yaxis": height}),
        Figure(tails, layout | {"title": "Chance of a value further out", "yaxis": chance}),
    ]


def _curves(moment: Moment, scale: Scale) -> tuple[Scatter, Scatter]:
    edges = scale.edges(_CURVE)
    # A calm density may be far narrower than the chart, so its body gets cells of its own.
    low, high = moment.density.quantiles(np.array([0.02, 0.98])).clip(scale.low, scale.high)
    if low < high and ((low < edges) & (edges < high)).sum() < _CURVE // 3:
        body = scale._replace(low=low, high=high).edges(_CURVE // 3)
        edges = np.concatenate([edges[edges < low], body, edges[edges > high]])
    cdf, widths = (
        moment.density.cdf(edges),
        np.diff(np.log10(edges) if scale.logarithmic else edges),
    )
    style = {"name": f"{moment.name}, {moment.when}", "mode": "lines", **_STYLES[moment.name]}
    return (
        Scatter(x=(edges[1:] + edges[:-1]) / 2, y=np.diff(cdf).clip(0) / widths, **style),
        Scatter(x=edges, y=np.minimum(cdf, 1 - cdf).clip(1e-9), **style),
    )


def heat_map(timeline: Timeline, shown: list[Moment], plugins: Registry) -> Figure | None:
    story = timeline.story
    ticks = _columns(timeline)
    if len(ticks) < 2:
        return None
    values = watched_values(story.record, story.calibration, ticks[0], story.stop, plugins)
    # An onset is often one wild tick, which would leave most of the map empty.
    landmarks = [m.density.quantiles(_LANDMARKS) for m in shown if m.name != "onset"]
    scale = _scale([*landmarks, np.quantile(values, _LANDMARKS)], story.record.kind == "level")
    edges = scale.edges(_ROWS)
    chances = np.diff([d.cdf(edges) for d in densities(story, ticks, plugins, after=True)]).clip(0)
    cells = Heatmap(
        x=timeline.columns(ticks),
        y=edges,
        z=chances.T.astype(np.float32),
        zmin=0,
        zmax=float(np.quantile(chances.max(axis=1), 0.95)) or 1,
        # Colour follows the square root of the chance, or the tails would all be white.
        colorscale=[[(k / (len(BLUES) - 1)) ** 2, colour] for k, colour in enumerate(BLUES)],
        autocolorscale=False,
        colorbar={"orientation": "h", "len": 220, "lenmode": "pixels", "thickness": 8}
        | {"x": 0, "xanchor": "left", "xpad": 0, "ypad": 4, "tickformat": "~%", "nticks": 5},
        hovertemplate="%{x}<br>chance of a value near %{y}: %{z:.2%}<extra></extra>",
    )
    axes = {"xaxis": timeline.axis() | {"showgrid": False}, "yaxis": scale.axis(story)}
    return Figure(cells, axes | {"height": 360, "margin": MARGIN})


def _columns(timeline: Timeline) -> Integers:
    """Of each stretch, the tick furthest from the reference; in one unit, and at distinct times."""
    story, watch = timeline.story, timeline.story.calibration.settings.watch
    first = max(timeline.first, first_rebuilt(story) - 1)
    ticks = first + peaks(story.hellinger[first : story.stop], _COLUMNS)
    usable = np.ones(len(ticks), bool)
    for calibration, run in story.by_calibration(ticks):
        usable[run] = calibration.settings.watch == watch
    times = story.times[ticks] // 1_000_000  # Plotly resolves no finer.
    usable[1:] &= np.diff(times) > 0
    return ticks[usable]
