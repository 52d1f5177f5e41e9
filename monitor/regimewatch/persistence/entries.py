"""An entry of the journal, and the blocks that it is compacted into."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from regimewatch.arrays import Floats
from regimewatch.engine.ticks import COLUMNS
from regimewatch.stream.received import RECEIVED
from regimewatch_storage.store import Row

_STATISTICS_BYTES = 8 * len(COLUMNS)
_FIRST_COLUMNS = 6  # Statistics of a tick under schema 0001.


class Entry(msgspec.Struct, array_like=True, gc=False):
    """What one commit, or several in a row, added to a stream, and where that left it."""

    symbol: str
    steps: int
    ticks: int
    watched: int
    position: bytes
    times: bytes
    values: bytes
    statistics: bytes
    columns: int = _FIRST_COLUMNS
    """Statistics to a tick. Entries are widened to today's number as they are read."""
    accepted: int = 0
    received: bytes = b""
    """The records of the prices or rates that bring the stream's count of them to `accepted`."""

    @classmethod
    def of(
        cls,
        symbol: str,
        progress: Sequence[int],
        position: bytes,
        accepted: int,
        parts: list[bytes],
    ) -> "Entry":
        """From its three counts, and its times, values, statistics and received records."""
        (steps, ticks, watched), (times, values, statistics, received) = progress, parts
        added = times, values, statistics, len(COLUMNS), accepted, received
        return cls(symbol, steps, ticks, watched, position, *added)

    @classmethod
    def merge(cls, entries: Sequence["Entry"]) -> "Entry":
        return msgspec.structs.replace(
            entries[-1],
            times=b"".join([entry.times for entry in entries]),
            values=b"".join([entry.values for entry in entries]),
            statistics=b"".join([entry.statistics for entry in entries]),
            accepted=max([entry.accepted for entry in entries]),
            received=b"".join([entry.received for entry in entries]),
        )

    def progress(self) -> dict[str, Any]:
        """The columns of the stream's row that it moves."""
        return {
            "symbol": self.symbol,
            "steps": self.steps,
            "ticks": self.ticks,
            "watched": self.watched,
            "position": self.position,
        }

    def tick_blocks(self) -> list[Row]:
        if not (count := len(self.times) // 8):
            return []
        last_time = int.from_bytes(self.times[-8:], "little", signed=True)
        place = {"symbol": self.symbol, "first": self.ticks - count, "count": count}
        return [{**place, "last_time": last_time, "times": self.times, "data": self.values}]

    def received_blocks(self) -> list[Row]:
        if not (count := len(self.received) // RECEIVED.itemsize):
            return []
        last_time = int(np.frombuffer(self.received, RECEIVED)["time"][-1])
        place = {"symbol": self.symbol, "first": self.accepted - count, "count": count}
        return [{**place, "last_time": last_time, "data": self.received}]

    def statistic_blocks(self) -> list[Row]:
        if not (count := len(self.statistics) // _STATISTICS_BYTES):
            return []
        place = {"symbol": self.symbol, "first": self.watched - count, "count": count}
        return [{**place, "data": self.statistics}]


def widened(statistics: bytes, columns: int) -> Floats:
    """Stored rows, with NaN for the statistics that were added after they were written."""
    rows = np.frombuffer(statistics, "<f8").reshape(-1, columns)
    return np.pad(rows, [(0, 0), (0, len(COLUMNS) - columns)], constant_values=np.nan)
