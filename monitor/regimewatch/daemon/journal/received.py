"""Reading back what a live stream has received."""

import numpy as np

from regimewatch.daemon.journal.writer import JournalWriter
from regimewatch.engine.ticks import Ticks
from regimewatch.persistence.entries import Entry
from regimewatch.stream.admission import FeedPosition
from regimewatch.stream.received import RECEIVED, Received, by_time, received, restated
from regimewatch.stream.resending import Stored
from regimewatch.stream.returns import DIFFERENCED
from regimewatch_storage import tables
from regimewatch_storage.store import Store


class ReceivedTicks:
    """A stream's prices or rates, between commits. Returns and levels are its ticks themselves."""

    def __init__(self, writer: JournalWriter, position: FeedPosition, store: Store) -> None:
        self._writer, self._position, self._store = writer, position, store
        self._differenced = position.kind in DIFFERENCED

    def all(self) -> Received:
        """All that are still known. They are fewer than were accepted if some have expired."""
        return self._read(0, self._position.accepted)

    def at(self, times: list[int], earliest: int, latest: int) -> tuple[Stored, int]:
        """The values at these times, and the time before which values are no longer known."""
        position = self._position
        if earliest > latest:
            return {}, position.first
        records = self._uncompacted()
        if not len(records) or earliest <= records["time"][0]:
            table = tables.received if self._differenced else tables.blocks
            start, stop = self._store.block_edges(table, self._writer.symbol, earliest, latest)
            records = self._read(max(start - 1, 0), stop or position.accepted)
        # Reading began before `earliest`, unless what lies there has expired.
        known = int(records["time"][0]) if len(records) else position.time
        return by_time(restated(records, position.basis), np.array(times)), known

    def _uncompacted(self) -> Received:
        entries = self._writer.uncompacted
        if not entries:
            return np.empty(0, RECEIVED)
        merged = Entry.merge(entries)
        if self._differenced:
            return np.frombuffer(merged.received, RECEIVED)
        return received(Ticks(np.frombuffer(merged.times, "<i8"), np.frombuffer(merged.values)))

    def _read(self, start: int, stop: int) -> Received:
        if not self._differenced:
            return received(self._writer.read(start, stop))
        rows = self._store.blocks(tables.received, self._writer.symbol, start, stop)
        records = np.frombuffer(b"".join([row["data"] for row in rows]), RECEIVED)
        latest, accepted = self._uncompacted(), self._position.accepted
        first = rows[0]["first"] if rows else accepted - len(latest)
        if first + len(records) == accepted - len(latest):
            records = np.concatenate([records, latest])
        if start == 0 < first:
            return np.concatenate([self._rebuilt(first, records), records])
        return records

    def _rebuilt(self, count: int, later: Received) -> Received:
        """The first `count` prices of a stream from a schema that kept only their returns.

        There are none unless each price gave one return, as it does without bars.
        """
        position = self._position
        if len(later):
            (time, value, basis), moves = later[0].tolist(), count
        else:
            (time, value), basis = position.prices.close or (0, 0.0), position.basis
            moves = count - 1
        ticks = self._writer.read(0, min(moves, self._writer.stored))
        if not 0 < len(ticks) == moves or ticks.times[-1] != time or position.prices.pending:
            return np.empty(0, RECEIVED)
        back = np.append(ticks.values[::-1].cumsum()[::-1], 0.0)
        values = value - back if position.kind == "rate" else value * np.exp(-back)
        return received(Ticks(np.append(position.first, ticks.times), values), basis)[:count]
