"""The [streams] tables: settings for one symbol, or for all that match a pattern."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from fnmatch import translate
from typing import Any

from regimewatch.config.settings import StreamSettings
from regimewatch.text import listed, printable


class StreamTables(Mapping[str, StreamSettings]):
    """Each table's settings by its name, in which `*` is any text and `?` any one character.

    A symbol takes each key from the first of these that sets it: its own table; the patterns that
    match it, from the one with the most plain characters and, among equals, the last; the defaults.

    >>> tables = {"*.L": {"warmup": 100, "seed": 1}, "BP.L": {"seed": 2}}
    >>> settings = StreamTables(tables, StreamSettings(), "desk.toml").of("BP.L")
    >>> settings.warmup, settings.seed
    (100, 2)
    """

    def __init__(
        self, tables: Mapping[str, Mapping[str, Any]], defaults: StreamSettings, place: str
    ) -> None:
        self._tables, self._defaults, self._place = tables, defaults, place
        wild = [name for name in tables if is_pattern(name)]
        wild.sort(key=plain_length)
        self._patterns = {name: compile_pattern(name) for name in wild}
        self._layered: dict[tuple[str, ...], StreamSettings] = {(): defaults}
        self._own = {n: self._layer((n,)) if n in self._patterns else self.of(n) for n in tables}

    def __getitem__(self, name: str) -> StreamSettings:
        return self._own[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._own)

    def __len__(self) -> int:
        return len(self._own)

    def of(self, symbol: str) -> StreamSettings:
        """The settings of a symbol, whether or not any table names it."""
        names = [name for name, pattern in self._patterns.items() if pattern.fullmatch(symbol)]
        return self._layer((*names, symbol) if symbol in self._tables else tuple(names))

    def own_over(self, symbol: str, settings: StreamSettings) -> StreamSettings:
        """These settings under the symbol's own table, if it has one. Patterns have no say."""
        if symbol not in self._tables:
            return settings
        return settings.changed(self._tables[symbol], f"{self._place}, {_heading(symbol)}")

    def remark(self, symbols: Collection[str]) -> str | None:
        """A sentence on the tables that match none of these symbols, if there are any."""
        idle = [name for name in self._tables if not self._matches_any(name, symbols)]
        if not (idle and symbols):
            return None
        folded = {symbol.casefold(): symbol for symbol in symbols}
        near = get_close_matches(idle[0].casefold(), folded, n=1)
        hint = f' Did you mean "{folded[near[0]]}"?' if near else ""
        return printable(f"No stream matches {listed([_heading(name) for name in idle])}.{hint}")

    def _matches_any(self, name: str, symbols: Collection[str]) -> bool:
        pattern = self._patterns.get(name)
        return any(map(pattern.fullmatch, symbols)) if pattern else name in symbols

    def _layer(self, names: tuple[str, ...]) -> StreamSettings:
        """The defaults under these tables, of which the last counts most."""
        if names not in self._layered:
            keys = {key: value for name in names for key, value in self._tables[name].items()}
            place = f"{self._place}, {_heading(names[-1])}"
            self._layered[names] = self._defaults.changed(keys, place)
        return self._layered[names]


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def plain_length(pattern: str) -> int:
    """How specific a pattern is: the number of its characters that stand for themselves."""
    return len(pattern) - pattern.count("*") - pattern.count("?")


def compile_pattern(pattern: str) -> re.Pattern[str]:
    return re.compile(translate(pattern.replace("[", "[[]")))  # Symbols may hold brackets.


def _heading(name: str) -> str:
    bare = re.fullmatch(r"[A-Za-z0-9_-]+", name)
    return f"[streams.{name if bare else printable(json.dumps(name, ensure_ascii=False))}]"
