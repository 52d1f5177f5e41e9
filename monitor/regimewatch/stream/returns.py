"""From prices to log returns, and from rates to differences, tick by tick or bar by bar."""

import math

import msgspec
import numpy as np

from regimewatch.config.calendars import Calendar, calendar_named
from regimewatch.config.settings import Kind, StreamSettings
from regimewatch.engine.ticks import Ticks
from regimewatch.stream.screening.anomalies import Anomaly
from regimewatch.stream.screening.screen import Quote, Screen, ScreenState
from regimewatch.times import DAY, SECOND, parse_duration

DIFFERENCED: tuple[Kind, ...] = ("price", "rate")
"""The kinds that are watched by their changes from tick to tick."""


class ReturnState(msgspec.Struct):
    """What must be remembered between batches of prices or rates.

    Bars are aligned to the sessions of a calendar, or else to the Unix epoch. A bar closes at its
    last price, under that price's time, once a later bar has begun. Empty bars give no return.
    """

    close: Quote | None = None
    """The price that the next return starts from."""
    pending: Quote | None = None
    """The latest price of the bar that is still open."""
    screen: ScreenState = msgspec.field(default_factory=ScreenState)

    def returns(
        self,
        prices: Ticks,
        settings: StreamSettings,
        kind: Kind = "price",
        found: list[Anomaly] | None = None,
    ) -> Ticks:
        """The values that a stream of this kind watches. Returns and levels pass unchanged.

        What screening finds is added to `found`.
        """
        if kind not in DIFFERENCED:
            return prices
        bar = parse_duration(settings.bar) if settings.bar else None
        closes = _after(self.pending, prices)
        self.pending = None
        calendar = calendar_named(settings.calendar) if bar and settings.calendar else None
        if bar and calendar:
            numbers, inside = calendar.number_bars(closes.times, bar)
            closes, numbers = Ticks(closes.times[inside], closes.values[inside]), numbers[inside]
        if bar and len(closes):
            self.pending = _last(closes)
            ends = np.flatnonzero(np.diff(numbers if calendar else closes.times // bar))
            closes = Ticks(closes.times[ends], closes.values[ends])
        if self.close is None and len(closes):
            self.close, closes = _last(closes[:1]), closes[1:]
        if self.close is None or not len(closes):
            return closes
        screen = Screen(self.screen, settings, kind == "rate", [] if found is None else found)
        self.close, returns = screen.run(
            self.close, closes, longest_gap(settings.gap, bar, calendar)
        )
        return returns

    def rescale(self, factor: float) -> None:
        """Restate the remembered prices, after the vendor has back-adjusted its history."""
        self.close, self.pending = (
            quote and (quote[0], quote[1] * factor) for quote in (self.close, self.pending)
        )
        self.screen.held = tuple((time, price * factor) for time, price in self.screen.held)


def longest_gap(setting: str | None, bar: int | None, calendar: Calendar | None) -> float:
    """The longest time that a move may span."""
    if setting:
        return float(parse_duration(setting))
    if not bar or bar >= DAY:
        return math.inf
    return float(
        min(max(3600 * SECOND, 3 * bar), calendar.longest_session if calendar else math.inf)
    )


def _after(quote: Quote | None, ticks: Ticks) -> Ticks:
    if quote is None:
        return ticks
    return Ticks(
        np.concatenate(([quote[0]], ticks.times)), np.concatenate(([quote[1]], ticks.values))
    )


def _last(ticks: Ticks) -> Quote:
    return int(ticks.times[-1]), float(ticks.values[-1])
