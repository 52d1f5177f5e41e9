"""Reading and writing rows."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from sqlalchemy import Connection, Executable, Select, Table, delete, func, select
from sqlalchemy.dialects import sqlite
from sqlalchemy.exc import DBAPIError, OperationalError

from regimewatch_storage import tables
from regimewatch_storage.connection import HEAD, connect, migrate, revision
from regimewatch_storage.errors import StoreError, StoreUnavailableError

Row = Mapping[str, Any]


@dataclass
class Changes:
    """Rows that commit together, by table. One with the key of a stored row replaces it."""

    streams: list[Row] = field(default_factory=list)
    blocks: list[Row] = field(default_factory=list)
    statistics: list[Row] = field(default_factory=list)
    checkpoints: list[Row] = field(default_factory=list)
    calibrations: list[Row] = field(default_factory=list)
    references: list[Row] = field(default_factory=list)
    alerts: list[Row] = field(default_factory=list)
    sessions: list[Row] = field(default_factory=list)
    outbox: list[Row] = field(default_factory=list)

    def by_table(self) -> dict[Table, list[Row]]:
        named = ((table.name, getattr(self, table.name)) for table in fields(self))
        return {getattr(tables, name): rows for name, rows in named if rows}


class Store:
    def __init__(self, url: str, *, create: bool = False) -> None:
        self._engine = connect(url, create)
        self.name = self._engine.url.render_as_string(hide_password=True)
        with self.transaction() as connection:
            found = revision(connection)
        if found is None and not create:
            raise StoreError(f"{self.name} holds no regimewatch data.")
        if found != HEAD:
            with self.transaction(writing=True) as connection:
                migrate(connection)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def transaction(self, writing: bool = False) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                connection.execution_options(writing=writing)
                with connection.begin():
                    yield connection
        except OperationalError as error:
            raise StoreUnavailableError(f"{self.name}: {error.orig}") from error
        except DBAPIError as error:
            raise StoreError(f"{self.name}: {error.orig}") from error

    def commit(self, changes: Changes) -> None:
        if by_table := changes.by_table():
            with self.transaction(writing=True) as connection:
                for table, rows in by_table.items():
                    connection.execute(_upsert(table), rows)

    def rows(
        self, table: Table, symbol: str | None = None, *, without: Sequence[str] = ()
    ) -> list[Row]:
        """A table's rows, or one symbol's, in the order of their key."""
        query = select(*(column for column in table.c if column.name not in without))
        if symbol is not None:
            query = query.where(table.c.symbol == symbol)
        return self._all(query.order_by(*table.primary_key))

    def blocks(self, table: Table, symbol: str, start: int, stop: int) -> list[Row]:
        """The blocks of ticks or statistics that hold the ticks from `start` up to `stop`."""
        mine = table.c.symbol == symbol
        first = select(func.max(table.c.first)).where(mine, table.c.first <= start).correlate(None)
        query = select(table).where(
            mine, table.c.first >= func.coalesce(first.scalar_subquery(), 0), table.c.first < stop
        )
        return self._all(query.order_by(table.c.first))

    def pending_calibrations(self) -> list[Row]:
        table = tables.calibrations
        return self._all(select(table).where(table.c.adopted.is_(None)).order_by(table.c.version))

    def add_calibration(self, row: Row) -> int:
        """Store it under the symbol's next version, and return that."""
        table = tables.calibrations
        with self.transaction(writing=True) as connection:
            latest = select(func.max(table.c.version)).where(table.c.symbol == row["symbol"])
            version = (connection.scalar(latest) or 0) + 1
            connection.execute(table.insert(), {**row, "version": version})
        return version

    def notices(self, sink: str, most: int) -> list[Row]:
        table = tables.outbox
        return self._all(select(table).where(table.c.sink == sink).order_by(table.c.id).limit(most))

    def forget_notice(self, notice: int) -> None:
        with self.transaction(writing=True) as connection:
            connection.execute(delete(tables.outbox).where(tables.outbox.c.id == notice))

    def _all(self, query: Select[Any]) -> list[Row]:
        with self.transaction() as connection:
            result = connection.execute(query)
            names = [str(name) for name in result.keys()]  # noqa: SIM118 (not a dict)
            return [dict(zip(names, row, strict=True)) for row in result]


def _upsert(table: Table) -> Executable:
    insert = sqlite.insert(table)
    if table is tables.outbox:
        return insert
    replaced = {c.name: insert.excluded[c.name] for c in table.c if not c.primary_key}
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=replaced)
