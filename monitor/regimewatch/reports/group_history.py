"""A group's record arranged for a report. A row is given by its index in the record's table."""

from collections.abc import Mapping, Sequence

import numpy as np

from regimewatch.arrays import Integers
from regimewatch.config.groups import Group
from regimewatch.groups.record import GroupRecord
from regimewatch.hooks.registry import Registry
from regimewatch.incidents.incident import Incident
from regimewatch.incidents.search import lasts_until
from regimewatch.persistence.group_records import caveats, group_states, stored_group
from regimewatch.persistence.incidents import stored_incidents
from regimewatch.persistence.repository import Repository
from regimewatch.reports.history import StreamHistory
from regimewatch.stream.condition import Condition
from regimewatch.stream.events import Episode
from regimewatch_storage.store import Row


class GroupHistory:
    """A group between the times `since` and `until`. `times` are those of its rows from `first` on.

    `caveats` are sentences on what keeps it, or some of its members, from being watched now.
    """

    def __init__(
        self,
        record: GroupRecord,
        incidents: Sequence[Incident],
        since: int | None = None,
        caveats: Sequence[str] = (),
        until: int | None = None,
    ) -> None:
        self.record, self.name, self.caveats = record, record.group.name, list(caveats)
        self.first = 0 if since is None else int(np.searchsorted(record.table.times, since))
        times, self._since = record.table.times[self.first :], since
        self.times = times if until is None else times[times <= until]
        self.incidents = [each for each in incidents if self._shown(each.end)]
        self.episodes = [(name, each) for name, each in record.episodes if self._shown(each.end)]
        """The alerts of the derived streams, each with its reduction."""

    @property
    def correlation_alerts(self) -> list[Episode]:
        return [each for _, each in self.episodes if each.detector == "correlation"]

    @property
    def portfolio(self) -> StreamHistory | None:
        """The first derived stream that is a move and not a level, if it has ticks to draw."""
        for record in self.record.streams.values():
            history = StreamHistory(record, self._since)
            if record.kind != "level" and history.earliest < len(history.times):
                return history
        return None

    def snapped(self, times: Sequence[int]) -> Integers:
        """The time of the drawn row that holds each of these, or else of the nearest."""
        return self.times[np.searchsorted(self.times, times).clip(max=len(self.times) - 1)]

    def _shown(self, end: int | None) -> bool:
        return self._since is None or lasts_until(end, self._since)


def stored_history(
    repository: Repository,
    group: Group,
    streams: Mapping[str, Row],
    conditions: Mapping[str, Condition],
    plugins: Registry,
    since: int | None = None,
    until: int | None = None,
) -> GroupHistory:
    """A group as the store has it. `streams` and `conditions` are by symbol."""
    # The correlation of the first rows that are drawn, and the usual move, rest on earlier ones.
    span = None if since is None or until is None else (2 * since - until, until)
    record = stored_group(repository, group, streams, plugins, span)
    found = [each.incident for each in stored_incidents(repository.store, group_name=group.name)]
    (state,) = group_states(repository, [group.name])
    remarks = [*caveats(group, conditions), *state.caveats()]
    return GroupHistory(record, found, since, remarks, until)
