"""SQLite's write-ahead log (WAL), and copying it into the database file safely.

Before 3.51.3, a WAL checkpoint that races a write from another connection can corrupt the database.
So no connection checkpoints by itself. The lease's holder does, while it keeps all writers out.
"""

import random
import sqlite3
from contextlib import closing
from pathlib import Path

WAL_BYTES = 2**21
"""The size at which the log is due a checkpoint, which ticks wait for, and to which it shrinks."""


def configure(connection: sqlite3.Connection) -> None:
    """Apply the settings that every connection to a store has."""
    connection.isolation_level = None  # Transactions begin only where we say so.
    connection.execute("PRAGMA synchronous = FULL")  # An acknowledged tick survives a power cut.
    connection.execute("PRAGMA secure_delete = FAST")  # Some builds overwrite every freed page.
    connection.execute("PRAGMA wal_autocheckpoint = 0")
    connection.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")


class Checkpointer:
    """Checkpoints a database, and numbers each checkpoint in the header's `user_version`.

    That number, the *generation*, tells the file from an earlier copy of itself or a backup.
    """

    def __init__(self, path: Path, timeout: float) -> None:
        self._path = path
        self.connection, self._blocker = (
            sqlite3.connect(path, timeout=timeout, check_same_thread=False) for _ in range(2)
        )
        configure(self.connection)
        configure(self._blocker)
        self._oldest = self._generation_in_file()
        self._latest: int = self.connection.execute("PRAGMA user_version").fetchone()[0]

    def checkpoint(self) -> bool:
        """Copy the log into the file, and return whether all of it got there.

        A long reader, a long writer or a full disk can prevent that, which loses nothing.
        """
        try:
            self._latest = (self._latest or random.randrange(2**30)) + 1
            self.connection.execute(f"PRAGMA user_version = {self._latest}")
            self._blocker.execute("BEGIN IMMEDIATE")
            _, frames, copied = self.connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        except sqlite3.DatabaseError:
            return False
        finally:
            self._blocker.rollback()
        return frames == copied >= 0

    def file_is_ours(self) -> bool:
        """Whether the file holds what this log continues, and no other database was put in it."""
        found = self._generation_in_file()
        if ours := self._oldest <= found <= self._latest:
            self._oldest = found
        return ours

    def close(self) -> None:
        self._blocker.close()
        self.connection.close()

    def _generation_in_file(self) -> int:
        # Through SQLite, since closing a descriptor of our own would drop its locks on the file.
        with closing(sqlite3.connect(f"{self._path.as_uri()}?immutable=1", uri=True)) as file:
            try:
                file.execute("PRAGMA writable_schema = ON")  # It may be halfway through growing.
                return int(file.execute("PRAGMA user_version").fetchone()[0])
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                    raise
                return -1
