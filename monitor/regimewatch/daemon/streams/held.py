"""A stream's state, which is kept in turn by its Python objects and by the table of streams."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from regimewatch.config.groups import owner_of
from regimewatch.config.settings import Kind, StreamSettings
from regimewatch.daemon.journal.buffers import Buffer
from regimewatch.daemon.journal.writer import JournalWriter
from regimewatch.daemon.streams.services import SharedServices
from regimewatch.persistence.entries import Entry
from regimewatch.persistence.tail import STEPS
from regimewatch.stream import plain
from regimewatch.stream.admission import FeedPosition, decode_position, encode_position
from regimewatch.stream.lifecycle import Phase, StreamLifecycle
from regimewatch_storage.store import Changes, Row


class HeldStream(ABC):
    """While the table *holds* a stream, plain runs move its row there, and its objects lag.

    To touch `position`, `writer`, `lifecycle` or `paused` takes the stream back and brings them up
    to date. So no caller sees stale state, or changes anything behind the table's back.
    """

    def __init__(
        self, row: Row, uncompacted: list[Entry], settings: StreamSettings, services: SharedServices
    ) -> None:
        self.symbol: str = row["symbol"]
        self.partition: int = row["partition"]
        self.kind: Kind = row["kind"]
        self._position = decode_position(row["position"])
        self._writer = JournalWriter(row, uncompacted, services.repository.journal)
        self._lifecycle = StreamLifecycle(self.symbol, row["kind"], settings, services.plugins)
        self._paused = self._held = False
        self._table, self._buffer = services.table, Buffer()
        self.slot = self._table.add(self.symbol, row["kind"])
        self._table.heard[self.slot] = time.time()

    @property
    def position(self) -> FeedPosition:
        self._take_back()
        return self._position

    @property
    def writer(self) -> JournalWriter:
        self._take_back()
        return self._writer

    @property
    def lifecycle(self) -> StreamLifecycle:
        self._take_back()
        return self._lifecycle

    @property
    def paused(self) -> bool:
        """Whether, on request, it journals its ticks and leaves them unwatched."""
        return self._paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        self._take_back()
        self._paused = paused

    @property
    def in_tail(self) -> bool:
        """Whether it has ticks that are not compacted."""
        return bool(self._writer.uncompacted) or self._progress()[STEPS] > self._writer.steps

    def hand_over(self) -> None:
        """Let the table hold the stream, unless its next tick needs Python whatever it may be."""
        position, writer, lifecycle = self._position, self._writer, self._lifecycle
        last_time, more = self._quiet_for()
        terms = plain.terms_of(position, lifecycle.settings, last_time, position.accepted + more)
        if terms is None or not writer.steps or owner_of(self.symbol):  # No sender may move that.
            return
        table, slot, monitor = self._table, self.slot, lifecycle.monitor
        table.positions[slot], table.terms[slot] = plain.fields_of(position), terms
        table.progress[slot] = writer.steps, writer.stored, writer.watched
        watches = self._can_watch and writer.watched == writer.stored
        table.monitors[slot] = monitor.state.address if monitor and watches else 0
        table.buffers[slot] = self._buffer.address
        table.checkpoints[slot] = writer.checkpoint
        table.checkpoint_times[slot] = writer.checkpoint_time
        table.holds[slot] = self._held = True

    def spill(self, parts: Sequence[bytes], changes: Changes) -> None:
        """Compact what is buffered, together with a run for which the buffer has no room."""
        self._take_back(parts)
        self._writer.compact(changes)

    @abstractmethod
    def _quiet_for(self) -> tuple[int, int]:
        """Up to which time, and for how many more ticks, it has nothing to ask for."""

    @property
    def _can_watch(self) -> bool:
        return self._lifecycle.phase is Phase.WATCHING and not self._paused

    def _progress(self) -> list[int]:
        """Its steps, and its ticks stored and watched. This leaves it where it is held."""
        if self._held:
            return self._table.progress[self.slot].tolist()
        return [self._writer.steps, self._writer.stored, self._writer.watched]

    def _current_position(self) -> FeedPosition:
        """Its position, to be read only. This leaves it where it is held."""
        if self._held:
            plain.move_to(self._position, self._table.positions[self.slot].item())
        return self._position

    def _take_back(self, unbuffered: Sequence[bytes] = (b"",) * 4) -> None:
        if not self._held:
            return
        progress, position = self._progress(), self._current_position()
        self._table.holds[self.slot] = self._held = False
        if progress[STEPS] > self._writer.steps:
            parts = list(map(bytes.__add__, self._buffer.drain(), unbuffered))
            encoded = encode_position(position)
            self._writer.add(Entry.of(self.symbol, progress, encoded, position.accepted, parts))
