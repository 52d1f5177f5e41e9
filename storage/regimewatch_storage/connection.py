"""Opening a database, and bringing its schema up to date."""

from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError

from regimewatch_storage.errors import StoreError

HEAD = "0001"
_MIGRATIONS = Path(__file__).with_name("migrations")


def connect(url: str, create: bool) -> Engine:
    """An engine on which connections with the option `writing` take the write lock at once."""
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        raise StoreError(
            'The storage url is not a URL such as "sqlite:///regimewatch.db".'
        ) from None
    if parsed.get_backend_name() != "sqlite":
        raise StoreError(f'Storage must be SQLite, not "{parsed.get_backend_name()}".')
    if parsed.database in (None, "", ":memory:"):
        raise StoreError("An in-memory database would lose every tick. Give SQLite a file.")
    if not create and not Path(str(parsed.database)).exists():
        raise StoreError(
            f"There is no database at {parsed.database}. "
            "Pass the daemon's --config, or start one with `regimewatch run`."
        )
    engine = create_engine(parsed, hide_parameters=True)
    event.listen(engine, "connect", _prepare_sqlite)
    event.listen(engine, "begin", _begin_sqlite)
    return engine


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # Transactions begin in `_begin_sqlite`, and nowhere else.
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")  # An acknowledged tick survives a power cut.


def _begin_sqlite(connection: Connection) -> None:
    writing = connection.get_execution_options().get("writing")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")


def revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))


def migrate(connection: Connection) -> None:
    from alembic import command  # Slow to import, and rarely needed.
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
