"""The compiled step: ticks through forecast, density, risk figures and scanners, for many streams.

A monitor takes its ticks in *stretches*, each of which ends at its next review at the latest.
When something needs Python the step *halts* for that stream, and says why. Called again, it goes
on from there. All that it knows of a monitor is in one `MONITOR` record.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from regimewatch.arrays import Floats, Integers
from regimewatch.engine import backtests, lattice, tail
from regimewatch.engine.addresses import (
    CUBE,
    INTEGER,
    MATRIX,
    NOTHING,
    NUMBER,
    SPAN,
    TIMES,
    VECTOR,
    array_at,
    caller,
    entry_of,
    floats_at,
    prefetch,
)
from regimewatch.engine.compiled import jit
from regimewatch.engine.table import PHASES, RESOLUTION
from regimewatch.engine.ticks import AT_RISK, COLUMNS, FORECAST, Ticks
from regimewatch.stream import renewal
from regimewatch.stream.recent import KEPT

# Why the step has halted: it has not begun or is through; a forecast has to be made in Python; the
# lattice is full; scanners have stopped, or are in Python; a review is due; a kernel has raised.
DONE, NEEDS_FORECAST, NEEDS_ROOM, NEEDS_SIGNALS, NEEDS_REVIEW, RAISED = range(6)
ABSENT, IN_PYTHON = 0, -1
"""In place of a kernel's address."""

PART = np.dtype([("kernel", "i8"), ("state", SPAN), ("parameters", SPAN), ("stopped", "i8")])
"""A scanner or a forecast."""
MONITOR = np.dtype(
    [
        # Fields of `MonitorState`. `origin` is its reference's tick.
        *[(name, "i8") for name in ("tick", "origin", "review", "review_time", "waiting")],
        ("latest", "f8", len(COLUMNS)),
        ("has_latest", "i8"),
        # Offsets into the ticks at hand: the stretch, and how far the density has come in it.
        *[(name, "i8") for name in ("halt", "start", "stop", "measured")],
        *[(name, SPAN) for name in ("cells", "lattice", "table", "tail", "scorecard", "scanners")],
        *[(name, SPAN) for name in ("recent_times", "recent_values")],
        ("table_width", "i8"),
        ("forecast", PART),
        ("watches_residuals", "i8"),
        ("routine", renewal.ROUTINE),
    ]
)

SCAN = INTEGER(VECTOR, VECTOR, VECTOR, MATRIX, INTEGER, INTEGER)
FORECASTING = NOTHING(VECTOR, VECTOR, TIMES, VECTOR, VECTOR)
_ADVANCE = INTEGER(MATRIX, VECTOR, CUBE, VECTOR, MATRIX, VECTOR)
_TAIL = NOTHING(VECTOR, VECTOR, MATRIX, INTEGER)
_SCORE = NOTHING(VECTOR, MATRIX, VECTOR, NUMBER, INTEGER)
_DRIFT = NUMBER(VECTOR, NUMBER, VECTOR)
_scan, _forecast, _advance, _tail, _score, _drift = map(
    caller, (SCAN, FORECASTING, _ADVANCE, _TAIL, _SCORE, _DRIFT)
)
_MONITOR_BYTES, _PART_BYTES = MONITOR.itemsize, PART.itemsize
_FETCHED_NUMBERS, _FETCHED_CELLS = 32, 1024
_WHOLE_ROWS = lattice.CDF, lattice.SPAN, lattice.REF_CDF  # A tick reads these from end to end.
WIDEST_TABLE = 64 * RESOLUTION
_SCRATCH = max(KEPT, WIDEST_TABLE + 1)
_inline = jit(_nrt=False, forceinline=True)


class Work(NamedTuple):
    """Ticks, and the room for what the step makes of each."""

    times: Integers
    values: Floats
    watched: Floats
    """The values, or their residuals."""
    statistics: Floats
    """A row of `COLUMNS`."""

    @classmethod
    def on(cls, ticks: Ticks) -> "Work":
        times, values = np.array(ticks.times, np.int64), np.array(ticks.values, np.float64)
        return cls(times, values, np.empty(len(values)), np.empty((len(values), len(COLUMNS))))

    def part(self, start: int, stop: int) -> "Work":
        rows = slice(start, stop)
        return Work(self.times[rows], self.values[rows], self.watched[rows], self.statistics[rows])


