"""Deciding which ticks are new. The verdict on a tick depends on earlier ticks and nothing else.

A tick far ahead of the feed's pace may end a real pause, or carry a wrong date. It is taken either
way, as a *leap*. If the feed then carries on from where it was, the leap is undone: the stream's
time goes back, so that the good ticks are not late.
"""

from collections.abc import Callable
from typing import NamedTuple

import msgspec
import numpy as np

from regimewatch.arrays import Integers
from regimewatch.settings import Kind, StreamSettings
from regimewatch.stream.pricing import Pricing
from regimewatch.stream.ticks import Ticks
from regimewatch.times import DAY, SECOND

SHORTEST_LEAP = 60 * SECOND
_LEAP_IN_STEPS = 50  # Times the mean step between ticks.
_LEAP_AT_START = 365 * DAY  # Before there is a mean step.
_CONFIRMING_TICKS = 100
_REMEMBERED = 8
_NEVER = -(2**63)


class Batch(NamedTuple):
    """Valid ticks of one stream, in order of arrival."""

    times: list[int]
    values: list[float]
    seqs: list[int | None]


class Leap(NamedTuple):
    before: int
    """The stream's time before it."""
    after: int
    reach: int
    """The longest step that would not have been a leap."""
    confirmed: int
    """The count of accepted ticks from which it can no longer be undone."""


class Intake(msgspec.Struct, array_like=True):
    """A stream's position in its feed. It is committed with the ticks."""

    kind: Kind
    accepted: int = 0
    first: int = _NEVER
    time: int = _NEVER
    seq: int | None = None
    value: float = 0.0
    dated: int = _NEVER
    """`seq`, `value` and this time are those of the last tick accepted."""
    gaps: int = 0
    restarts: int = 0
    restarted: int = _NEVER
    """The stream's time when `seq` last began anew. Nothing up to then can be new."""
    replaying: bool = False
    """Whether the last tick was refused."""
    leaps: tuple[Leap, ...] = ()
    strays: tuple[tuple[int, int], ...] = ()
    """Spans of the ticks whose leap was undone, so that a replay does not add them again."""
    pricing: Pricing = msgspec.field(default_factory=Pricing)

    def admit(self, batch: Batch, settings: StreamSettings, reject: Callable[[str], None]) -> Ticks:
        """The returns or levels that these ticks add."""
        times, values, seqs = batch
        if self._follows_plainly(times, seqs):
            self.time, self.value, self.seq = times[-1], values[-1], seqs[-1]
            self.accepted, self.dated = self.accepted + len(times), self.time
            self.replaying = False
        else:
            times, values = [], []
            for time, value, seq in zip(*batch, strict=True):
                refusal = self._take(time, value, seq)
                self.replaying = refusal is not None
                if refusal:
                    reject(refusal)
                else:
                    times.append(time)
                    values.append(value)
        if self.leaps:
            self.leaps = self._open_leaps()
        ticks = Ticks(np.array(times, np.int64), np.array(values, np.float64))
        return self.pricing.returns(ticks, settings) if self.kind == "price" else ticks

    @property
    def trusted_time(self) -> int:
        """The stream's time, short of any leap that may yet be undone."""
        return self.leaps[0].before if self.leaps else self.time

    def has_passed(self, time: int) -> bool:
        """Whether the stream is past a time, on more than the word of one leaping tick."""
        leap = self.leaps[-1] if self.leaps else None
        alone = leap and leap.after == self.time and leap.before <= time
        return self.time > time and not alone

    def _follows_plainly(self, times: list[int], seqs: list[int | None]) -> bool:
        """Whether `_take` would accept every tick, and find no leap, gap or restart."""
        count, last = len(times), self.time
        if self.seq is None or seqs[0] is None:
            if seqs.count(None) < count:
                return False
        elif seqs != list(range(self.seq + 1, self.seq + 1 + count)):
            return False
        reach = _LEAP_IN_STEPS * (last - self.first) // (self.accepted + count)
        reach = max(reach, SHORTEST_LEAP)
        for time in times:
            if not 0 < time - last <= reach:
                return False
            last = time
        return True

    def _take(self, time: int, value: float, seq: int | None) -> str | None:
        """Accept a tick, or give the reason not to."""
        step = None if seq is None or self.seq is None else seq - self.seq
        follows = step is not None and step > 0
        suspect = self.replaying or (step is not None and not follows)
        if suspect and self.strays and self._strayed(time):
            return "duplicate"
        later = time > self.time or self._undo_leap(time)
        if step is None:
            if not later and time < self.time:
                return "late"
            # Trades may share a time, so only the same price again is a duplicate.
            if not later and (self.kind != "price" or value == self.value):
                return "duplicate"
        elif follows and (later or time > self.restarted):
            self.gaps = min(self.gaps + step - 1, -_NEVER)
        elif later:
            self.restarts += 1
            self.restarted = self.time
        else:
            if step == 0 and time != self.dated:
                # Another numbering, as of an older file. Its higher numbers will not be news.
                self.restarted = max(self.restarted, self.time - 1)
            return "duplicate"
        if time > self.time:
            self._move_to(time)
        self.accepted, self.seq, self.value, self.dated = self.accepted + 1, seq, value, time
        return None

    def _move_to(self, time: int) -> None:
        if self.time == _NEVER:
            self.first = time
            self.leaps = (Leap(_NEVER, time, _LEAP_AT_START, self.accepted + 2),)
        elif time - self.time > (reach := self._reach()):
            leap = Leap(self.time, time, reach, self.accepted + _CONFIRMING_TICKS)
            self.leaps = (*self._open_leaps(), leap)[-_REMEMBERED:]
        self.time = time

    def _undo_leap(self, time: int) -> bool:
        """If this time lies in the stretch that a leap skipped, go back to before that leap."""
        for number, leap in enumerate(self.leaps):
            if leap.before < time < leap.after - leap.reach and self.accepted < leap.confirmed:
                self.strays = (*self.strays, (leap.after, self.time))[-_REMEMBERED:]
                self.time, self.leaps = leap.before, self.leaps[:number]
                self.restarted = min(self.restarted, leap.before)
                return True
        return False

    def _strayed(self, time: int) -> bool:
        far = time - self.time > self._reach()
        return far and any(first <= time <= last for first, last in self.strays)

    def _open_leaps(self) -> tuple[Leap, ...]:
        return tuple(leap for leap in self.leaps if self.accepted < leap.confirmed)

    def _reach(self) -> int:
        if self.time == self.first:
            return _LEAP_AT_START
        return max(_LEAP_IN_STEPS * (self.time - self.first) // self.accepted, SHORTEST_LEAP)


def row_numbers(ticks: Ticks) -> Integers | None:
    """Sequence numbers for a history that needs them, because some of its ticks share a time."""
    return np.arange(len(ticks)) if (np.diff(ticks.times) == 0).any() else None
