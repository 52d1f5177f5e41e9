"""An exchange's trading sessions, from the exchange-calendars package."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regimewatch.arrays import Integers
from regimewatch.errors import InputError
from regimewatch.text import printable, suggestion
from regimewatch.times import DAY

# The package's own span moves with today's date, and results must not.
_FIRST, _LAST = "1970-01-01", "2069-12-31"


@dataclass(frozen=True)
class Calendar:
    """Sessions in order. All times are Unix nanoseconds."""

    days: Integers
    """Each session's date, as midnight in UTC."""
    midnights: Integers
    """When that date begins at the exchange."""
    opens: Integers
    closes: Integers
    breaks: Integers
    """A row for each session, of the start and end of its break: the close, if it has none."""

    @cached_property
    def longest_session(self) -> int:
        return int((self.closes - self.opens).max())

    def number_bars(self, times: Integers, bar: int) -> tuple[Integers, NDArray[np.bool_]]:
        """A number for each time's bar, and a mask of the times that lie within a session.

        Bars shorter than a day start at the open. Longer ones hold whole sessions, and for them a
        bare date stands for that day's session. Beyond the calendar's years, bars follow the clock.
        """
        session = np.maximum(np.searchsorted(self.opens, times, "right") - 1, 0)
        opens, closes = self.opens[session], self.closes[session]
        inside = (opens <= times) & (times <= closes)
        if bar < DAY:
            # The closing price ends the last bar, and does not begin another.
            numbers = opens + (np.minimum(times, closes - 1) - opens) // bar * bar
        else:
            dated = times % DAY == 0
            numbers = np.where(dated, times, self.days[session]) // bar * bar
            inside = np.where(dated, np.isin(times, self.days), inside)
        beyond = (times < min(self.opens[0], self.days[0])) | (times > self.closes[-1])
        return np.where(beyond, times // bar * bar, numbers), inside | beyond

    def even_bars(self, time: int, bar: int) -> tuple[int, int]:
        """From `time` on, bars follow each other evenly: from which origin, and up to which time.

        That is for the rest of its session. Outside one, the second is earlier than `time`.
        """
        session = max(int(self.opens.searchsorted(time, "right")) - 1, 0)
        opens, closes = int(self.opens[session]), int(self.closes[session])
        if bar >= DAY:  # A tick at midnight is taken for a date.
            closes = min(closes, -(-time // DAY) * DAY)
        return opens, closes - 1 if opens <= time else time - 1

    def close_after(self, time: int, sessions: int) -> float:
        """The close so many sessions after the day of `time`; infinite beyond the calendar."""
        starts = self.midnights if time % DAY else self.days
        session = int(starts.searchsorted(time, "right")) - 1 + sessions
        return int(self.closes[session]) if session < len(self.closes) else math.inf

    def after_trading(self, time: int, duration: int) -> float:
        """When the exchange will have been open for `duration` since `time`."""
        starts, ends, traded = self._spells
        spell = int(ends.searchsorted(time))
        if spell == len(ends):
            return math.inf
        total = int(traded[spell] - (ends[spell] - max(time, starts[spell]))) + duration
        spell = int(traded.searchsorted(total, "right"))
        return int(ends[spell] - (traded[spell] - total)) if spell < len(ends) else math.inf

    @cached_property
    def _spells(self) -> tuple[Integers, Integers, Integers]:
        """The starts and ends of unbroken trading, and the time traded up to each end."""
        starts = np.column_stack([self.opens, self.breaks[:, 1]]).ravel()
        ends = np.column_stack([self.breaks[:, 0], self.closes]).ravel()
        return starts, ends, np.cumsum(ends - starts)


@cache
def calendar_named(name: str) -> Calendar:
    """The calendar of an exchange, by its code ("XLON") or an alias ("LSE")."""
    try:
        import exchange_calendars  # type: ignore[import-untyped]
    except ImportError:
        raise InputError(
            "`calendar` needs the exchange-calendars package. "
            "Install it with `pip install 'regimewatch[calendars]'`."
        ) from None
    import pandas as pd

    known = {each.upper(): each for each in exchange_calendars.get_calendar_names()}
    if name.upper() not in known:
        raise InputError(f'Unknown calendar "{printable(name)}". {suggestion(name.upper(), known)}')
    kind = type(exchange_calendars.get_calendar(known[name.upper()]))
    first, last = pd.Timestamp(_FIRST), pd.Timestamp(_LAST)
    found = kind(max(first, kind.bound_min() or first), min(last, kind.bound_max() or last))

    def nanoseconds(times: Any) -> Integers:
        return pd.DatetimeIndex(times).as_unit("ns").asi8

    days, closes = found.sessions, found.closes
    midnights = days.tz_localize(found.tz, np.ones(len(days), bool), nonexistent="shift_forward")
    breaks = [nanoseconds(each.fillna(closes)) for each in (found.break_starts, found.break_ends)]
    dates = nanoseconds(days), nanoseconds(midnights)
    return Calendar(*dates, nanoseconds(found.opens), nanoseconds(closes), np.column_stack(breaks))
