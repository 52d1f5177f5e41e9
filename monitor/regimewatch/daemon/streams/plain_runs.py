"""The path of nearly every tick: admitted, screened, watched and journalled as columns.

Python turns to a stream only to hand it over to the table, when the compiled step halts for it,
and when its buffer is full.
"""

import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from regimewatch.arrays import Floats, Integers, spans
from regimewatch.daemon.ingest.arrivals import Arrivals
from regimewatch.daemon.journal import buffers
from regimewatch.daemon.streams.live import LiveStream
from regimewatch.daemon.streams.table import NOBODY, StreamTable
from regimewatch.engine.ticks import COLUMNS
from regimewatch.persistence.tail import STEPS, TICKS, WATCHED
from regimewatch.stream import step
from regimewatch.stream.plain import Runs, admit_plain
from regimewatch.stream.sharing import step_shared
from regimewatch_storage.store import Changes


class Taken(NamedTuple):
    """The plain runs of a commit, after screening."""

    slots: Integers
    starts: Integers
    counts: Integers
    """Where each one's new ticks lie in the next two."""
    times: Integers
    values: Floats
    eventful: list[LiveStream]
    """The streams to which more has happened than ticks."""
    left: Integers
    """The objects of the arrivals that were in no plain run."""


_NONE = np.empty(0, np.int64)
NOTHING_TAKEN = Taken(_NONE, _NONE, _NONE, _NONE, np.empty(0), [], _NONE)


class PlainRuns:
    """Takes the plain runs of each commit, for the `streams` that have slots in the `table`."""

    def __init__(self, table: StreamTable, streams: Mapping[str, LiveStream]) -> None:
        self._table, self._streams = table, streams

    def take(self, arrivals: Arrivals, changes: Changes) -> Taken:
        """Apply the plain runs among these ticks, and add their rows to `changes`."""
        table = self._table
        runs, objects, sizes = self._sort(arrivals, self._held_slots(arrivals))
        screened = admit_plain(table.positions, table.terms, runs)
        plain, left = screened.counts >= 0, np.ones(len(arrivals.symbols), bool)
        left[objects] = ~plain.repeat(sizes)
        slots, starts, counts = runs.slots[plain], runs.starts[plain], screened.counts[plain]
        size = len(screened.times)
        work = step.Work(
            screened.times, screened.values, np.empty(size), np.empty((size, len(COLUMNS)))
        )
        taken = Taken(slots, starts, counts, work.times, work.values, [], np.flatnonzero(left))
        if len(slots):
            watched = self._watch(taken, work, changes)
            received = runs.counts[plain] * table.terms["differenced"][slots]
            parts = work.times, work.values, work.statistics, screened.received
            words = tuple([part.view(np.int64).ravel() for part in parts])
            added = np.column_stack([counts, counts, watched, received])
            self._journal(taken, buffers.Additions(starts, added, words), changes)
        return taken

    def _stream(self, slot: int) -> LiveStream:
        return self._streams[self._table.symbols[slot]]

    def _held_slots(self, arrivals: Arrivals) -> Integers:
        """For each object, the slot of its stream if the table can hold that; or else `NOBODY`."""
        table, slots = self._table, self._table.slots_of(arrivals)
        if arrivals.revised:
            slots[[symbol in arrivals.revised for symbol in arrivals.symbols]] = NOBODY
        for slot in set(slots[~table.holds[slots]].tolist()) - {NOBODY}:
            self._stream(slot).hand_over()
        slots[~table.holds[slots]] = NOBODY
        return slots

    def _sort(self, arrivals: Arrivals, slots: Integers) -> tuple[Runs, Integers, Integers]:
        """Gather a run for each stream, by partition. Also give their objects, and their sizes."""
        objects = np.flatnonzero(slots)
        keys = self._table.partitions[slots[objects]] << 32 | slots[objects]
        objects = objects[keys.argsort(kind="stable")]
        slots, counts = slots[objects], arrivals.counts[objects]
        edges = np.flatnonzero(np.diff(slots, prepend=NOBODY, append=NOBODY))
        bounds = np.append(0, counts.cumsum())[edges]
        rows = spans(arrivals.counts.cumsum()[objects] - counts, counts)
        columns = arrivals.times[rows], arrivals.values[rows], arrivals.seqs[rows]
        runs = Runs(slots[edges[:-1]], bounds[:-1], np.diff(bounds), *columns)
        return runs, objects, np.diff(edges)

    def _watch(self, taken: Taken, work: step.Work, changes: Changes) -> Integers:
        """Step the monitors that are up to date, and count the ticks that each has watched."""
        monitors = self._table.monitors[taken.slots]
        runs = np.flatnonzero(monitors)
        starts, stops = taken.starts[runs], (taken.starts + taken.counts)[runs]
        outcomes = np.empty((len(runs), 2), np.int64)
        errors = step_shared(monitors[runs], starts, stops, work, outcomes)
        for k in np.flatnonzero(outcomes[:, 0] != step.DONE).tolist():
            stream = self._stream(taken.slots[runs[k]])
            if k in errors:
                stream.fail(errors[k])
                outcomes[k, 1], eventful = 0, True
            else:
                outcomes[k, 1], eventful = stream.carry_on(work.part(starts[k], stops[k]), changes)
            if eventful:
                taken.eventful.append(stream)
        watched = np.zeros(len(monitors), np.int64)
        watched[runs] = outcomes[:, 1]
        return watched

    def _journal(self, taken: Taken, additions: buffers.Additions, changes: Changes) -> None:
        table, slots = self._table, taken.slots
        progress = table.progress.take(slots, axis=0)
        progress[:, STEPS] += 1
        progress[:, TICKS] += taken.counts
        progress[:, WATCHED] += additions.counts[:, 2]
        table.progress[slots], table.heard[slots] = progress, time.time()
        buffered = buffers.fill(table.buffers[slots], additions)
        if len(fitted := slots[buffered.runs]):
            changes.tail += buffered.tail_rows(
                table.symbols[fitted].tolist(),
                table.partitions[fitted],
                progress[buffered.runs],
                table.positions.take(fitted),
            )
        if len(fitted) < len(slots):
            for run in np.delete(np.arange(len(slots)), buffered.runs).tolist():
                self._stream(slots[run]).spill(additions.of_run(run), changes)
