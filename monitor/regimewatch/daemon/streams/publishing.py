"""Keeping the snapshots that the metrics are read from.

A snapshot costs many times as much as a tick. So after a commit that has moved a crowd of streams,
theirs are only marked as stale, and are taken when a scrape asks for them.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from regimewatch.arrays import Integers
from regimewatch.daemon.streams.live import LiveStream
from regimewatch.daemon.streams.snapshot import Snapshot
from regimewatch.daemon.streams.table import StreamTable

CROWD = 8
_AT_ONCE = 20
_LONGEST_WAIT_SECONDS, _LOOK_SECONDS = 4.0, 0.05


class SnapshotPublisher:
    """All but `await_fresh` is for the ingest loop, between commits."""

    def __init__(
        self, snapshots: dict[str, Snapshot], table: StreamTable, streams: Mapping[str, LiveStream]
    ) -> None:
        self._snapshots, self._table, self._streams = snapshots, table, streams
        self._asking: deque[threading.Event] = deque(maxlen=1)
        self._serving: threading.Event | None = None
        self._left: list[int] = []

    @property
    def awaited(self) -> bool:
        """Whether `refresh_some` has work to do."""
        return bool(self._asking or self._serving)

    def show(self, streams: Iterable[LiveStream], defer_risk: bool = False) -> None:
        """Take these streams' snapshots. With `defer_risk`, the costliest part is left stale."""
        for stream in streams:
            shown = self._snapshots.get(stream.symbol)
            risk = shown.watching.risk if defer_risk and shown and shown.watching else None
            self._snapshots[stream.symbol] = stream.snapshot(risk)
            self._table.stale[stream.slot] = risk is not None

    def note_moved(self, slots: Integers) -> None:
        """Plain runs of these streams have been committed."""
        self._table.stale[slots] = True
        if len(slots) <= CROWD:
            self._refresh(slots.tolist())

    def await_fresh(self, worthwhile: Callable[[], bool]) -> None:
        """Wait until all that is committed shows, for a few seconds and while that is worthwhile.

        The loop finishes the work in any case, so that the next scrape has it.
        """
        if self._table.stale.any():
            done, deadline = threading.Event(), time.monotonic() + _LONGEST_WAIT_SECONDS
            self._asking.append(done)
            while worthwhile() and time.monotonic() < deadline and not done.wait(_LOOK_SECONDS):
                pass

    def refresh_some(self) -> None:
        """Take a few of the snapshots that were stale when a scrape asked."""
        if not self._serving:
            self._serving = self._asking.pop()
            self._left = np.flatnonzero(self._table.stale).tolist()
        self._refresh(self._left[-_AT_ONCE:])
        del self._left[-_AT_ONCE:]
        if not self._left:
            self._serving.set()
            self._serving = None

    def _refresh(self, slots: list[int]) -> None:
        table = self._table
        self.show([self._streams[table.symbols[slot]] for slot in slots if table.stale[slot]])
