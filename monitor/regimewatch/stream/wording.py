"""Alerts and budgets in plain words."""

import math

import numpy as np

from regimewatch.arrays import Floats
from regimewatch.config.settings import SEVERITIES, StreamSettings
from regimewatch.stream.events import Episode
from regimewatch.stream.pace import YEAR, horizon_of
from regimewatch.stream.shape import Shape
from regimewatch.times import DAY, SECOND, parse_duration, short_time

_UNITS = {"year": YEAR, "day": DAY, "hour": 3600 * SECOND, "minute": 60 * SECOND, "second": SECOND}
_FEWEST_FOR_A_MEAN = 12
_RARITY = " With no change of regime, this would happen"


def when(time: int, counted: bool) -> str:
    """A tick's time as a sentence gives it."""
    if counted:
        return f"tick {time // SECOND:,}"
    return short_time(time) + " UTC" * bool(time % DAY)


def describe(values: Floats, usual: Shape, kind: str, since: str) -> str:
    """Say how the ticks from a change on differ from the usual ones.

    `kind` is the stream's, or "residual". Tails are measured round the usual mean, since in a crash
    the moving mean falls, and every rebound would count as a large gain.

    >>> describe(np.array([-0.03, -0.04, 0.02]), Shape(0, 0.007, 0.007), "price", "2020-02-24")
    ... # doctest: +NORMALIZE_WHITESPACE
    'Volatility is 3.1 times the reference over the last 3 ticks; the left tail has grown most.
    From 2020-02-24 on, the price has fallen by 4.9%.'
    """
    if usual.constant:
        return f"From {since} on, the values move, where the reference was constant."
    now = Shape.of(values)
    stretch = f"over the last {len(values):,} ticks" if len(values) > 1 else "in the last tick"
    if kind == "level" and usual.mean > 0:
        level, spread = _times(now.mean / usual.mean), _times(now.volatility / usual.volatility)
        return (
            f"The level is {level} the reference {stretch}, and its dispersion {spread}. "
            f"It began about {since}."
        )
    ratio, detail = _volatility(values, now, usual)
    move = _net_move(values, usual, kind)
    return (
        f"Volatility is {_times(ratio)} the reference {stretch}{detail}. From {since} on, {move}."
    )


def rarity(settings: StreamSettings, counted: bool) -> str:
    """The sentence that ends a budgeted alert, with its leading space."""
    return f"{_RARITY} about once in {false_alert_interval(settings, counted)}."


def with_detail(summary: str, detail: str) -> str:
    """An alert's summary with more sentences, which go before the one on its rarity."""
    told, *rest = summary.partition(_RARITY)
    return "".join([told, detail, *rest])


def account(episode: Episode) -> str:
    """An episode's onset and peak, for a list that states the budget once for all."""
    onset = (episode.onset_summary or episode.summary).partition(_RARITY)[0]
    if episode.since < episode.start and short_time(episode.since) not in onset:
        onset += f" It began about {short_time(episode.since)}."
    if episode.onset_summary and episode.peak != episode.start:
        return f"{onset} At its peak: {episode.summary}"
    return onset


def false_alert_interval(settings: StreamSettings, counted: bool = False) -> str:
    """The mean wait for a false alert of one severity on one stream.

    >>> false_alert_interval(StreamSettings())
    '20 years'
    >>> false_alert_interval(StreamSettings(horizon=252, budget=0.01))
    '25,000 ticks'
    """
    horizons = -1 / math.log1p(-settings.budget / settings.shared_by)
    horizon = horizon_of(settings, counted)
    if isinstance(horizon, int):
        return _roughly(horizons * horizon, "tick")
    wait = horizons * parse_duration(horizon)
    unit = next((unit for unit, length in _UNITS.items() if wait >= length), "second")
    return _roughly(wait / _UNITS[unit], unit)


def budget_in_words(settings: StreamSettings, counted: bool = False) -> str:
    """The sentence that goes with a list of alerts."""
    if not set(settings.detectors) & {*SEVERITIES, "correlation"}:
        return "These detectors keep no false-alarm budget."
    return (
        f"The budget is about one false page in {false_alert_interval(settings, counted)} for each "
        "stream, and as many false alerts of each lesser severity."
    )


def _volatility(values: Floats, now: Shape, usual: Shape) -> tuple[float, str]:
    """The ratio of volatilities, and a clause on what else has changed."""
    count, shift = len(values), now.mean - usual.mean
    needed = max(0.5, 3.5 / math.sqrt(count)) * max(now.volatility, 0.5 * usual.volatility)
    if count >= _FEWEST_FOR_A_MEAN and abs(shift) > needed:
        moved, size = "risen" if shift > 0 else "fallen", abs(shift) / usual.volatility
        detail = f"; the mean has {moved} by {size:.1f} reference volatilities"
        return now.volatility / usual.volatility, detail
    deviations = values - usual.mean
    ratio = math.sqrt(np.mean(deviations**2)) / usual.volatility
    if ratio <= 0.8:
        return ratio, ""
    if ratio < 1.25:
        return ratio, "; it is the shape that has changed"
    lean = np.sign(np.sum(deviations * np.abs(deviations)))
    if lean != np.sign(values.sum()) or lean != np.sign(shift):
        return ratio, "; both tails have grown"
    return ratio, f"; the {'left' if lean < 0 else 'right'} tail has grown most"


def _net_move(values: Floats, usual: Shape, kind: str) -> str:
    total = float(values.sum())
    if kind == "price":
        percent = 100 * abs(math.expm1(min(total, 100)))
        size = f"{percent:,.1f}" if percent >= 0.95 else f"{percent:.2g}"
        return f"the price has {'fallen' if total < 0 else 'risen'} by {size}%"
    size = f"{abs(total) / usual.volatility:,.1f} times a usual tick's move"
    return f"the ticks add up to a {'fall' if total < 0 else 'rise'} of {size}"


def _times(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 1 else 1}f} times"


def _roughly(count: float, unit: str) -> str:
    step = 1 if count < 10 else 5 * 10 ** max(math.floor(math.log10(count)) - 1, 0)
    rounded = max(round(count / step) * step, 1)
    return f"{rounded:,} {unit}{'s' * (rounded != 1)}"
