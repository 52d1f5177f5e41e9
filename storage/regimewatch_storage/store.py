"""The store: the queries that the monitor runs. Every row read is held against its checksum."""

import logging
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Select, Table, bindparam, delete, func, select

from regimewatch_storage import tables
from regimewatch_storage.changes import Changes, Row, add_calibration
from regimewatch_storage.checksums import REPORT_COLUMNS, describe, is_intact
from regimewatch_storage.lease import Lease
from regimewatch_storage.opening import connect, prepare, take_lease

__all__ = ["Changes", "Row", "Store"]

log = logging.getLogger(__name__)

_FOR_REPORTS = (*REPORT_COLUMNS, "report_checksum")
_BRIEF = [column for column in tables.calibrations.c if column.name not in _FOR_REPORTS]
# A damaged row of these is reported and left out, since the daemon can go on without it.
_DISPENSABLE = (tables.latest_alerts, tables.outbox, tables.sessions)


class Store:
    """An open database, upgraded to the latest schema.

    With `create`, an empty one is set up. With that or `primary`, a standby is refused.
    """

    def __init__(self, url: str, *, create: bool = False, primary: bool = False) -> None:
        self.database = connect(url, create, primary or create)
        self.name, self.transaction = self.database.name, self.database.transaction
        self._lease: Lease | None = None
        self._left_out: set[str] = set()
        try:
            prepare(self.database, create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._lease:
            self._lease.close()
        self.database.engine.dispose()

    def lease(self, *, shared: bool = False) -> Lease:
        """Take the right to write streams: all of them or, if `shared`, the partitions claimed.

        SQLite cannot be shared. The lease ends when it or the store is closed.
        """
        self._lease = take_lease(self.database, shared)
        return self._lease

    def commit(self, changes: Changes) -> None:
        with self.transaction(writing=True) as connection:
            changes.write(connection)

    def rows(
        self, table: Table, symbol: str | None = None, *, without: Sequence[str] = ()
    ) -> list[Row]:
        """A table's rows, or one symbol's, in the order of their key."""
        without = [*without, *_FOR_REPORTS] if set(without) & set(REPORT_COLUMNS) else without
        query = select(*(column for column in table.c if column.name not in without))
        if symbol is not None:
            query = query.where(table.c.symbol == symbol)
        return self._intact(table, self._all(query.order_by(*table.primary_key)))

    def matching(self, table: Table, **values: Any) -> list[Row]:
        """A table's rows whose columns have these values, in the order of their key."""
        query = select(table).filter_by(**values).order_by(*table.primary_key)
        return self._intact(table, self._all(query))

    def partition(self, table: Table, partition: int) -> list[Row]:
        """A table's rows that belong to one partition, or to its streams."""
        if "partition" in table.c:
            query = select(table).where(table.c.partition == partition)
        else:
            query = select(table).where(table.c.symbol.in_(_symbols(partition)))
        return self._intact(table, self._all(query.order_by(*table.primary_key)))

    def blocks(self, table: Table, symbol: str, start: int, stop: int) -> list[Row]:
        """The blocks of ticks or statistics that hold the ticks from `start` up to `stop`."""
        rows = self._all(_blocks_query(table), symbol=symbol, start=start, stop=stop)
        return self._intact(table, rows)

    def block_edges(
        self, table: Table, symbol: str, earliest: int, latest: int
    ) -> tuple[int, int | None]:
        """The counts between which lie the blocks that may hold these times; None for the end.

        Both are sought from the newest block back, since what is sent again is mostly recent.
        """
        first, last_time, mine = table.c.first, table.c.last_time, table.c.symbol == symbol
        newest = select(first + table.c.count).where(mine).order_by(first.desc()).limit(1)
        start = self._one(newest.where(last_time < earliest)) or 0
        passed = self._one(newest.where(last_time <= latest)) or 0
        following = select(first + table.c.count).where(mine, first >= passed).order_by(first)
        return start, self._one(following.limit(1))

    def expired_until(self, symbol: str, start: int, stop: int, time: int, most: int) -> int:
        """Where the last block older than `time` ends, among the first `most` between two counts.

        It is `start` if there is none.
        """
        table = tables.blocks
        oldest = (
            select((table.c.first + table.c.count).label("end"), table.c.last_time)
            .where(table.c.symbol == symbol, table.c.first >= start, table.c.first < stop)
            .order_by(table.c.first)
            .limit(most)
            .subquery()
        )
        old = (oldest.c.last_time < time) & (oldest.c.end <= stop)
        return self._one(select(func.max(oldest.c.end)).where(old)) or start

    def tail_end(self) -> int:
        """The id of the tail's last row; under a shared lease, of its partitions' last."""
        return self._one(self._leased(tables.tail, select(func.max(tables.tail.c.id)))) or 0

    def checkpoints(self, partition: int) -> list[Row]:
        """The `state` in each of a partition's checkpoints, with the calibration it belongs to."""
        saved, made = tables.checkpoints, tables.calibrations
        matching = (made.c.symbol == saved.c.symbol) & (made.c.version == saved.c.version)
        states = {row["symbol"]: row["state"] for row in self.partition(saved, partition)}
        query = select(*_BRIEF).join_from(saved, made, matching)
        rows = self._all(query.where(saved.c.symbol.in_(_symbols(partition))))
        return [
            {**row, "state": states[row["symbol"]]}
            for row in self._intact(made, rows, dispensable=True)
            if row["symbol"] in states
        ]

    def blocks_to_replay(self, partition: int) -> list[Row]:
        """The partition's blocks that begin after their stream's checkpoint, and were watched."""
        streams, saved, table = tables.streams, tables.checkpoints, tables.blocks
        between = (table.c.first >= saved.c.tick) & (table.c.first < streams.c.watched)
        query = (
            select(table)
            .join_from(streams, saved, saved.c.symbol == streams.c.symbol)
            .join(table, (table.c.symbol == streams.c.symbol) & between)
        )
        rows = self._all(query.where(streams.c.partition == partition))
        rows = self._intact(table, rows, dispensable=True)  # Only the stream that lacks one fails.
        return sorted(rows, key=lambda row: row["first"])  # ORDER BY might scan every block.

    def open_alerts(self, partition: int) -> list[Row]:
        table = tables.alerts
        query = select(table).where(table.c.symbol.in_(_symbols(partition)), table.c.end.is_(None))
        return self._intact(table, self._all(query), dispensable=True)

    def tally(self, table: Table, partition: int, *by: str) -> list[Row]:
        """Count a table's rows for each symbol of a partition, and each value of `by`."""
        groups = [table.c[name] for name in ("symbol", *by)]
        query = select(*groups, func.count().label("count")).group_by(*groups)
        return self._all(query.where(table.c.symbol.in_(_symbols(partition))))

    def sessions(self, names: Collection[str]) -> dict[str, int]:
        """The last number committed in each of these sessions that has one."""
        table = tables.sessions
        rows = self._intact(table, self._all(select(table).where(table.c.session.in_(names))))
        return {row["session"]: row["number"] for row in rows}

    def refusals(self, names: Collection[str]) -> dict[str, str]:
        """What was noted as refused in each of these sessions that has any."""
        table = tables.sessions
        query = select(table).where(table.c.session.in_(names), table.c.refused.is_not(None))
        return {row["session"]: row["refused"] for row in self._intact(table, self._all(query))}

    def open_requests(self) -> list[Row]:
        """The requests that no daemon has acted on yet."""
        table = tables.requests
        return self._intact(table, self._all(select(table).where(table.c.done == 0)))

    def symbols_with_pending_calibrations(self) -> list[str]:
        table = tables.calibrations
        rows = self._all(select(table.c.symbol).where(table.c.adopted.is_(None)))
        return sorted({row["symbol"] for row in rows})

    def pending_calibrations(self, symbol: str | None = None) -> list[Row]:
        table = tables.calibrations
        query = select(*_BRIEF).where(table.c.adopted.is_(None))
        if symbol is not None:
            query = query.where(table.c.symbol == symbol)
        return self._intact(table, self._all(query.order_by(table.c.version)), dispensable=True)

    def add_calibration(self, row: Row) -> int:
        """Store a calibration under its symbol's next version, and return that version."""
        with self.transaction(writing=True) as connection:
            return add_calibration(connection, row)

    def notices(self, sink: str, most: int) -> list[Row]:
        """A sink's oldest undelivered notices; under a shared lease, of its partitions only."""
        table = tables.outbox
        query = self._leased(table, select(table).where(table.c.sink == sink))
        return self._intact(table, self._all(query.order_by(table.c.id).limit(most)))

    def delete_notices(self, rows: Sequence[Row]) -> None:
        """Take these rows out of the outbox, unless a failover has given their ids to others."""
        table = tables.outbox
        same = table.c.checksum.is_not_distinct_from(bindparam("its_checksum"))
        keys = [{"its_id": row["id"], "its_checksum": row["checksum"]} for row in rows]
        with self.transaction(writing=True) as connection:
            connection.execute(delete(table).where(table.c.id == bindparam("its_id"), same), keys)

    def _leased(self, table: Table, query: Select[Any]) -> Select[Any]:
        if self._lease and self._lease.shared:
            return query.where(table.c.partition.in_(self._lease.held))
        return query

    def _intact(self, table: Table, rows: list[Row], dispensable: bool = False) -> list[Row]:
        """The rows, checked against their checksums. A damaged one raises, or is left out."""
        intact = []
        for row in rows:
            if is_intact(table, row):
                intact.append(row)
                continue
            where = describe(table, row)
            if table is tables.checkpoints:
                log.warning("%s: replaying the journal, as the checkpoint fails.", row["symbol"])
                continue
            error = self.database.damaged(f"{where} does not fit its checksum")
            if not (dispensable or table in _DISPENSABLE):
                raise error
            if where not in self._left_out:
                self._left_out.add(where)
                log.error("%s", error)
        return intact

    def _all(self, query: Select[Any], **parameters: Any) -> list[Row]:
        with self.transaction() as connection:
            result = connection.execute(query, parameters)
            names = [str(name) for name in result.keys()]  # noqa: SIM118 (not a dict)
            return [dict(zip(names, row, strict=True)) for row in result.all()]

    def _one(self, query: Select[Any]) -> Any:
        with self.transaction() as connection:
            return connection.scalar(query)


def _symbols(partition: int) -> Select[Any]:
    return select(tables.streams.c.symbol).where(tables.streams.c.partition == partition)


@cache
def _blocks_query(table: Table) -> Select[Any]:
    mine, first = table.c.symbol == bindparam("symbol"), table.c.first
    holding_start = select(func.max(first)).where(mine, first <= bindparam("start")).correlate(None)
    lowest = func.coalesce(holding_start.scalar_subquery(), 0)
    return select(table).where(mine, first >= lowest, first < bindparam("stop")).order_by(first)
