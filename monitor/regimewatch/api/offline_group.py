"""Watching a group whose members' histories are held in memory, as the daemon would have."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs

from regimewatch.api.offline import TooShortError, watch_history
from regimewatch.calibration.study import CalibrationContext
from regimewatch.config.file import Config
from regimewatch.config.groups import Group, GroupConfig
from regimewatch.config.settings import StreamSettings
from regimewatch.config.streams import is_pattern
from regimewatch.errors import InputError
from regimewatch.groups.alignment import SILENCE, Alignment, align
from regimewatch.groups.deriving import Deriver, derived_settings
from regimewatch.groups.record import GroupRecord
from regimewatch.hooks.parts import Reduction
from regimewatch.hooks.registry import Registry
from regimewatch.io.readers.history import History
from regimewatch.stream.events import Episode
from regimewatch.stream.screening.anomalies import Anomaly, latest
from regimewatch.stream.wording import with_detail
from regimewatch.text import count_of, listed, printable, suggestion


def plan_group(
    config: Config, name: str, symbols: list[str], overrides: Mapping[str, Any], plugins: Registry
) -> tuple[Group, Callable[[str], StreamSettings]]:
    """The configured group of this name, or else one of all `symbols`; and each stream's settings.

    `overrides` holds a group's keys and stream settings, which overrule the configuration's.
    """
    table = config.groups[name].table if name in config.groups else {"members": symbols}
    if len(symbols) < 2:
        raise InputError(f"A group needs two members or more, and there is {len(symbols)}.")
    if repeated := [symbol for symbol, count in Counter(symbols).items() if count > 1]:
        raise InputError(f"Several series are named {listed(repeated)}. Give each its own name.")
    _check_weights(overrides.get("weights", {}), symbols)
    if name not in config.groups and overrides.get("weights"):
        table = {}  # The weights pick the members.
    group = Group(name, {**table, **overrides}, config.defaults)
    changes = {k: v for k, v in overrides.items() if k not in GroupConfig.__struct_fields__}
    derived = {
        symbol: derived_settings(
            config.streams.own_over(symbol, group.settings).changed(changes),
            symbol,
            reduction,
            plugins,
        )
        for reduction, symbol in group.symbols.items()
    }
    return group, lambda symbol: derived.get(symbol) or config.settings(symbol).changed(changes)


def watch_group(
    group: Group,
    members: Sequence[History],
    settings: Callable[[str], StreamSettings],
    context: CalibrationContext,
) -> GroupRecord:
    """What the daemon would have derived from these members.

    `settings` gives those of a symbol, be it a member's or a derived stream's.
    """
    _check(group, members)
    found: dict[str, list[Anomaly]] = {each.symbol: [] for each in members}
    ticks = {m.symbol: m.watched(settings(m.symbol), found[m.symbol]) for m in members}
    table = align(ticks, group)
    if not table.closed:
        raise TooShortError(f'The members of the group "{group.name}" have too few ticks to watch.')
    deriver, streams = Deriver(group, table), {}
    for name, symbol in group.symbols.items():
        reduction = context.plugins.reductions[name]
        history = History(symbol, reduction.kind, deriver.ticks(reduction, 0, table.closed))
        if table.closed > 2 and not len(history.ticks):
            raise InputError(
                f"{symbol} has no ticks: do the members ever move in the same bar? "
                "Set a longer `bar`, or leave this one out of `reductions`."
            )
        record = watch_history(history, settings(symbol), context)
        streams[name] = replace(record, episodes=_explained(record.episodes, deriver, reduction))
    anomalies = {symbol: latest(own) for symbol, own in found.items() if own}
    return GroupRecord(group, table, streams, anomalies, _remarks(group, table, anomalies))


def _check_weights(weights: Mapping[str, Any], symbols: Sequence[str]) -> None:
    """Raise if weights that were given for these very series name another."""
    for symbol in weights:
        if symbol not in symbols and not is_pattern(symbol):
            cure = suggestion(symbol, symbols)
            raise InputError(f'weights: there is no series "{printable(symbol)}". {cure}')


def _check(group: Group, members: Sequence[History]) -> None:
    if levels := [each.symbol for each in members if each.kind == "level"]:
        raise InputError(
            f"A group adds up moves, and {listed(levels)} are levels. "
            "Give them the kind rate, which watches their differences."
        )
    if (count := sum(len(each.ticks) > 0 for each in members)) < 2:
        raise InputError(f'The group "{group.name}" needs two members with ticks, and has {count}.')


def _explained(episodes: list[Episode], deriver: Deriver, reduction: Reduction) -> list[Episode]:
    explained, previous = [], dict[str, int]()
    for each in episodes:
        onset, peak = (
            with_detail(
                text, deriver.explain(reduction, previous.get(each.detector), each.since, at)
            )
            for text, at in ((each.onset_summary or "", each.start), (each.summary, each.peak))
        )
        explained.append(structs.replace(each, onset_summary=onset, summary=peak))
        previous[each.detector] = each.since
    return explained


def _remarks(group: Group, table: Alignment, anomalies: Mapping[str, list[Anomaly]]) -> list[str]:
    remarks, silent = [], table.silent()
    empty = [table.members[k] for k in np.flatnonzero(np.isnan(table.values).all(axis=0))]
    if empty:
        remarks.append(f"Without any tick, and so left out: {listed(empty)}.")
    absent = np.isnan(table.values[: SILENCE + 1]).all(axis=0)
    joined = [table.members[k] for k in np.flatnonzero(absent) if table.members[k] not in empty]
    if joined and group.config.weights:
        remarks.append(f"Begun after the others, and taken as unmoved till then: {listed(joined)}.")
    if gone := [symbol for symbol in silent if symbol not in empty]:
        remarks.append(f"Silent at the end, and left out after their last tick: {listed(gone)}.")
    if table.open_rows:
        bars = count_of(table.open_rows, "bar")
        remarks.append(f"Not watched yet, as members may still tick there: the last {bars}.")
    if count := sum(map(len, anomalies.values())):
        remarks.append(f"Screening has {count_of(count, 'finding')} on {listed(list(anomalies))}.")
    return remarks
