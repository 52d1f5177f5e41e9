"""Turning a stream's prices or rates into the moves that are to be watched.

The verdict on a tick depends on earlier ticks and, for a move that is wholly out of scale, on the
next three. Batches and restarts cannot change it.
"""

import msgspec
import numpy as np

from regimewatch.arrays import Floats
from regimewatch.config.settings import StreamSettings
from regimewatch.engine.ticks import Ticks
from regimewatch.stream.screening import rules
from regimewatch.stream.screening.anomalies import Action, Anomaly, AnomalyReason
from regimewatch.stream.screening.overrules import Overrules
from regimewatch.times import short_time

Quote = tuple[int, float]


class ScreenState(msgspec.Struct, array_like=True):
    """What screening remembers between batches. Fields are stored by position."""

    habits: rules.Habits = rules.NEW
    held: tuple[Quote, ...] = ()
    """A move that is out of scale, and the ticks that have followed it."""
    ongoing: Anomaly | None = None
    """A stale price or a run of placeholders that has not ended."""
    counts: dict[str, int] = {}
    """Settled anomalies, by reason. Snapshots share it, so it is replaced, not changed."""
    large_move: int = -(10**6)
    """Moves that had been seen before the latest large one that was kept."""


class Screen:
    """One pass over the values that were held and those that have just come."""

    def __init__(
        self, state: ScreenState, settings: StreamSettings, rate: bool, found: list[Anomaly]
    ) -> None:
        self._state, self._rate, self._found = state, rate, found
        self._enabled, self._overrules = settings.screening, Overrules.of(settings)
        self._finds_gaps = settings.gap is None

    def run(self, last: Quote, values: Ticks, longest: float) -> tuple[Quote, Ticks]:
        """The last value that was taken, and the moves. None spans more time than `longest`."""
        state, overrules = self._state, self._overrules
        if state.held:
            times, held = zip(*state.held, strict=True)
            values = Ticks.join([Ticks(np.array(times, np.int64), np.array(held)), values])
        self._announced, state.held = bool(state.held), ()
        self._last, self._values, self._longest = last, values, longest
        self._moves = np.array(values.values, np.float64)
        rules.find_moves(float(last[1]), self._moves, self._rate, self._moves)
        self._left_out: list[int] = []
        count, done = len(values), 0
        while done < count:
            stop = done if state.ongoing else count
            if overrules.drop or overrules.splits:
                stop = min(stop, overrules.next_concerned(values.times, self._last[0], done))
            done = self._pass_ordinary(done, stop)
            if done < count:
                done += self._judge(done)
                self._announced = False
            if done < count:
                move = self._moves[done : done + 1]
                move[0] = values.values[done]
                rules.find_moves(float(self._last[1]), move, self._rate, move)
        moves = Ticks(values.times, self._moves)
        if self._left_out:
            gone = self._left_out
            moves = Ticks(np.delete(moves.times, gone), np.delete(moves.values, gone))
        return self._last, moves

    def _pass_ordinary(self, start: int, stop: int) -> int:
        state, values = self._state, self._values
        stop, state.habits = rules.pass_ordinary(
            state.habits,
            self._last[0],
            values.times,
            self._moves,
            start,
            stop,
            self._rate,
            self._longest,
        )
        if stop > start:
            self._last = self._quote(stop - 1)
        return stop

    def _judge(self, at: int) -> int:
        """Deal with a tick that is not ordinary, and say how many ticks that has settled."""
        state, (before, old), (time, new) = self._state, self._last, self._quote(at)
        if self._overrules.drops(time):
            self._report(time, "bad print", "left out", 1, f"{new:g} is dropped by the settings.")
            return self._skip(at, 1)
        if (ratio := self._overrules.split_between(before, time)) != 1 and not self._rate:
            self._report(time, "split", "adjusted", 0, f"A split of {ratio:g} for 1 was declared.")
            self._last = time, old / ratio  # With this time, so that the split is applied once.
            return 0
        if not self._enabled or self._overrules.keeps(time):
            return self._take(at)
        seen, scale, ties, step, repeats = state.habits
        move, ongoing = float(self._moves[at]), state.ongoing
        suspect = abs(move) > rules.suspect_size(seen, scale, self._rate)
        if move == 0 and (rules.is_stale(seen + 1, ties, repeats + 1)):
            self._prolong(
                time, "stale price", f"It has stayed at {new:g} for {repeats + 1} ticks or more."
            )
            self._last = time, new
            return self._skip(at, 1)
        if suspect and rules.is_placeholder(new):
            self._prolong(time, "bad print", f"{new:g}, after {old:g}, is a placeholder.")
            return self._skip(at, 1)
        if ongoing:
            unseen = ongoing.ticks + repeats + 1
            spans_it = ongoing.reason == "stale price" or ongoing.ticks > rules.LONGEST_HOLD
            catching_up = spans_it and rules.is_ordinary_over(move, scale, unseen)
            self._found.append(msgspec.structs.replace(ongoing, ticks=ongoing.ticks + catching_up))
            state.ongoing, state.habits = None, (seen, scale, ties, step, 0)
            return self._rebase(at) if catching_up else 0
        gap = self._finds_gaps and rules.is_gap(seen, step, float(time) - before)
        if gap and rules.is_ordinary_over(move, scale, (time - before) / max(step, 1)):
            detail = (
                f"Nothing came after {short_time(before)}, and it went from {old:g} to {new:g}."
            )
            self._report(time, "gap", "left out", 1, detail)
            return self._rebase(at)
        return self._judge_move(at, scale) if suspect else self._take(at)

    def _judge_move(self, at: int, scale: float) -> int:
        (_, old), (time, new), count = self._last, self._quote(at), len(self._values)
        stop, went = min(at + 1 + rules.LONGEST_HOLD, count), f"It went from {old:g} to {new:g}"
        seen, large = self._state.habits[0], self._state.large_move
        smallest = 0.0 if self._rate else rules.smallest_print(seen - large)
        if prints := rules.prints_until_back(self._from_last(at, stop), scale, smallest):
            back = self._values.values[at + prints]
            self._report(time, "bad print", "left out", prints, f"{went}, and back to {back:g}.")
            return self._skip(at, prints)
        if stop - at <= rules.LONGEST_HOLD:
            if not (self._announced and at == 0):
                self._report(
                    time, "large move", "unconfirmed", 0, f"{went}. The next ticks will tell."
                )
            self._state.held = tuple(map(self._quote, range(at, count)))
            return self._skip(at, count - at)
        move = float(self._moves[at])
        factor = (
            None if self._rate else rules.change_of_terms(move, self._moves[at + 1 : stop], scale)
        )
        if factor is None:
            self._report(time, "large move", "kept", 0, f"{went}, and that may be real.")
            self._state.large_move = seen
            return self._take(at)
        if factor > 50:
            self._report(
                time, "change of unit", "left out", 1, f"{went}: a factor of about {factor:.3g}."
            )
        else:
            terms = f"{factor:.3g}-for-1" if move < 0 else f"1-for-{factor:.3g}"
            self._report(time, "split", "left out", 1, f"{went}: probably a {terms} split.")
        return self._rebase(at)

    def _take(self, at: int) -> int:
        state, elapsed = self._state, float(self._values.times[at]) - self._last[0]
        state.ongoing = None
        if elapsed > self._longest:
            return self._rebase(at)
        state.habits = rules.learn(state.habits, float(self._moves[at]), elapsed, self._rate)
        self._last = self._quote(at)
        return 1

    def _rebase(self, at: int) -> int:
        """Leave a move out, and measure the next from its value."""
        self._last = self._quote(at)
        return self._skip(at, 1)

    def _skip(self, at: int, count: int) -> int:
        self._left_out += range(at, at + count)
        return count

    def _prolong(self, time: int, reason: AnomalyReason, detail: str) -> None:
        """Report a fault at its first tick, and count the others until it ends."""
        state = self._state
        if state.ongoing and state.ongoing.reason == reason:
            state.ongoing = msgspec.structs.replace(state.ongoing, ticks=state.ongoing.ticks + 1)
        else:
            state.ongoing = self._report(time, reason, "left out", 1, detail)

    def _report(
        self, time: int, reason: AnomalyReason, action: Action, ticks: int, detail: str
    ) -> Anomaly:
        counts = self._state.counts
        number = sum(counts.values())
        if action != "unconfirmed":
            self._state.counts = counts | {reason: counts.get(reason, 0) + 1}
        self._found.append(
            Anomaly(
                number=number, time=time, reason=reason, action=action, ticks=ticks, detail=detail
            )
        )
        return self._found[-1]

    def _quote(self, at: int) -> Quote:
        return int(self._values.times[at]), float(self._values.values[at])

    def _from_last(self, start: int, stop: int) -> Floats:
        new, old = self._values.values[start:stop], self._last[1]
        return new - old if self._rate else np.log(new / old)
