"""Admitting and screening *plain* ticks, for many streams in one compiled call.

A *run* is the ticks that one commit brings to one stream. It is plain if `FeedPosition.admit`
would accept all of it without remark: no tick is late, sent again or far ahead, and screening finds
every move ordinary. Such a run moves only a few numbers, which `POSITION` holds. Any other run is
left untouched, for `FeedPosition.admit` to take.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from regimewatch.arrays import Floats, Integers, Records
from regimewatch.config.calendars import calendar_named
from regimewatch.config.settings import StreamSettings
from regimewatch.engine.addresses import (
    INTEGER,
    NOTHING,
    NUMBER,
    TIMES,
    VECTOR,
    caller,
    entry_of,
)
from regimewatch.engine.compiled import jit
from regimewatch.stream.admission import JUMP_IN_STEPS, SHORTEST_JUMP, FeedPosition
from regimewatch.stream.received import RECEIVED
from regimewatch.stream.returns import DIFFERENCED, longest_gap
from regimewatch.stream.screening import rules
from regimewatch.stream.screening.overrules import Overrules
from regimewatch.times import LATEST, parse_duration

NO_SEQ = -1
POSITION = np.dtype(
    [
        *[(name, "<i8") for name in ("accepted", "time", "seq", "gaps", "close_time")],
        *[(name, "<f8") for name in ("value", "close", "scale", "ties", "step")],
        *[(name, "<i8") for name in ("seen", "repeats")],
    ]
)
"""What plain runs move of a `FeedPosition`. It is a stored format."""
TERMS = np.dtype(
    [
        *[(name, "i8") for name in ("first", "restarted", "differenced", "rate", "bar", "origin")],
        *[(name, "f8") for name in ("basis", "longest")],
        # A run is not plain if it goes beyond this time, or this count of accepted ticks.
        *[(name, "i8") for name in ("last_time", "last_count")],
    ]
)
"""What they go by, and leave as it is. Bars are counted from the time `origin`."""

_HABITS = types.Tuple([INTEGER, NUMBER, NUMBER, NUMBER, INTEGER])
_MOVES = NOTHING(NUMBER, VECTOR, types.boolean, VECTOR)
_PASS = types.Tuple([INTEGER, _HABITS])(
    _HABITS, INTEGER, TIMES, VECTOR, INTEGER, INTEGER, types.boolean, NUMBER
)
_find_moves, _pass_ordinary = caller(_MOVES), caller(_PASS)
_MARGIN = 0.99  # Steps of time are compared as floats, so one near the limit is not taken here.
_LARGEST_GAP = 2**31
_inline = jit(_nrt=False, forceinline=True)


class Runs(NamedTuple):
    """A run for each of some streams. Each stream has a *slot*: its row in the tables."""

    slots: Integers
    starts: Integers
    counts: Integers
    """Where each run lies in the columns that follow."""
    times: Integers
    values: Floats
    seqs: Integers


class Screened(NamedTuple):
    """What runs have come to. Each one's rows begin where they began in `Runs`."""

    counts: Integers
    """The ticks to be watched, which bars make fewer; or -1, if the run is not plain."""
    times: Integers
    values: Floats
    received: Records
    """For prices and rates, a record of each tick as it came."""


def admit_plain(positions: Records, terms: Records, runs: Runs) -> Screened:
    """Move the `positions` over the runs that are plain."""
    size = len(runs.times)
    columns = np.empty(size, np.int64), np.empty(size), np.empty(size, RECEIVED)
    screened = Screened(np.empty(len(runs.slots), np.int64), *columns)
    _admit_all(positions, terms, *runs, *screened, _entries())
    return screened


def fields_of(position: FeedPosition) -> tuple[Any, ...]:
    """Its `POSITION`."""
    (close_time, close), seq = position.prices.close or (0, 0.0), position.seq
    seen, scale, ties, step, repeats = position.prices.screen.habits
    whole = position.accepted, position.time, NO_SEQ if seq is None else seq, position.gaps
    return *whole, close_time, position.value, close, scale, ties, step, seen, repeats


def move_to(position: FeedPosition, fields: tuple[Any, ...]) -> None:
    """Bring a position to where plain runs have taken its `POSITION`."""
    accepted, time, seq, gaps, close_time, value, close, scale, ties, step, seen, repeats = fields
    if accepted == position.accepted:
        return
    position.accepted, position.time, position.value_time = accepted, time, time
    position.seq, position.gaps, position.value = None if seq == NO_SEQ else seq, gaps, value
    position.replaying, prices = False, position.prices
    position.confirm_jumps()
    if position.kind in DIFFERENCED:
        prices.close, prices.pending = (close_time, close), prices.pending and (time, value)
        prices.screen.habits = seen, scale, ties, step, repeats


