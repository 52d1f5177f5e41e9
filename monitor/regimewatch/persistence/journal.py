"""The journal of ticks and their statistics.

A commit that moves a thousand streams would be slow if it wrote rows for each. So a tick is in one
of two places. It starts in an entry of the *tail*, which has one row for each commit and partition.
Now and then a stream's entries are *compacted* into one *block* under its symbol. Invariants:

- Each commit that moves a stream has its next number of `steps`. The stream's row holds the last
  number that was compacted, so entries up to it are stale copies that a sweep will delete.
- Blocks of a stream do not overlap, and leave gaps only where ticks have expired.
- Ticks only ever move from the tail to the blocks. A reader that looks at the tail first, and then
  at the blocks, therefore misses none, and needs no lock.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Table

from regimewatch.arrays import Floats
from regimewatch.engine.ticks import COLUMNS, Ticks
from regimewatch.persistence.entries import Entry, widened
from regimewatch.persistence.tail import Tail, encode
from regimewatch_storage import tables
from regimewatch_storage.partitions import partition_of
from regimewatch_storage.store import Changes, Row, Store


class Journal:
    """Reads streams from the tail and the blocks as if they were one table."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def streams(self, partition: int) -> list[tuple[Row, list[Entry]]]:
        """Each stream's row as of the last commit, and its entries that are not yet compacted."""
        tail = self._tail(partition)
        return [_caught_up(row, tail) for row in self._store.partition(tables.streams, partition)]

    def stream(self, symbol: str) -> Row | None:
        tail = self._tail(partition_of(symbol))
        rows = self._store.rows(tables.streams, symbol)
        return _caught_up(rows[0], tail)[0] if rows else None

    def ticks(self, symbol: str, start: int, stop: int, last: Sequence[Row] = ()) -> Ticks:
        """The ticks that have not expired, as one unbroken run that ends at `stop`.

        The daemon has the `last` blocks at hand, the uncompacted one included, which saves queries.
        """
        rows = _run(last, stop)
        if not rows or start < rows[0]["first"] or _end(rows) < stop:
            rows = _run([*self._store.blocks(tables.blocks, symbol, start, stop), *rows], stop)
        if _end(rows) < stop:
            stream = self.stream(symbol)
            rows = self._blocks(tables.blocks, symbol, start, stop)
            if stream and _end(rows) < min(stop, stream["ticks"]):
                rows = []  # The last of them have expired, and earlier ones must not stand in.
        first = rows[0]["first"] if rows else 0
        ticks = Ticks(_joined(rows, "times", "<i8"), _joined(rows, "data", "<f8"))
        return ticks[max(start - first, 0) : max(stop - first, 0)]

    def statistics(self, symbol: str, start: int, stop: int) -> Floats:
        """A row for each tick, of NaN where the tick has not been watched."""
        out = np.full((stop - start, len(COLUMNS)), np.nan)
        if rows := self._blocks(tables.statistics, symbol, start, stop):
            first = rows[0]["first"]
            stored = np.concatenate(
                [widened(row["data"], len(row["data"]) // row["count"] // 8) for row in rows]
            )
            stored = stored[max(start - first, 0) : stop - first]
            out[max(first - start, 0) :][: len(stored)] = stored
        return out

    def removal(self, symbols: Collection[str]) -> Changes:
        """What deletes these streams whole. Hold the lease from now until it is committed."""
        changes, partitions = Changes(), set(map(partition_of, symbols))
        for symbol in symbols:
            changes.remove(symbol)
        changes.trim_tail(partitions, self._store.tail_end())
        for partition in partitions:
            others = [each for row, each in self.streams(partition) if row["symbol"] not in symbols]
            if kept := [entry for entries in others for entry in entries]:
                changes.tail.append({"partition": partition, "entries": encode(kept)})
        return changes

    def _blocks(self, table: Table, symbol: str, start: int, stop: int) -> list[Row]:
        rows = self._store.blocks(table, symbol, start, stop)
        if _end(rows) < stop:
            tail = self._tail(partition_of(symbol))
            streams = self._store.rows(tables.streams, symbol) if symbol in tail else []
            entries = tail.entries(streams[0]) if streams else []
            # Some may have been compacted, and left the tail, since the first look.
            rows += self._store.blocks(table, symbol, max(start, _end(rows)), stop)
            as_blocks = Entry.tick_blocks if table is tables.blocks else Entry.statistic_blocks
            rows += [row for entry in entries for row in as_blocks(entry)]
        return _run(rows, stop)

    def _tail(self, partition: int) -> Tail:
        return Tail(self._store.partition(tables.tail, partition))


def _caught_up(row: Row, tail: Tail) -> tuple[Row, list[Entry]]:
    uncompacted = tail.entries(row)
    progress = uncompacted[-1].progress() if uncompacted else {}
    blocks = [block for entry in uncompacted for block in entry.tick_blocks()]
    return {**row, **progress, "tail": blocks}, uncompacted


def _end(rows: list[Row]) -> int:
    return rows[-1]["first"] + rows[-1]["count"] if rows else 0


def _run(rows: Iterable[Row], stop: int) -> list[Row]:
    """The last unbroken run of blocks that starts before `stop`, without any that repeat."""
    run: list[Row] = []
    end = 0
    for row in rows:
        if end <= row["first"] < stop:
            if row["first"] > end:
                run.clear()
            run.append(row)
            end = row["first"] + row["count"]
    return run


def _joined(rows: list[Row], column: str, dtype: str) -> Any:
    # A writable buffer, since numba would compile a second time for read-only arrays.
    return np.frombuffer(bytearray().join([row[column] for row in rows]), dtype)
