"""Noticing that a SQLite file was deleted, replaced or overwritten while it is being written.

SQLite would go on committing into a file that nobody can open again. The open connections are then
the only way to its contents, so the guard first saves what it can.
"""

import os
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from regimewatch_storage.errors import LeaseLostError, StoreError, StoreUnavailableError
from regimewatch_storage.files import atomic_write
from regimewatch_storage.sqlite.wal import WAL_BYTES, Checkpointer

_SIDE_FILES = ("-wal", "-shm", "-lock")
_SETTLE_SECONDS = 0.5


class FileGuard:
    """Checks and checkpoints the files of one database. Any thread may call it."""

    def __init__(self, path: Path, timeout: float) -> None:
        self._path, self._target = path.absolute(), path.resolve()
        self._wal = Path(f"{self._target}-wal")
        self._lock = threading.Lock()
        self._verdict: tuple[type[StoreError], str] | None = None
        """What every check raises, once the files are lost."""
        self._due_at = -1
        with self._checking():
            self._checkpointer = Checkpointer(self._target, timeout)
            self._status = self._path.stat()
            sides = (Path(f"{self._target}{suffix}") for suffix in _SIDE_FILES)
            self._identities = {path: _identity(path) for path in (self._path, *sides)}

    def check(self) -> None:
        """Raise unless a commit goes to the files that the next start will open."""
        with self._checking():
            self._verdict = self._verdict or self._inspect()
        if self._verdict:
            kind, message = self._verdict
            raise kind(message)

    def checkpoint_if_due(self) -> None:
        self.check()
        with self._checking():
            if (size := self._wal.stat().st_size) <= self._due_at:
                return
            self._due_at = WAL_BYTES + (0 if self._checkpointer.checkpoint() else size)
        self.check()  # Takes note of the new generation.

    def close(self) -> None:
        with self._lock:
            self._checkpointer.close()

    @contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (OSError, sqlite3.Error) as error:
            raise StoreUnavailableError(f"{self._path}: {error}") from None

    def _inspect(self) -> tuple[type[StoreError], str] | None:
        if self._missing():
            time.sleep(_SETTLE_SECONDS)  # An `rm` takes the files one by one, in any order.
            missing = self._missing()
            if self._path in missing:
                return self._rescue()
            if missing and not self._checkpointer.checkpoint():
                raise StoreUnavailableError(f"{missing[0]} was deleted, and cannot be saved yet.")
            if missing:
                return LeaseLostError, f"{missing[0]} was deleted. Nothing is lost: start again."
        if (status := self._path.stat()).st_ctime_ns != self._status.st_ctime_ns:
            if not self._checkpointer.file_is_ours():
                return self._set_log_aside()
            self._status = status
        return None

    def _missing(self) -> list[Path]:
        """The paths that no longer lead to the files that are open."""
        return [path for path, known in self._identities.items() if _identity(path) != known]

    def _rescue(self) -> tuple[type[StoreError], str]:
        """Copy the open database to a new file, and into its old place if that is free."""
        if not self._target.parent.is_dir():
            raise StoreUnavailableError(
                f"The folder {self._target.parent} is gone. Do not stop the daemon: "
                "create the folder, and it will write the database back."
            )
        self._checkpointer.checkpoint()  # If it was only moved, this makes it whole where it is.
        copy = self._rescue_path()
        with atomic_write(copy) as draft, closing(sqlite3.connect(draft)) as target:
            self._checkpointer.connection.backup(target)
            draft.chmod(self._status.st_mode & 0o777)
        self._unlink_log()
        with suppress(OSError):
            self._path.hardlink_to(copy)  # Unlike a rename, it replaces nothing.
            copy.unlink()
            return LeaseLostError, (
                f"{self._path} was deleted or moved, and has been written back. "
                "Nothing is lost: start again."
            )
        return StoreUnavailableError, (
            f"{self._path} was replaced by another file. What it held is saved as {copy}. "
            "Stop the daemon, put the one that you want in its place, and start it again."
        )

    def _set_log_aside(self) -> tuple[type[StoreError], str]:
        shutil.copy(self._wal, f"{self._rescue_path()}-wal")
        os.truncate(self._wal, 0)  # Or closing the connections would copy it into the new contents.
        self._unlink_log()
        return StoreUnavailableError, (
            f"{self._path} was overwritten, and what it held is gone. Stop the daemon, "
            "check the file with `regimewatch verify`, start again and resend the ticks it lacks."
        )

    def _unlink_log(self) -> None:
        """Remove the old database's log, which SQLite would apply to any file of the same name."""
        for side in (self._wal, Path(f"{self._target}-shm")):
            if _identity(side) == self._identities[side]:
                side.unlink(missing_ok=True)

    def _rescue_path(self) -> Path:
        return Path(f"{self._target}.rescued-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino
