"""Keeping the journal's tail short, and a restart quick, in steps too small to delay a tick."""

import time
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import islice

from regimewatch.daemon.stream import LiveStream
from regimewatch.journal import Entry, encode_entries
from regimewatch_storage.store import Changes

_TAIL_BYTES, _TAIL_SECONDS = 2**23, 300.0
_STREAMS_A_STEP, _ROWS_A_STEP = 2, 200
# A restart replays the ticks since each checkpoint, so the more streams, the sooner they are due.
_REPLAYED_IN_ALL, _LEAST_APART, _MOST_APART = 2_000_000, 200, 50_000
_CHECKPOINTS_A_STEP, _CHECKPOINT_SECONDS = 10, 3600.0


class Filing:
    """A sweep files every stream in turn, and then drops the tail that was there at its start."""

    def __init__(self, streams: Collection[LiveStream]) -> None:
        """`streams` is a live view of the daemon's."""
        self._streams = streams
        self.unsaved: dict[str, LiveStream] = {}
        """Streams that are due a checkpoint, in the order that they fell due."""
        self._bytes, self._swept = 0, time.monotonic()
        self._left: list[LiveStream] = []
        self._rows = self._rows_left = 0
        self._trim: tuple[frozenset[int], int] | None = None

    @property
    def sweeping(self) -> bool:
        return self._trim is not None

    @property
    def sweep_due(self) -> bool:
        old = self._bytes > 0 and time.monotonic() - self._swept > _TAIL_SECONDS
        return (old or self._bytes > _TAIL_BYTES) and not self.sweeping

    def start_sweep(self, partitions: frozenset[int], tail_end: int) -> None:
        """Any sweep under way is given up."""
        self._left = [stream for stream in self._streams if stream.ledger.unfiled]
        self._trim = (partitions, tail_end) if tail_end else None
        self._rows_left, self._rows = self._rows, 0
        self._bytes, self._swept = 0, time.monotonic()

    def give_up_sweep(self) -> None:
        self._left, self._trim = [], None

    def write(self, moved: Sequence[LiveStream], changes: Changes) -> None:
        """Put the latest entry of each of these streams in `changes`, and sweep a step."""
        self._note_unsaved(moved)
        if self._trim:
            # Gently, unless the tail has filled again meanwhile.
            share = 2 if self._bytes > _TAIL_BYTES else 16
            self._sweep(_STREAMS_A_STEP + len(moved) // share, changes)
        entries: defaultdict[int, list[Entry]] = defaultdict(list)
        for stream in moved:
            ledger = stream.ledger
            if ledger.full:
                ledger.file(changes)
            elif ledger.unfiled:
                entries[ledger.partition].append(ledger.unfiled[-1])
        for partition, some in entries.items():
            changes.tail.append({"partition": partition, "entries": encode_entries(some)})
            self._bytes += len(changes.tail[-1]["entries"])
        self._rows += len(entries)

    def save_some(self, changes: Changes) -> None:
        """Take the checkpoints that have been due the longest."""
        for symbol in list(islice(self.unsaved, _CHECKPOINTS_A_STEP)):
            self.unsaved.pop(symbol).save(changes)

    def _note_unsaved(self, moved: Sequence[LiveStream]) -> None:
        apart = min(max(_REPLAYED_IN_ALL // (len(self._streams) or 1), _LEAST_APART), _MOST_APART)
        long_ago = time.monotonic() - _CHECKPOINT_SECONDS
        for stream in moved:
            ticks = stream.ledger.watched - stream.ledger.checkpoint
            if ticks > apart or (ticks and stream.ledger.checkpoint_time < long_ago):
                self.unsaved[stream.symbol] = stream

    def _sweep(self, count: int, changes: Changes) -> None:
        for stream in self._left[-count:]:
            stream.ledger.file(changes)
        del self._left[-count:]
        if self._trim and not self._left:
            self._rows_left -= _ROWS_A_STEP
            changes.trim_tail(*self._trim, _ROWS_A_STEP if self._rows_left > 0 else None)
            if self._rows_left <= 0:
                self._trim = None
