"""An incident: the alerts that many of a group's members raised together."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec

from regimewatch.config.settings import Severity
from regimewatch.stream.pace import YEAR
from regimewatch.stream.wording import when
from regimewatch.text import count_of, printable
from regimewatch.times import DAY, SECOND, format_time

LASTING: tuple[Severity, ...] = ("warning", "critical")
"""The severities that make incidents. An `info` alert is an instant."""
TIME_FIELDS = ("start", "detected", "latest", "end")
_LEADERS = 3


class AlertName(NamedTuple):
    """Names an alert in a way that holds when earlier history is filled in."""

    symbol: str
    detector: str
    severity: Severity
    start: int


class Incident(msgspec.Struct, frozen=True, kw_only=True):
    """More of a group's members raising alerts together than chance explains."""

    group: str
    severity: Severity
    """The highest among its alerts."""
    start: int
    """When the first of its alerts opened."""
    detected: int
    """When enough had opened to make an incident."""
    latest: int
    """When the last of them opened."""
    end: int | None
    size: int
    """How many members were being watched."""
    alerts: list[AlertName]
    """In order of opening, and of strength among those that opened at once."""
    still_open: list[str]
    """The members whose alerts are open now or, if it has ended, were open then."""

    def symbols(self, severity: Severity | None = None) -> list[str]:
        """The members that have an alert in it, or one of this severity, earliest first."""
        wanted = (each.symbol for each in self.alerts if severity in (None, each.severity))
        return list(dict.fromkeys(wanted))

    @property
    def counted(self) -> bool:
        return is_counter(self.start) or is_counter(self.latest)

    @property
    def summary(self) -> str:
        """Such as "41 of 64 members since 2020-03-09, led by BP, RIO and AAL."."""
        symbols, critical = self.symbols(), len(self.symbols("critical"))
        spread = f"{len(symbols):,} of {count_of(self.size, 'member')}"
        told = f"{spread} since {when(self.start, self.counted)}, led by {_leaders(symbols)}."
        if not critical:
            return told
        how_many = "All" if critical == len(symbols) else f"{critical:,}"
        return f"{told} {how_many} raised a critical alert."

    def as_row(self) -> dict[str, Any]:
        """As people and programs are shown it, with its times in ISO 8601."""
        symbols = self.symbols()
        times = {name: getattr(self, name) for name in TIME_FIELDS}
        return {
            "group": self.group,
            "severity": self.severity,
            **{name: None if time is None else format_time(time) for name, time in times.items()},
            "members": len(symbols),
            "critical": len(self.symbols("critical")),
            "size": self.size,
            "summary": self.summary,
            "symbols": symbols,
            "still_open": self.still_open,
        }


def is_counter(time: int) -> bool:
    """Whether a time is only the number of a tick, which stands for a second early in 1970."""
    return 0 < time < YEAR and not time % SECOND and bool(time % DAY)


def _leaders(symbols: Iterable[str]) -> str:
    *others, last = map(printable, list(symbols)[:_LEADERS])
    return f"{', '.join(others)} and {last}" if others else last