def terms_of(
    position: FeedPosition, settings: StreamSettings, last_time: int, last_count: int
) -> tuple[Any, ...] | None:
    """A stream's `TERMS`, within these limits; None while none of its runs can be plain."""
    prices, differenced = position.prices, position.kind in DIFFERENCED
    bar, origin, longest = 0, 0, math.inf
    if not position.accepted or position.overlap or position.replay:
        return None
    if differenced:
        # The open bar's price must be the last tick's, which is all that `POSITION` keeps.
        pending = (position.time, position.value) if settings.bar else None
        if not prices.close or prices.pending != pending:
            return None
        if prices.screen.held or prices.screen.ongoing:
            return None
        bar = parse_duration(settings.bar) if settings.bar else 0
        calendar = calendar_named(settings.calendar) if bar and settings.calendar else None
        longest = longest_gap(settings.gap, bar, calendar)
        last_time = min(last_time, Overrules.of(settings).undisturbed_until(prices.close[0]))
        if calendar:
            origin, even_until = calendar.even_bars(position.time, bar)
            last_time = min(last_time, even_until)
    whole = position.first, position.restarted, differenced, position.kind == "rate", bar, origin
    return *whole, position.basis, longest, min(last_time, LATEST), last_count


@cache
def _entries() -> tuple[int, int]:
    return entry_of(rules.find_moves, _MOVES), entry_of(rules.pass_ordinary, _PASS)


@_inline
def _missing(position: Any, terms: Any, times: Integers, seqs: Integers) -> int:
    """The ticks that `seq` shows to be missing; -1 unless all of these would simply be accepted."""
    if times[-1] > terms.last_time or position.accepted + len(times) > terms.last_count:
        return -1
    last, seq, missing, numbered = position.time, position.seq, 0, True
    mean_step = (float(last) - float(terms.first)) / (position.accepted + len(times))
    reach = _MARGIN * max(JUMP_IN_STEPS * mean_step, SHORTEST_JUMP)
    for t in range(len(times)):
        if seq == NO_SEQ or seqs[t] == NO_SEQ:
            numbered = False
        elif 0 < seqs[t] - seq < _LARGEST_GAP:
            missing += seqs[t] - seq - 1
        else:
            return -1
        another_trade = numbered and times[t] == last and last > terms.restarted
        if not (times[t] > last or another_trade) or float(times[t]) - float(last) > reach:
            return -1
        last, seq = times[t], seqs[t]
    return missing if position.gaps < _LARGEST_GAP**2 else -1


@_inline
def _close_bars(position: Any, terms: Any, ticks: Any, closes: Any) -> int:
    """Copy to `closes` the last tick of each bar that has ended, and count them."""
    count, time, value = 0, position.time, position.value
    for t in range(len(ticks[0])):
        if (ticks[0][t] - terms.origin) // terms.bar != (time - terms.origin) // terms.bar:
            closes[0][count], closes[1][count] = time, value
            count += 1
        time, value = ticks[0][t], ticks[1][t]
    return count


@_inline
def _screen(position: Any, terms: Any, times: Integers, moves: Floats, entries: Any) -> bool:
    """Turn prices into moves, in place, and learn from them if all are ordinary."""
    close, count, rate = moves[-1], len(times), terms.rate != 0
    _find_moves(entries[0], (position.close, moves, rate, moves))
    habits = position.seen, position.scale, position.ties, position.step, position.repeats
    passed, habits = _pass_ordinary(
        entries[1], (habits, position.close_time, times, moves, 0, count, rate, terms.longest)
    )
    if passed < count:
        return False
    position.seen, position.scale, position.ties, position.step, position.repeats = habits
    position.close_time, position.close = times[-1], close
    return True


@jit(_nrt=False)
def _admit_all(
    positions: Records,
    all_terms: Records,
    slots: Integers,
    starts: Integers,
    counts: Integers,
    all_times: Integers,
    all_values: Floats,
    all_seqs: Integers,
    kept: Integers,
    kept_times: Integers,
    kept_values: Floats,
    received: NDArray[Any],
    entries: tuple[int, int],
) -> None:
    for k in range(len(slots)):
        position, terms, start = positions[slots[k]], all_terms[slots[k]], starts[k]
        count, stop, kept[k] = counts[k], start + counts[k], -1
        times, values, seqs = all_times[start:stop], all_values[start:stop], all_seqs[start:stop]
        missing = _missing(position, terms, times, seqs)
        if missing < 0:
            continue
        if terms.bar:
            closes = kept_times[start:stop], kept_values[start:stop]
            count = _close_bars(position, terms, (times, values), closes)
        else:
            for t in range(count):
                kept_times[start + t], kept_values[start + t] = times[t], values[t]
        if terms.differenced:
            moves = kept_times[start : start + count], kept_values[start : start + count]
            if count and not _screen(position, terms, moves[0], moves[1], entries):
                continue
            for t in range(len(times)):
                record = received[start + t]
                record.time, record.value, record.basis = times[t], values[t], terms.basis
        position.time, position.value, position.seq = times[-1], values[-1], seqs[-1]
        position.accepted += len(times)
        position.gaps += missing
        kept[k] = count
