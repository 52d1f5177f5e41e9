"""Keeping the journal's tail short, and a restart quick, in steps too small to delay a tick."""

import time
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any, Protocol

from regimewatch.daemon.journal.writer import JournalWriter
from regimewatch.persistence.entries import Entry
from regimewatch.persistence.tail import encode
from regimewatch_storage.store import Changes

# A sweep writes rows for each stream, so the more streams, the longer the tail that is worth one.
_TAIL_BYTES, _TAIL_BYTES_A_STREAM, _MOST_TAIL_BYTES = 2**23, 24_000, 2**29
_TAIL_SECONDS = 300.0
_STREAMS_A_STEP, _ROWS_A_STEP = 2, 200
# A restart replays the ticks since each checkpoint, so the more streams, the sooner they are due.
_REPLAYED_IN_ALL, _LEAST_APART, _MOST_APART = 4_000_000, 1000, 50_000
_CHECKPOINTS_A_STEP, _CHECKPOINT_SECONDS = 10, 3600.0


class Journalled(Protocol):
    """What the compactor needs of a stream."""

    symbol: str

    @property
    def writer(self) -> JournalWriter: ...

    @property
    def in_tail(self) -> bool:
        """Whether it has ticks that are not compacted."""

    def save(self, changes: Changes) -> None:
        """Take a checkpoint."""


class JournalCompactor:
    """Appends to the journal's tail, and sweeps it: compacts each stream, then drops old rows."""

    def __init__(self, streams: Collection[Journalled]) -> None:
        """`streams` is a live view of the daemon's."""
        self._streams = streams
        self.unsaved: dict[str, Journalled] = {}
        """Streams that are due a checkpoint, in the order that they fell due."""
        self._bytes, self._swept = 0, time.monotonic()
        self._left: list[Journalled] = []
        self._rows = self._rows_left = 0
        self._trim: tuple[frozenset[int], int] | None = None

    @property
    def sweeping(self) -> bool:
        return self._trim is not None

    @property
    def sweep_due(self) -> bool:
        old = self._bytes > 0 and time.monotonic() - self._swept > _TAIL_SECONDS
        return (old or self._full) and not self.sweeping

    @property
    def _full(self) -> bool:
        worthwhile = min(len(self._streams) * _TAIL_BYTES_A_STREAM, _MOST_TAIL_BYTES)
        return self._bytes > max(worthwhile, _TAIL_BYTES)

    def start_sweep(self, partitions: frozenset[int], tail_end: int) -> None:
        """Begin to compact the tail up to the row `tail_end`, abandoning any sweep under way."""
        self._left = [stream for stream in self._streams if stream.in_tail]
        self._trim = (partitions, tail_end) if tail_end else None
        self._rows_left, self._rows = self._rows, 0
        self._bytes, self._swept = 0, time.monotonic()

    def give_up_sweep(self) -> None:
        self._left, self._trim = [], None

    def write(self, moved: Sequence[Journalled], changes: Changes, runs: int = 0) -> None:
        """Put the latest entry of each of these streams in `changes`, and sweep a step.

        `changes` has the tail's rows for so many plain `runs` already.
        """
        for stream in moved:
            writer = stream.writer
            if self.is_due(writer.watched - writer.checkpoint, writer.checkpoint_time):
                self.unsaved[stream.symbol] = stream
        if self._trim:
            # Gently, unless the tail has filled again meanwhile.
            self._sweep(_STREAMS_A_STEP + (len(moved) + runs) // (2 if self._full else 32), changes)
        entries: defaultdict[int, list[Entry]] = defaultdict(list)
        for stream in moved:
            writer = stream.writer
            if writer.full:
                writer.compact(changes)
            elif writer.uncompacted:
                entries[writer.partition].append(writer.uncompacted[-1])
        changes.tail += [{"partition": k, "entries": encode(some)} for k, some in entries.items()]
        self._bytes += sum([len(row["entries"]) for row in changes.tail])
        self._rows += len(changes.tail)

    def is_due(self, ticks: Any, taken: Any) -> Any:
        """Whether a checkpoint is due, so many `ticks` after one was `taken`. It takes arrays."""
        apart = min(max(_REPLAYED_IN_ALL // (len(self._streams) or 1), _LEAST_APART), _MOST_APART)
        return (ticks > apart) | ((ticks > 0) & (taken < time.monotonic() - _CHECKPOINT_SECONDS))

    def save_some(self, changes: Changes) -> None:
        """Take the checkpoints that have been due the longest."""
        for symbol in list(islice(self.unsaved, _CHECKPOINTS_A_STEP)):
            self.unsaved.pop(symbol).save(changes)

    def _sweep(self, count: int, changes: Changes) -> None:
        for stream in self._left[-count:]:
            stream.writer.compact(changes)
        del self._left[-count:]
        if self._trim and not self._left:
            self._rows_left -= _ROWS_A_STEP
            changes.trim_tail(*self._trim, _ROWS_A_STEP if self._rows_left > 0 else None)
            if self._rows_left <= 0:
                self._trim = None
