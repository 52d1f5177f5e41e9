"""From a group's rows to the ticks of its derived streams, and to the words of their alerts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from regimewatch.config.file import Config
from regimewatch.config.groups import Group
from regimewatch.config.settings import StreamSettings
from regimewatch.engine.ticks import LARGEST_VALUE, Ticks
from regimewatch.errors import RegimewatchError
from regimewatch.groups.alignment import SILENCE, Alignment
from regimewatch.hooks.parts import Reduction, Rows
from regimewatch.hooks.registry import Registry
from regimewatch.text import listed

EXPLAINED = 250
"""Most rows that an alert's sentence looks at, on each side of the change."""


def derived_settings(settings: StreamSettings, reduction: str, plugins: Registry) -> StreamSettings:
    """A derived stream's settings: these, under those that its reduction fixes."""
    claimed = {name for each in plugins.reductions for name in each.settings.get("detectors", ())}
    shared = [name for name in settings.detectors if name not in claimed]
    return settings.changed({"detectors": shared, **plugins.reductions[reduction].settings})


def with_derived_settings(config: Config, plugins: Registry) -> Config:
    """This configuration, with `settings` that are right for derived streams too."""
    derived = {
        symbol: derived_settings(config.settings(symbol), reduction, plugins)
        for group in config.groups.values()
        for reduction, symbol in group.symbols.items()
    }
    return replace(config, derived=derived)


def window_of(reductions: Iterable[Reduction]) -> int:
    """How many rows before one it takes to reduce that one, and to explain an alert there."""
    return 2 * EXPLAINED + max((each.memory for each in reductions), default=0)


class Deriver:
    """Applies reductions to the closed rows of one table."""

    def __init__(self, group: Group, table: Alignment) -> None:
        self._table = table
        given = [group.weight(symbol) or 0.0 for symbol in table.members]
        self._weights = np.array(given) if group.config.weights else None
        self._held = np.array([symbol in group.config.weights for symbol in table.members])

    def ticks(self, reduction: Reduction, start: int, stop: int) -> Ticks:
        """The ticks that the rows from `start` up to `stop` give."""
        first = max(start - reduction.memory, 0)
        values = np.asarray(reduction.reduce(self._rows(first, stop), start - first), np.float64)
        if values.shape != (stop - start,):
            raise RegimewatchError(
                f'The reduction "{reduction.name}" must give one value for each row from `start`.'
            )
        least = 0 if reduction.kind == "level" else -LARGEST_VALUE
        valid = (least <= values) & (values <= LARGEST_VALUE)
        return Ticks(self._table.times[start:stop][valid], values[valid])

    def explain(self, reduction: Reduction, previous: int | None, since: int, time: int) -> str:
        """What the members did from `since` up to `time`, in sentences with a leading space.

        `previous` is when the same detector's last change began. What came before that is not what
        this one has left behind.
        """
        table = self._table
        stop = min(table.rows_before(time) + 1, table.closed)
        onset = max(table.rows_before(since), stop - EXPLAINED)
        if onset >= stop:
            return ""  # The members' ticks have expired, or been revised since.
        usual = max(onset - EXPLAINED, 0 if previous is None else table.rows_before(previous))
        usual = usual if usual < onset else max(onset - EXPLAINED, 0)
        first = max(usual - reduction.memory, 0)
        told = reduction.explain(self._rows(first, stop), usual - first, onset - first)
        return f" {told}".rstrip() + self._on_silence(stop)

    def _rows(self, start: int, stop: int) -> Rows:
        return Rows(self._table.members, self._weights, self._table.values[start:stop])

    def _on_silence(self, stop: int) -> str:
        """Name those without a recent tick: any with a weight of its own, and any just gone."""
        present = ~np.isnan(self._table.values[max(stop - EXPLAINED, 0) : stop])
        silent = (self._held | present.any(axis=0)) & ~present[-SILENCE - 1 :].any(axis=0)
        names = [self._table.members[column] for column in np.flatnonzero(silent)]
        return f" Silent, and so left out: {listed(names)}." if names else ""
