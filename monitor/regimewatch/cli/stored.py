"""Opening the store for a command."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from regimewatch.config import Config

if TYPE_CHECKING:
    from regimewatch.archive import Archive


@contextmanager
def open_archive(config: Config) -> Iterator["Archive"]:
    from regimewatch.archive import Archive
    from regimewatch_storage.store import Store

    with closing(Store(config.storage.url)) as store:
        yield Archive(store)
