"""Deciding which ticks are new. The verdict on a tick depends on earlier ticks and nothing else.

A tick far ahead of the feed's pace may end a real pause, or carry a wrong date. It is taken either
way, as a *jump*. If the feed then carries on from where it was, the jump is undone: the stream's
time goes back, so that the good ticks are not late.

A jump is *open* at first, and then either *undone*, or *confirmed* by the ticks that follow.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from regimewatch.arrays import Integers
from regimewatch.config.settings import Kind, StreamSettings
from regimewatch.engine.ticks import Ticks
from regimewatch.stream.overlap import Overlap
from regimewatch.stream.returns import DIFFERENCED, ReturnState
from regimewatch.stream.rewatching import Replay
from regimewatch.stream.screening.anomalies import Anomaly
from regimewatch.times import DAY, SECOND

SHORTEST_JUMP = 60 * SECOND
JUMP_IN_STEPS = 50  # Times the mean step between ticks.
_JUMP_AT_START = 365 * DAY  # Before there is a mean step.
_CONFIRMING_TICKS = 100
_REMEMBERED = 8
_NEVER = -(2**63)


class Batch(NamedTuple):
    """Valid ticks of one stream, in order of arrival."""

    times: list[int]
    values: list[float]
    seqs: list[int | None]
    starts: list[int]
    """The offsets at which a sender's arrays of several ticks begin."""

    @classmethod
    def of(cls, ticks: Ticks) -> "Batch":
        """Ticks without sequence numbers."""
        return cls(ticks.times.tolist(), ticks.values.tolist(), [None] * len(ticks), [])

    def rows(self, rows: Sequence[int]) -> "Batch":
        """The ticks at these offsets."""
        times, values = [self.times[row] for row in rows], [self.values[row] for row in rows]
        return Batch(times, values, [self.seqs[row] for row in rows], [])


Reject = Callable[[str, str], None]
"""Is told the reason for refusing a tick, and any detail."""


class Admitted(NamedTuple):
    """Collects what a stream has accepted, and what screening has found in it."""

    times: list[int]
    values: list[float]
    bases: list[float]
    anomalies: list[Anomaly]


class TimeJump(NamedTuple):
    """A step in time so long that it may be a wrong date."""

    before: int
    """The stream's time before it."""
    after: int
    reach: int
    """The longest step that would not have been a jump."""
    confirmed: int
    """The count of accepted ticks from which it can no longer be undone."""


