"""The rows of the journal's tail, which are of two forms: a list of `Entry`, or `Columns`."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import chain, count, pairwise
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from regimewatch.arrays import spans
from regimewatch.engine.ticks import COLUMNS
from regimewatch.persistence.entries import Entry, widened
from regimewatch.stream import plain
from regimewatch.stream.admission import decode_position, encode_position
from regimewatch.stream.received import RECEIVED
from regimewatch_storage.store import Row

PARTS = ("times", "values", "statistics", "received")
"""What an entry adds to a stream."""
WORDS = (1, 1, len(COLUMNS), RECEIVED.itemsize // 8)
"""The size of a row of each, in words of 8 bytes."""
STEPS, TICKS, WATCHED = range(3)
"""The columns of a stream's *progress*: its counts as in `Entry`."""


class Columns(msgspec.Struct):
    """What plain runs added to some streams in one commit. Each field holds theirs end to end."""

    symbols: list[str]
    progress: bytes
    """Three 64-bit counts for each."""
    positions: bytes
    """A `POSITION` for each, to be laid over the position that it had before."""
    sizes: bytes
    """For each, 32-bit counts of the bytes that it has of the four parts."""
    times: bytes
    values: bytes
    statistics: bytes
    received: bytes
    columns: int = len(COLUMNS)
    """Statistics to a tick, for the day when there are more."""


encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[Entry] | Columns).decode


class Tail:
    """One partition's rows, sorted by stream."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._entries: dict[str, list[Entry]] = {}
        gathered: list[Columns] = []
        for row in rows:
            found = _decode(row["entries"])
            if isinstance(found, Columns):
                gathered.append(found)
                continue
            for entry in found:
                if entry.columns < len(COLUMNS):
                    entry.statistics = widened(entry.statistics, entry.columns).tobytes()
                    entry.columns = len(COLUMNS)
                self._entries.setdefault(entry.symbol, []).append(entry)
        self._runs = _Runs(gathered)

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._entries or symbol in self._runs.places

    def entries(self, stream: Row) -> list[Entry]:
        """What is not yet compacted of the stream that has this row, in order."""
        symbol, steps, position = stream["symbol"], stream["steps"], stream["position"]
        found: list[Entry] = []
        for entry in self._entries.get(symbol, ()):
            if entry.steps > steps:
                found += *self._runs.between(symbol, steps, entry.steps, position), entry
                steps, position = entry.steps, entry.position
        return [*found, *self._runs.between(symbol, steps, 2**63, position)]


class _Runs:
    """The runs of many `Columns`, with each stream's side by side."""

    def __init__(self, rows: list[Columns]) -> None:
        def joined(name: str, dtype: Any) -> Any:
            return np.frombuffer(b"".join(map(attrgetter(name), rows)), dtype)

        symbols = list(chain.from_iterable(row.symbols for row in rows))
        numbers = dict(zip(dict.fromkeys(symbols), count()))
        owners = np.fromiter(map(numbers.__getitem__, symbols), np.int64, len(symbols))
        order, edges = owners.argsort(kind="stable"), [0, *np.bincount(owners).cumsum().tolist()]
        self.places = dict(zip(numbers, pairwise(edges), strict=True))
        self._progress = joined("progress", "<i8").reshape(-1, 3)[order]
        self._steps = self._progress[:, STEPS].tolist()
        self._positions, self._order = joined("positions", plain.POSITION), order
        sizes = joined("sizes", "<i4").reshape(-1, len(PARTS)).astype(np.int64) // 8
        starts = sizes.cumsum(axis=0) - sizes
        self._parts = [
            joined(name, "<i8")[spans(starts[order, k], sizes[order, k])]
            for k, name in enumerate(PARTS)
        ]
        self._edges = np.vstack([np.zeros(len(PARTS), np.int64), sizes[order].cumsum(axis=0)])

    def between(self, symbol: str, after: int, before: int, position: bytes) -> Iterator[Entry]:
        """As one entry, a stream's runs between two of its steps. `position` is the first's."""
        first, last = self.places.get(symbol, (0, 0))
        first = bisect_right(self._steps, after, first, last)
        last = bisect_left(self._steps, before, first, last)
        if first < last:
            moved = decode_position(position)
            plain.move_to(moved, self._positions[self._order[last - 1]].item())
            edges = zip(self._edges[first].tolist(), self._edges[last].tolist(), strict=True)
            parts = [part[a:b].tobytes() for part, (a, b) in zip(self._parts, edges, strict=True)]
            progress = self._progress[last - 1].tolist()
            yield Entry.of(symbol, progress, encode_position(moved), moved.accepted, parts)
