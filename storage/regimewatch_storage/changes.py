"""The rows and statements that one transaction writes."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache

from sqlalchemy import Connection, Executable, Table, delete, func, select, update
from sqlalchemy.dialects import postgresql, sqlite

from regimewatch_storage import tables
from regimewatch_storage.checksums import Row, is_intact, with_checksums

__all__ = ["Changes", "Row", "add_calibration", "upsert"]


@dataclass
class Changes:
    """Rows that commit together, by table. One with the key of a stored row replaces it."""

    streams: list[Row] = field(default_factory=list)
    tail: list[Row] = field(default_factory=list)
    blocks: list[Row] = field(default_factory=list)
    statistics: list[Row] = field(default_factory=list)
    checkpoints: list[Row] = field(default_factory=list)
    references: list[Row] = field(default_factory=list)
    alerts: list[Row] = field(default_factory=list)
    latest_alerts: list[Row] = field(default_factory=list)
    received: list[Row] = field(default_factory=list)
    anomalies: list[Row] = field(default_factory=list)
    revisions: list[Row] = field(default_factory=list)
    withdrawn: list[Row] = field(default_factory=list)
    acknowledgements: list[Row] = field(default_factory=list)
    requests: list[Row] = field(default_factory=list)
    failures: list[Row] = field(default_factory=list)
    groups: list[Row] = field(default_factory=list)
    incidents: list[Row] = field(default_factory=list)
    replaced_notices: list[Row] = field(default_factory=list)
    sessions: list[Row] = field(default_factory=list)
    outbox: list[Row] = field(default_factory=list)
    calibrations: list[Row] = field(default_factory=list)
    """Each becomes its symbol's next version."""
    _updates: list[tuple[Table, Row, Row]] = field(default_factory=list)
    _clearing: list[Executable] = field(default_factory=list)
    _statements: list[Executable] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def adopt(self, symbol: str, version: int, tick: int) -> None:
        """Record that a calibration came into force at this tick count."""
        self.update(tables.calibrations, {"symbol": symbol, "version": version}, {"adopted": tick})

    def update(self, table: Table, where: Row, values: Row) -> None:
        """Change columns of the rows that match. A plain UPDATE would break their checksums."""
        self._updates.append((table, where, values))

    def clear(self, table: Table, symbol: str, column: str | None = None, start: int = 0) -> None:
        """Delete a stream's rows, or those with a `column` NULL or from `start` on, before the rest
        is written."""
        mine = delete(table).where(table.c.symbol == symbol)
        if column:
            mine = mine.where(table.c[column].is_(None) | (table.c[column] >= start))
        self._clearing.append(mine)

    def delete(self, table: Table, where: Row) -> None:
        """Delete the rows that match, before the rest is written."""
        self._clearing.append(delete(table).filter_by(**where))

    def expire_received(self, symbol: str, time: int) -> None:
        """Delete the blocks of received prices that ended before this time."""
        table = tables.received
        self._statements.append(
            delete(table).where(table.c.symbol == symbol, table.c.last_time < time)
        )

    def trim_tail(self, partitions: Collection[int], last_id: int, most: int | None = None) -> None:
        """Delete these partitions' rows up to an id, or the `most` oldest of them."""
        table = tables.tail
        compacted = select(table.c.id).where(
            table.c.id <= last_id, table.c.partition.in_(partitions)
        )
        oldest = compacted.order_by(table.c.id).limit(most).correlate(None)
        self._statements.append(delete(table).where(table.c.id.in_(oldest)))

    def expire(self, symbol: str, start: int, stop: int) -> None:
        """Delete the blocks that lie wholly between two of a stream's counts."""
        for table in (tables.blocks, tables.statistics):
            first, end = table.c.first, table.c.first + table.c.count
            self._statements.append(
                delete(table).where(
                    table.c.symbol == symbol, first >= start, first < stop, end <= stop
                )
            )

    def remove(self, symbol: str) -> None:
        """Delete a stream's rows. Its entries in the tail are the caller's to take out."""
        for table in tables.metadata.sorted_tables:
            if "symbol" in table.c:
                self._statements.append(delete(table).where(table.c.symbol == symbol))

    def forget_sessions(self, unseen_since: float) -> None:
        """Delete the publishers' sessions that have been idle since this Unix time."""
        table = tables.sessions
        self._statements.append(delete(table).where(table.c.seen < unseen_since))

    def write(self, connection: Connection) -> None:
        for statement in self._clearing:
            connection.execute(statement)
        for name, rows in vars(self).items():
            if rows and name != "calibrations" and not name.startswith("_"):
                table = getattr(tables, name)
                summed = [with_checksums(table, row) for row in rows]
                connection.execute(upsert(table, connection.dialect.name), summed)
        for row in self.calibrations:
            add_calibration(connection, row)
        for table, where, values in self._updates:
            _update(connection, table, where, values)
        for statement in self._statements:
            connection.execute(statement)


def add_calibration(connection: Connection, row: Row) -> int:
    """Insert a calibration under its symbol's next version, and return that version."""
    table, streams = tables.calibrations, tables.streams
    # The lock on the stream's row makes the daemon and `recalibrate` take turns.
    connection.execute(
        select(streams.c.kind).where(streams.c.symbol == row["symbol"]).with_for_update()
    )
    latest = select(func.max(table.c.version)).where(table.c.symbol == row["symbol"])
    version = (connection.scalar(latest) or 0) + 1
    connection.execute(table.insert(), with_checksums(table, {**row, "version": version}))
    return version


def _update(connection: Connection, table: Table, where: Row, values: Row) -> None:
    for stored in connection.execute(select(table).filter_by(**where)).mappings().all():
        row = with_checksums(table, {**stored, **values})
        # A damaged row keeps its old checksums, or the damage would pass for sound from now on.
        changed = [*values, *(name for name in row if name.endswith("checksum"))]
        names = changed if is_intact(table, dict(stored)) else values
        key = {column.name: stored[column.name] for column in table.primary_key}
        connection.execute(update(table).filter_by(**key).values({n: row[n] for n in names}))


@cache
def upsert(table: Table, dialect: str) -> Executable:
    """An INSERT that replaces any stored row with the same primary key."""
    if "id" in table.c:
        return table.insert()
    insert = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    replaced = {c.name: insert.excluded[c.name] for c in table.c if not c.primary_key}
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=replaced)
