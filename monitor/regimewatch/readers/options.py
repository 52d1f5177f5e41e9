"""The flags of every command that reads a history."""

from typing import Annotated

import msgspec

from regimewatch.schema import about
from regimewatch.settings import Kind


class ReadOptions(msgspec.Struct, frozen=True, kw_only=True):
    column: Annotated[str | None, about("Column to take. Left out: the close.")] = None
    kind: Annotated[Kind | None, about("What the column holds. Left out: inferred.")] = None
    symbol: Annotated[str | None, about("Name of the stream. Left out: the file's name.")] = None
    start: Annotated[str | None, about("First day or time to take.")] = None
    end: Annotated[str | None, about("Last day or time to take.")] = None
