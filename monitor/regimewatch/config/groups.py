"""The [groups] tables: which symbols are watched together, and with what weights."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from regimewatch.config.schema import about, convert
from regimewatch.config.settings import StreamSettings
from regimewatch.config.streams import compile_pattern, is_pattern, plain_length
from regimewatch.errors import InputError
from regimewatch.text import printable, suggestion
from regimewatch.times import parse_duration

_NAME = re.compile(r"[\w.-]{1,64}")
_DERIVED = re.compile(rf"group:({_NAME.pattern}):[^:]+")
_LARGEST_WEIGHT = 1e15


def derived_symbol(group: str, reduction: str) -> str:
    """The symbol of the stream that a reduction makes of a group.

    >>> derived_symbol("banks", "portfolio")
    'group:banks:portfolio'
    """
    return f"group:{group}:{reduction}"


def owner_of(symbol: str) -> str | None:
    """The name of the group that a stream is derived from; None for any other symbol."""
    found = _DERIVED.fullmatch(symbol)
    return found[1] if found else None


def has_risk(symbol: str, kind: str) -> bool:
    """Whether a stream's risk figures mean anything. Those of a derived level, a share, do not."""
    return kind != "level" or not owner_of(symbol)


class GroupConfig(msgspec.Struct, frozen=True, kw_only=True):
    members: Annotated[
        tuple[str, ...],
        about(
            "Symbols, or patterns in which `*` is any text and `?` any one character.",
            ["SPX", "*.L"],
        ),
    ] = ()
    weights: Annotated[
        dict[str, float],
        about(
            "The weight of each symbol, or of each that a pattern matches. They may be negative, "
            "are not rescaled, and make `members` needless. Left out: equal shares.",
            {"SPX": -0.5, "*.L": 0.02},
        ),
    ] = {}
    reductions: Annotated[
        tuple[str, ...], about("The streams to derive from the members, as `group:NAME:REDUCTION`.")
    ] = ("portfolio", "dependence")
    wait: Annotated[
        Annotated[int, Meta(ge=0, le=10_000)],
        about(
            "Bars for which missing members are awaited. Raise it if some are always delayed, and "
            "make it 0 if all tick at the same moment."
        ),
    ] = 1
    incident_window: Annotated[
        Annotated[int, Meta(ge=1)] | str | None,
        about(
            "Members' alerts that open within this many ticks, or this duration, count as "
            "together. Left out: a twelfth of the horizon.",
            "30d",
        ),
    ] = None
    incident_quorum: Annotated[
        Annotated[int, Meta(ge=2)] | None,
        about(
            "Members that must alert together to make an incident. Left out: more than chance "
            "explains in a group of its size.",
            5,
        ),
    ] = None

    def __post_init__(self) -> None:
        try:
            if isinstance(self.incident_window, str):
                parse_duration(self.incident_window)
        except InputError as error:
            raise InputError(f"incident_window: {error}") from None
        named = {*self.members, *self.weights}
        if len(named) < 2 and not any(map(is_pattern, named)):
            raise InputError(
                'a group needs two members or more. Write members = ["A", "B"] or ["*.L"].'
            )
        if not self.reductions:
            raise InputError('`reductions` is empty. Name one at least, such as "portfolio".')
        for name in sorted(named):
            if owner_of(name):
                raise InputError(f'"{name}" is derived from a group, and cannot be a member.')
        for name, weight in self.weights.items():
            if not abs(weight) <= _LARGEST_WEIGHT:
                raise InputError(f'the weight of "{printable(name)}" cannot be {weight}.')
        if self.weights and not any(self.weights.values()):
            raise InputError("all the weights are zero. Leave `weights` out for equal shares.")


class Group:
    """Symbols that are watched together.

    `table` holds the keys of `GroupConfig`, and any stream settings for the derived streams.

    >>> group = Group("book", {"weights": {"*.L": 1, "BP.L": -2}}, StreamSettings())
    >>> group.has("SPX"), group.weight("VOD.L"), group.weight("BP.L")
    (False, 1.0, -2.0)
    """

    def __init__(
        self, name: str, table: Mapping[str, Any], defaults: StreamSettings, place: str = ""
    ) -> None:
        prefix, own = f"{place}: " * bool(place), GroupConfig.__struct_fields__
        if not _NAME.fullmatch(name):
            raise InputError(f"{prefix}a group's name is up to 64 letters, digits, _, - and dots.")
        for key in table:
            if key not in (known := (*own, *StreamSettings.__struct_fields__)):
                raise InputError(
                    f'{prefix}unknown key "{printable(key)}". {suggestion(key, known)}'
                )
        self.name, self.table = name, table
        self.config = convert({k: v for k, v in table.items() if k in own}, GroupConfig, place)
        self.settings = defaults.changed({k: v for k, v in table.items() if k not in own}, place)
        """Those of the derived streams. Their `bar` is the length of the group's rows."""
        named = dict.fromkeys([*self.config.members, *self.config.weights])
        self.named = [name for name in named if not is_pattern(name)]
        """The members that are named in full, whether or not they have any ticks."""
        self._named = frozenset(self.named)
        wild = sorted(filter(is_pattern, named), key=plain_length)
        self._patterns = {name: compile_pattern(name) for name in reversed(wild)}
        for member in self.config.members if self.config.weights else ():
            if self.weight(member) is None:
                raise InputError(
                    f'{prefix}"{printable(member)}" has no weight. Add it to `weights`, '
                    "with 0 if it is to count only towards the correlation."
                )

    def has(self, symbol: str) -> bool:
        """Whether a symbol is a member. No pattern matches a derived stream."""
        if symbol in self._named:
            return True
        matched = any(pattern.fullmatch(symbol) for pattern in self._patterns.values())
        return matched and not owner_of(symbol)

    def weight(self, symbol: str) -> float | None:
        """A member's own weight, or else that of the pattern with the most plain characters."""
        weights = self.config.weights
        matching = (name for name, pattern in self._patterns.items() if pattern.fullmatch(symbol))
        return next((weights[name] for name in (symbol, *matching) if name in weights), None)

    @property
    def symbols(self) -> dict[str, str]:
        """The symbol of each derived stream, by its reduction."""
        return {name: derived_symbol(self.name, name) for name in self.config.reductions}


class Groups(Mapping[str, Group]):
    """The groups of a configuration, by name."""

    def __init__(
        self, tables: Mapping[str, Mapping[str, Any]], defaults: StreamSettings, place: str
    ) -> None:
        self._groups = {
            name: Group(name, table, defaults, f"{place}, [groups.{printable(name)}]")
            for name, table in tables.items()
        }

    def __getitem__(self, name: str) -> Group:
        return self._groups[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._groups)

    def __len__(self) -> int:
        return len(self._groups)

    def of(self, symbol: str) -> tuple[str, ...]:
        """The names of the groups that a symbol is a member of."""
        return tuple(name for name, group in self._groups.items() if group.has(symbol))

    def named(self, name: str) -> Group:
        """A group that a user has asked for."""
        if name not in self._groups:
            cure = suggestion(name, self._groups)
            raise InputError(f'The configuration has no group "{printable(name)}". {cure}')
        return self._groups[name]
