"""A stored group, put together from the ticks of its members and its derived streams."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from regimewatch.config.groups import Group
from regimewatch.engine.ticks import Ticks
from regimewatch.groups.alignment import align
from regimewatch.groups.record import GroupRecord
from regimewatch.hooks.registry import Registry
from regimewatch.persistence.repository import Repository
from regimewatch.stream.condition import Condition
from regimewatch.text import listed, printable
from regimewatch.times import short_time
from regimewatch_storage import tables
from regimewatch_storage.store import Row

MOST_MEMBERS, _MOST_TICKS, _MOST_OF_ONE = 500, 4_000_000, 200_000
"""These bound the time and memory that reading a group takes."""


class GroupState(NamedTuple):
    """What the daemon last noted of a group."""

    name: str
    stale: bool
    silent: list[str]

    def caveats(self) -> list[str]:
        """Sentences on what its streams lack."""
        names = listed(list(map(printable, self.silent)), 20)
        waiting = ["Its streams wait for the daemon to derive them afresh."] * self.stale
        return waiting + [f"It goes on without {names}, for want of ticks."] * bool(names)


def group_states(repository: Repository, names: Iterable[str]) -> list[GroupState]:
    rows = {row["name"]: row for row in repository.store.rows(tables.groups)}
    return [
        GroupState(name, rows[name]["stale_since"] is not None, rows[name]["silent"])
        if name in rows
        else GroupState(name, True, [])
        for name in names
    ]


def stored_group(
    repository: Repository,
    group: Group,
    streams: Mapping[str, Row],
    plugins: Registry,
    span: tuple[int, int] | None = None,
) -> GroupRecord:
    """The group's latest ticks, or those in a `span` of time. `streams` holds rows by symbol."""
    members = sorted(filter(group.has, streams))
    picked = spread_evenly(members)
    most = min(_MOST_TICKS // max(len(picked), 1), _MOST_OF_ONE)
    ticks, cuts, remarks = {}, [], []
    for symbol in picked:
        start, stop = _counts(repository, streams[symbol], span)
        ticks[symbol] = own = repository.ticks(
            symbol, max(start, stop - most), stop, streams[symbol]["tail"]
        )
        cuts += own.times[:1].tolist() * (stop - start > most)
    if len(picked) < len(members):
        remarks.append(f"That is a sample, picked evenly from its {len(members):,} members.")
    if cuts:
        remarks.append(f"What came before {short_time(max(cuts))} is too much to read at once.")
        ticks = {symbol: _from(own, max(cuts)) for symbol, own in ticks.items()}
    derived = {}
    for name, symbol in group.symbols.items():
        if row := streams.get(symbol):
            start, stop = _counts(repository, row, span)
            start = max(start, stop - _MOST_OF_ONE)
            derived[name] = repository.record({**row, "ticks": stop}, plugins, start)
    return GroupRecord(group, align(ticks, group), derived, {}, remarks)


def spread_evenly(symbols: Sequence[str]) -> list[str]:
    """As many members as are read and drawn, from all over their list."""
    places = np.linspace(0, len(symbols) - 1, min(len(symbols), MOST_MEMBERS)).round()
    return [symbols[int(place)] for place in places]


def caveats(group: Group, conditions: Mapping[str, Condition]) -> list[str]:
    """Sentences on those of a group's streams that are not being watched now, or are not there."""
    held_up: dict[str, list[str]] = {}
    for symbol, condition in conditions.items():
        if not condition.watching and (group.has(symbol) or symbol in group.symbols.values()):
            held_up.setdefault(str(condition), []).append(printable(symbol))
    sentences = [f"Not being watched ({why}): {listed(who)}." for why, who in held_up.items()]
    expected: Sequence[str] = [*group.named, *group.symbols.values()]
    if absent := [printable(symbol) for symbol in expected if symbol not in conditions]:
        sentences.append(f"Without any tick yet: {listed(absent)}.")
    return sentences


def _counts(repository: Repository, row: Row, span: tuple[int, int] | None) -> tuple[int, int]:
    """The counts between which a stream's ticks in a span lie, to the nearest block."""
    if span is None:
        return 0, row["ticks"]
    start, stop = repository.store.block_edges(tables.blocks, row["symbol"], *span)
    return min(start, row["ticks"]), min(stop or row["ticks"], row["ticks"])


def _from(ticks: Ticks, time: int) -> Ticks:
    return ticks[ticks.count_until(time - 1) :]
