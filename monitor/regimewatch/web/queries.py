"""The parameters of the console's addresses, which its pages and its JSON share."""

from collections.abc import Mapping
from typing import Annotated, Literal

import msgspec

from regimewatch.config.schema import Schema, about, convert, keys
from regimewatch.config.settings import Severity
from regimewatch.errors import InputError
from regimewatch.times import parse_time

_PLAIN = {"true": True, "false": False}
# PostgreSQL cannot look a NUL up.
Text = Annotated[str, msgspec.Meta(pattern=r"^[^\x00]*$"), about("Text.")]


class Paged(msgspec.Struct, frozen=True, kw_only=True):
    limit: Annotated[Annotated[int, msgspec.Meta(ge=1, le=1000)], about("Rows to give.")] = 50
    offset: Annotated[Annotated[int, msgspec.Meta(ge=0, le=10**9)], about("Rows to skip.")] = 0
    q: Text = ""
    """Part of a symbol, in any case."""
    symbol: Text = ""


class StreamQuery(Paged, frozen=True):
    state: Text = ""
    group: Text = ""
    sort: Annotated[
        Literal["urgency", "symbol", "state", "last_time", "ticks"],
        about("One of urgency, symbol, state, last_time and ticks."),
    ] = "urgency"
    reverse: Annotated[bool, about("true or false.")] = False


class AlertQuery(Paged, frozen=True):
    severity: Annotated[Severity, about("The least of info, warning and critical.")] = "info"
    open: Annotated[bool | None, about("true or false.")] = None
    since: Text = ""
    """Leave out what ended before this."""


class IncidentQuery(AlertQuery, frozen=True):
    """`q` and `symbol` are those of any member that is in it."""

    group: Text = ""


class GroupLink(msgspec.Struct, frozen=True):
    name: Text
    since: Text = ""


class IncidentLink(msgspec.Struct, frozen=True):
    group: Text
    detected: Text


class StreamLink(msgspec.Struct, frozen=True):
    symbol: Text
    since: Text = ""


class AlertLink(msgspec.Struct, frozen=True):
    """An alert by its start, which unlike its tick stays when earlier ticks are filled in."""

    symbol: Text
    detector: Text
    start: Text


def parse(parameters: Mapping[str, str], schema: type[Schema]) -> Schema:
    """Check the parameters of an address. Empty ones, which forms send, count as left out.

    >>> parse({"limit": "5", "q": "7203", "state": ""}, StreamQuery).q
    '7203'
    """
    typed = {key.name for key in keys(schema) if key.type is not str}
    given = {name: text for name, text in parameters.items() if text}
    return convert({n: _value(text) if n in typed else text for n, text in given.items()}, schema)


def time_of(text: str, name: str) -> int | None:
    """The time in the parameter `name`, if it was given."""
    try:
        return parse_time(text) if text else None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _value(text: str) -> object:
    return int(text) if text.isdecimal() and len(text) < 20 else _PLAIN.get(text, text)
