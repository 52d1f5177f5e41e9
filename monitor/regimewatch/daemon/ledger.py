"""One stream's part of the journal, as the daemon writes it."""

import time
from collections.abc import Sequence

from regimewatch.journal import Entry, Journal
from regimewatch.stream.ticks import Ticks
from regimewatch_storage.store import Changes, Row

_FULL_BYTES = 16_384


class Ledger:
    def __init__(self, row: Row, unfiled: list[Entry], journal: Journal) -> None:
        self.symbol: str = row["symbol"]
        self.partition: int = row["partition"]
        self.stored: int = row["ticks"]
        self.watched: int = row["watched"]
        self.unfiled = unfiled
        self._kind, self._steps, self._position = row["kind"], row["steps"], row["position"]
        self._journal = journal
        self._bytes = 0
        self.checkpoint = self.watched
        """Ticks that had been watched at the last checkpoint."""
        self.checkpoint_time = time.monotonic()

    @property
    def full(self) -> bool:
        """Whether the unfiled entries are worth a block, or the stream has no row yet."""
        return self._bytes >= _FULL_BYTES or self._steps == 1

    def enter(self, position: bytes | None, ticks: Ticks | None, statistics: bytes = b"") -> None:
        """Add this commit's entry. `watched` must be up to date already."""
        times, values = (ticks.times.tobytes(), ticks.values.tobytes()) if ticks else (b"", b"")
        self._steps += 1
        self.stored += len(times) // 8
        self._bytes += 2 * len(times) + len(statistics)
        self._position = position or self._position
        self.unfiled.append(
            Entry(
                self.symbol,
                self._steps,
                self.stored,
                self.watched,
                self._position,
                times,
                values,
                statistics,
            )
        )

    def file(self, changes: Changes) -> None:
        if self.unfiled:
            merged = Entry.merge(self.unfiled)
            row = {"partition": self.partition, "kind": self._kind, **merged.standing()}
            changes.streams.append(row)
            changes.blocks += merged.tick_blocks()
            changes.statistics += merged.statistic_blocks()
            self.unfiled, self._bytes = [], 0

    def read(self, start: int, stop: int, at_hand: Sequence[Row] = ()) -> Ticks:
        """For use between commits. `at_hand` are filed blocks that need not be fetched."""
        unfiled = Entry.merge(self.unfiled).tick_blocks() if self.unfiled else []
        return self._journal.ticks(self.symbol, start, stop, [*at_hand, *unfiled])