class FeedPosition(msgspec.Struct, array_like=True):
    """A stream's position in its feed. It is committed with the ticks.

    `time` never goes back, except by undoing a jump. `jumps` holds the open ones, oldest first.
    Fields are stored by position: keep their order, and add new ones last, with a default.
    """

    kind: Kind
    accepted: int = 0
    first: int = _NEVER
    time: int = _NEVER
    seq: int | None = None
    value: float = 0.0
    value_time: int = _NEVER
    """`seq`, `value` and this time are those of the last tick accepted."""
    gaps: int = 0
    restarts: int = 0
    restarted: int = _NEVER
    """The stream's time when `seq` last began anew. Nothing up to then can be new."""
    replaying: bool = False
    """Whether the last tick was refused."""
    jumps: tuple[TimeJump, ...] = ()
    undone: tuple[tuple[int, int], ...] = ()
    """Spans of the ticks whose jump was undone, so that a replay does not add them again."""
    prices: ReturnState = msgspec.field(default_factory=ReturnState)
    overlap: Overlap | None = None
    """Set from a tick that was sent again, until the next new one."""
    basis: float = 1.0
    """The product of the vendor's back-adjustments."""
    replay: Replay | None = None
    screened_by: int = 0
    """The fingerprint of the settings that its ticks were screened under."""

    def admit(
        self, batch: Batch, settings: StreamSettings, reject: Reject, admitted: Admitted
    ) -> Ticks:
        """The returns or levels that these ticks add."""
        times, values, last_time = [], [], self.time
        for time, value, seq in zip(*batch[:3], strict=True):
            refusal = self._take(time, value, seq)
            self.replaying = refusal is not None
            if refusal:
                reject(refusal, "")
            else:
                times.append(time)
                values.append(value)
        self.confirm_jumps()
        if self.overlap and times:
            factor, self.overlap = self.overlap.back_adjustment(last_time), None
            self.basis *= factor
            self.prices.rescale(factor)
        admitted.times.extend(times)
        admitted.values.extend(values)
        admitted.bases.extend([self.basis] * len(times))
        ticks = Ticks(np.array(times, np.int64), np.array(values, np.float64))
        return self.prices.returns(ticks, settings, self.kind, admitted.anomalies)

    def confirm_jumps(self) -> None:
        """Forget the jumps that enough ticks have followed."""
        self.jumps = tuple([jump for jump in self.jumps if self.accepted < jump.confirmed])

    @property
    def trusted_time(self) -> int:
        """The stream's time, short of any jump that may yet be undone."""
        return self.jumps[0].before if self.jumps else self.time

    def has_passed(self, time: int) -> bool:
        """Whether the stream is past a time, on more than the word of one jumping tick."""
        jump = self.jumps[-1] if self.jumps else None
        alone = jump and jump.after == self.time and jump.before <= time
        return self.time > time and not alone

    def _take(self, time: int, value: float, seq: int | None) -> str | None:
        """Accept a tick, or give the reason not to."""
        step = None if seq is None or self.seq is None else seq - self.seq
        follows = step is not None and step > 0
        suspect = self.replaying or (step is not None and not follows)
        if suspect and self.undone and self._was_undone(time):
            return "duplicate"
        later = time > self.time or self._undo_jump(time)
        if step is None:
            if not later and time < self.time:
                return "late"
            # Trades may share a time, so only the same price again is a duplicate.
            if not later and (self.kind not in DIFFERENCED or value == self.value):
                return "duplicate"
        elif follows and (later or time > self.restarted):
            self.gaps = min(self.gaps + step - 1, -_NEVER)
        elif later:
            self.restarts += 1
            self.restarted = self.time
        else:
            if step == 0 and time != self.value_time:
                # Another numbering, as of an older file. Its higher numbers will not be news.
                self.restarted = max(self.restarted, self.time - 1)
            return "duplicate"
        if time > self.time:
            self._move_to(time)
        self.accepted, self.seq, self.value, self.value_time = self.accepted + 1, seq, value, time
        return None

    def _move_to(self, time: int) -> None:
        if self.time == _NEVER:
            self.first = time
            self.jumps = (TimeJump(_NEVER, time, _JUMP_AT_START, self.accepted + 2),)
        elif time - self.time > (reach := self._reach()):
            jump = TimeJump(self.time, time, reach, self.accepted + _CONFIRMING_TICKS)
            self.confirm_jumps()
            self.jumps = (*self.jumps, jump)[-_REMEMBERED:]
        self.time = time

    def _undo_jump(self, time: int) -> bool:
        """If this time lies in the stretch that a jump skipped, go back to before that jump."""
        for number, jump in enumerate(self.jumps):
            if jump.before < time < jump.after - jump.reach and self.accepted < jump.confirmed:
                self.undone = (*self.undone, (jump.after, self.time))[-_REMEMBERED:]
                self.time, self.jumps = jump.before, self.jumps[:number]
                self.restarted = min(self.restarted, jump.before)
                return True
        return False

    def _was_undone(self, time: int) -> bool:
        far = time - self.time > self._reach()
        return far and any(first <= time <= last for first, last in self.undone)

    def _reach(self) -> int:
        if self.time == self.first:
            return _JUMP_AT_START
        return max(JUMP_IN_STEPS * (self.time - self.first) // self.accepted, SHORTEST_JUMP)


encode_position = msgspec.msgpack.Encoder().encode
decode_position = msgspec.msgpack.Decoder(FeedPosition).decode


def row_numbers(ticks: Ticks) -> Integers | None:
    """Sequence numbers for a history that needs them, because some of its ticks share a time."""
    return np.arange(len(ticks)) if (np.diff(ticks.times) == 0).any() else None
