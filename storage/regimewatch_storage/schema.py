"""Which schema a database has, and bringing it up to date."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from regimewatch_storage.errors import StoreError

REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006")
"""Oldest first. They are listed here because Alembic is slow to import."""

_MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = 0x52574D47


def revision(connection: Connection, name: str) -> str | None:
    """The database's schema revision, or None if it is empty. A newer release's is refused."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    found = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if found is not None and found not in REVISIONS:
        raise StoreError(
            f"{name} has schema {found!r:.40}, and this release knows up to {REVISIONS[-1]!r}. "
            "It comes from a newer release, and was left untouched. "
            "Upgrade regimewatch, or restore a backup into another database."
        )
    return found


def lock_for_migration(connection: Connection) -> None:
    """Wait for any other process that is upgrading: two daemons may start at once."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")


def migrate(connection: Connection, to: str = "head") -> None:
    """Upgrade the database, by default to the latest schema, in the connection's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, to)