def step(
    monitors: Integers, starts: Integers, stops: Integers, work: Work, outcomes: Integers
) -> dict[int, Exception]:
    """Take each monitor, given by its record's address, through its rows of the work.

    Each gets a row of `outcomes`: why it has halted, and the ticks that it has taken so far. What
    a kernel has raised is returned, by the monitor's place, and does not hold up the others.
    """
    errors: dict[int, Exception] = {}
    scratch, first, outcomes[:] = np.empty(_SCRATCH), 0, DONE
    while True:
        try:
            _step_all(monitors, starts, stops, *work, outcomes, scratch, _entries(), first)
        except Exception as error:
            raised = np.flatnonzero(outcomes[first:, 0] == RAISED)
            if not len(raised):
                raise
            first += int(raised[0]) + 1
            errors[first - 1] = error
        else:
            return errors


@cache
def _entries() -> tuple[int, int, int, int]:
    return (
        entry_of(lattice.advance, _ADVANCE),
        entry_of(tail.forecast_tail, _TAIL),
        entry_of(backtests.score, _SCORE),
        entry_of(renewal.drift, _DRIFT),
    )


@_inline
def _begin(monitor: Any, times: Integers) -> None:
    """Mark out the next stretch."""
    stop = min(len(times), monitor.start + monitor.review - monitor.tick)
    for t in range(monitor.start, stop):
        if times[t] >= monitor.review_time:
            stop = t + 1
            break
    monitor.stop, monitor.measured = stop, monitor.start


@_inline
def _run_forecast(part: Any, times: Integers, values: Floats, scales: Floats, rows: Floats) -> None:
    if part.kernel == ABSENT:
        for t in range(len(rows)):
            rows[t, FORECAST] = math.nan
    else:
        state, parameters = floats_at(part.state), floats_at(part.parameters)
        _forecast(part.kernel, (state, parameters, times, values, scales))
        for t in range(len(rows)):
            rows[t, FORECAST] = scales[t]


@_inline
def _measure(monitor: Any, watched: Floats, rows: Floats, scratch: Floats, entry: int) -> bool:
    """Update the density, and say whether it had room for the whole stretch."""
    shape = lattice.ROWS, monitor.cells.size // lattice.ROWS
    cells = array_at(monitor.cells.address, shape, np.float64)
    zones = monitor.table.size // ((PHASES + 1) * (monitor.table_width + 1))
    layout = zones, PHASES + 1, monitor.table_width + 1
    table = array_at(monitor.table.address, layout, np.float64)
    state, done = floats_at(monitor.lattice), monitor.measured - monitor.start
    added = scratch[: monitor.table_width + 1]
    monitor.measured += _advance(entry, (cells, state, table, watched[done:], rows[done:], added))
    return monitor.measured == monitor.stop


@_inline
def _assess_risk(monitor: Any, values: Floats, watched: Floats, rows: Floats, entries: Any) -> None:
    state = floats_at(monitor.tail)
    _tail(entries[1], (state, watched, rows, AT_RISK))
    if monitor.watches_residuals:
        for t in range(len(rows)):
            for column in range(AT_RISK, rows.shape[1]):
                rows[t, column] *= rows[t, FORECAST]
    _score(entries[2], (floats_at(monitor.scorecard), rows, values, state[tail.SIGN], AT_RISK))


@_inline
def _run_scanners(monitor: Any, watched: Floats, rows: Floats) -> bool:
    """Run the compiled ones, and say whether that has dealt with the stretch."""
    scanners = array_at(monitor.scanners.address, (monitor.scanners.size,), PART)
    quiet, distance = True, monitor.tick - monitor.origin
    for k in range(len(scanners)):
        part = scanners[k]
        if part.kernel == IN_PYTHON:
            quiet = False
        else:
            state, parameters = floats_at(part.state), floats_at(part.parameters)
            arguments = state, parameters, watched, rows, monitor.tick, distance
            part.stopped = _scan(part.kernel, arguments)
            quiet &= part.stopped >= len(watched)
    return quiet


@_inline
def _finish(monitor: Any, times: Integers, watched: Floats, rows: Floats) -> None:
    recent_times = array_at(monitor.recent_times.address, (KEPT,), np.int64)
    recent_values = floats_at(monitor.recent_values)
    for t in range(max(len(times) - KEPT, 0), len(times)):
        place = (monitor.tick + t) & (KEPT - 1)
        recent_times[place], recent_values[place] = times[t], watched[t]
    for column in range(rows.shape[1]):
        monitor.latest[column] = rows[-1, column]
    monitor.tick += len(times)
    monitor.start, monitor.has_latest = monitor.stop, 1


