"""Adding to the alerts of a live group's streams what its members did."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from regimewatch.config.groups import Group
from regimewatch.daemon.groups.reading import ExpiredTicksError, Journals, read_rows, rows_earlier
from regimewatch.groups.alignment import Alignment
from regimewatch.groups.deriving import Deriver, window_of
from regimewatch.hooks.parts import Reduction
from regimewatch.stream.wording import with_detail
from regimewatch.times import parse_time
from regimewatch_storage.store import Row


class Explainer:
    """Words alerts as `analyze_group` does. Rows that are no longer at hand are read back.

    `new_table` gives an empty table of the group, for the ticks from a time on.
    """

    def __init__(
        self,
        group: Group,
        reductions: Mapping[str, Reduction],
        journals: Journals,
        new_table: Callable[[int], Alignment],
    ) -> None:
        self._group, self._reductions, self._journals = group, reductions, journals
        self._new_table, self._window = new_table, window_of(group, reductions.values())
        self._details: dict[tuple[str, str], dict[tuple[str, str], str]] = {}
        """For each stream and detector, the words on its latest episode's start and peak."""
        self._past: Alignment | None = None

    def explain(
        self, alert: dict[str, Any], earlier: Sequence[Row], table: Alignment | None
    ) -> None:
        """Extend the sentences of an alert's row or notice, in place.

        Args:
            alert: The row or notice.
            earlier: Rows of its stream's alerts, among them all that came before it.
            table: The group's latest rows, if it has them.
        """
        symbol, detector = alert["symbol"], alert["detector"]
        before = [r for r in earlier if r["detector"] == detector and r["tick"] < alert["tick"]]
        previous = parse_time(max(before, key=lambda r: r["tick"])["since"]) if before else None
        known, details = self._details.get((symbol, detector), {}), {}
        for sentence, moment in (("onset_summary", "start"), ("summary", "peak")):
            if (key := (alert["since"], alert[moment])) not in known:
                since, time = map(parse_time, key)
                rows = self._rows_until(time, table)
                deriver = Deriver(self._group, rows)
                known[key] = deriver.explain(self._reductions[symbol], previous, since, time)
            details[key] = known[key]
            if known[key] not in (told := alert[sentence] or ""):  # A stored one has it already.
                alert[sentence] = with_detail(told, known[key])
        self._details[symbol, detector] = details

    def free(self) -> None:
        """Let go of the rows that were read back."""
        self._past = None

    def forget(self) -> None:
        """Drop all that it knows, as the members' ticks have changed."""
        self._past, self._details = None, {}

    def _rows_until(self, time: int, table: Alignment | None) -> Alignment:
        for candidate in (table, self._past):
            if candidate and candidate.holds(time, self._window):
                return candidate
        start = rows_earlier(self._journals, self._reductions, time, self._window)
        past = self._past = self._new_table(start)
        stored = {symbol: self._journals.stored(symbol) for symbol in past.members}
        with suppress(ExpiredTicksError):  # Then the alert goes without.
            for _ in read_rows(self._journals, past, stored, start):
                if past.rows_before(time) < past.closed:
                    break
        return past
