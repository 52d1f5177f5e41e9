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
_ABSENCE = 20  # Rows without a tick, after which a member's next one counts as joining.


def derived_settings(
    settings: StreamSettings, symbol: str, reduction: str, plugins: Registry
) -> StreamSettings:
    """A derived stream's settings: these, under those that its reduction fixes."""
    suitable = [name for name in settings.detectors if plugins.suits(name, symbol)]
    derived = settings.changed({"detectors": suitable, **plugins.reductions[reduction].settings})
    plugins.check(derived, symbol)
    return derived


def with_derived_settings(config: Config, plugins: Registry) -> Config:
    """This configuration, with `settings` that are right for derived streams too."""
    derived = {
        symbol: derived_settings(config.settings(symbol), symbol, reduction, plugins)
        for group in config.groups.values()
        for reduction, symbol in group.symbols.items()
    }
    return replace(config, derived=derived)


def window_of(group: Group, reductions: Iterable[Reduction]) -> int:
    """How many rows before one it takes to close and reduce it, and to explain an alert there."""
    return 2 * EXPLAINED + max(each.memory for each in reductions) + group.config.wait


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
        return f" {told}".rstrip() + self._on_members(onset, stop)

    def _rows(self, start: int, stop: int) -> Rows:
        return Rows(self._table.members, self._weights, self._table.values[start:stop])

    def _on_members(self, onset: int, stop: int) -> str:
        """Name those that have just joined, and those without a recent tick.

        Of the latter, only any with a weight of their own, and any that have just gone.
        """
        first = max(stop - EXPLAINED - _ABSENCE, 0)
        present = ~np.isnan(self._table.values[first:stop])
        silent = (self._held | present.any(axis=0)) & ~present[-SILENCE - 1 :].any(axis=0)
        cut = max(onset - SILENCE - first, 1)
        joined = ~present[max(cut - _ABSENCE, 0) : cut].any(axis=0) & present[cut:].any(axis=0)
        return "".join(
            f" {heading}: {listed([self._table.members[k] for k in np.flatnonzero(which)])}."
            for heading, which in (("Silent, and so left out", silent), ("Newly in", joined))
            if which.any()
        )