@_inline
def _review(monitor: Any, time: int, scratch: Floats, entry: int) -> bool:
    """Hold a review if it is due and routine, and say whether no other is needed."""
    if time >= monitor.review_time:
        return False
    if monitor.tick < monitor.review:
        return True
    routine, recent = monitor.routine, floats_at(monitor.recent_values)[: monitor.tick]
    if monitor.tick >= routine.until or time < routine.since:
        return False
    if _drift(entry, (recent, routine.scale, scratch)) >= renewal.DRIFT:
        return False
    monitor.review += routine.every
    return True


@_inline
def _step(monitor: Any, work: Any, scratch: Floats, entries: Any) -> int:
    halt = monitor.halt
    while True:
        between = halt in (DONE, NEEDS_REVIEW)
        if between:
            if monitor.start == len(work[0]) or monitor.waiting:
                return DONE
            _begin(monitor, work[0])
            if monitor.forecast.kernel == IN_PYTHON:
                return NEEDS_FORECAST
        start, stop = monitor.start, monitor.stop
        times, values = work[0][start:stop], work[1][start:stop]
        watched, rows = work[2][start:stop], work[3][start:stop]
        if between:
            _run_forecast(monitor.forecast, times, values, watched, rows)
        if halt != NEEDS_SIGNALS:
            for t in range(len(values)):
                scale = rows[t, FORECAST] if monitor.watches_residuals else 1.0
                watched[t] = values[t] / scale
            if not _measure(monitor, watched, rows, scratch, entries[0]):
                return NEEDS_ROOM
            _assess_risk(monitor, values, watched, rows, entries)
            if not _run_scanners(monitor, watched, rows):
                return NEEDS_SIGNALS
        _finish(monitor, times, watched, rows)
        if not _review(monitor, times[-1], scratch, entries[3]):
            return NEEDS_REVIEW
        halt = DONE


@_inline
def _fetch(address: int, size: int) -> None:
    for line in range(address, address + size + 63, 64):
        prefetch(line)


@_inline
def _fetch_ahead(monitors: Integers, k: int) -> None:
    """Begin to load what the next monitors will need. A market's state outgrows the caches.

    Each is fetched in three turns, as its addresses are found in what the turn before has loaded.
    """
    last = len(monitors) - 1
    _fetch(monitors[min(k + 3, last)], _MONITOR_BYTES)
    monitor = array_at(monitors[min(k + 2, last)], (1,), MONITOR)[0]
    for span in (monitor.lattice, monitor.tail, monitor.scorecard):
        _fetch(span.address, 8 * span.size)
    _fetch(monitor.scanners.address, _PART_BYTES * monitor.scanners.size)
    for span in (monitor.recent_times, monitor.recent_values):
        prefetch(span.address + 8 * (monitor.tick & (KEPT - 1)))
    monitor = array_at(monitors[min(k + 1, last)], (1,), MONITOR)[0]
    for part in array_at(monitor.scanners.address, (monitor.scanners.size,), PART):
        _fetch(part.state.address, 8 * min(part.state.size, _FETCHED_NUMBERS))
        _fetch(part.parameters.address, 8 * min(part.parameters.size, _FETCHED_NUMBERS))
    size = min(int(floats_at(monitor.lattice)[lattice.SIZE]), _FETCHED_CELLS)
    for row in _WHOLE_ROWS:
        _fetch(monitor.cells.address + 8 * row * (monitor.cells.size // lattice.ROWS), 8 * size)


@jit(_nrt=False)
def _step_all(
    monitors: Integers,
    starts: Integers,
    stops: Integers,
    times: Integers,
    values: Floats,
    watched: Floats,
    statistics: Floats,
    outcomes: Integers,
    scratch: Floats,
    entries: tuple[int, int, int, int],
    first: int,
) -> None:
    for k in range(first, len(monitors)):
        _fetch_ahead(monitors, k)
        monitor, start, stop = array_at(monitors[k], (1,), MONITOR)[0], starts[k], stops[k]
        work = times[start:stop], values[start:stop], watched[start:stop], statistics[start:stop]
        if monitor.halt == DONE:
            monitor.start = 0
        outcomes[k, 0] = RAISED
        monitor.halt = _step(monitor, work, scratch, entries)
        outcomes[k, 0], outcomes[k, 1] = monitor.halt, monitor.start
