"""One stream's part of the journal, as the daemon writes it."""

import time
from collections.abc import Sequence

from regimewatch.engine.ticks import Ticks
from regimewatch.persistence.entries import Entry
from regimewatch.persistence.journal import Journal
from regimewatch_storage.store import Changes, Row

_FULL_BYTES = 16_384


class JournalWriter:
    """Counts a stream's stored and watched ticks, and holds its entries until compaction."""

    def __init__(self, row: Row, uncompacted: list[Entry], journal: Journal) -> None:
        self.symbol: str = row["symbol"]
        self.partition: int = row["partition"]
        self.stored: int = row["ticks"]
        self.watched: int = row["watched"]
        self.uncompacted = uncompacted
        self._kind, self.steps, self._position = row["kind"], row["steps"], row["position"]
        self._journal = journal
        self._bytes = 0
        self.checkpoint = self.watched
        """Ticks that had been watched at the last checkpoint."""
        self.checkpoint_time = time.monotonic()

    @property
    def full(self) -> bool:
        """Whether the uncompacted entries are worth a block, or the stream has no row yet."""
        return self._bytes >= _FULL_BYTES or self.steps == 1

    def append(
        self,
        position: bytes | None,
        ticks: Ticks | None,
        statistics: bytes = b"",
        received: bytes = b"",
        accepted: int = 0,
    ) -> None:
        """Add this commit's entry to the journal. `watched` must be up to date already."""
        times, values = (ticks.times.tobytes(), ticks.values.tobytes()) if ticks else (b"", b"")
        progress = self.steps + 1, self.stored + len(times) // 8, self.watched
        parts = [times, values, statistics, received]
        self.add(Entry.of(self.symbol, progress, position or self._position, accepted, parts))

    def add(self, entry: Entry) -> None:
        """Take on an entry, and the counts that it leads to."""
        self.steps, self.stored, self.watched = entry.steps, entry.ticks, entry.watched
        self._bytes += 2 * len(entry.times) + len(entry.statistics) + len(entry.received)
        self._position = entry.position
        self.uncompacted.append(entry)

    def compact(self, changes: Changes) -> None:
        """Write the stream's entries in the tail as one block under its symbol."""
        if self.uncompacted:
            merged = Entry.merge(self.uncompacted)
            row = {"partition": self.partition, "kind": self._kind, **merged.progress()}
            changes.streams.append(row)
            changes.blocks += merged.tick_blocks()
            changes.received += merged.received_blocks()
            changes.statistics += merged.statistic_blocks()
            self.uncompacted, self._bytes = [], 0

    def read(self, start: int, stop: int, at_hand: Sequence[Row] = ()) -> Ticks:
        """Read ticks, between commits. `at_hand` are stored blocks that need not be fetched."""
        uncompacted = Entry.merge(self.uncompacted).tick_blocks() if self.uncompacted else []
        return self._journal.ticks(self.symbol, start, stop, [*at_hand, *uncompacted])
