"""The incidents that the daemon would have found among histories that are held in memory."""

from collections.abc import Callable, Iterator, Sequence

from regimewatch.api.offline import watch_history
from regimewatch.calibration.study import CalibrationContext
from regimewatch.config.groups import Group
from regimewatch.config.settings import StreamSettings
from regimewatch.errors import InputError
from regimewatch.incidents.incident import Incident
from regimewatch.incidents.rule import find_incidents
from regimewatch.io.readers.history import History
from regimewatch.stream.record import Record
from regimewatch.text import listed


def watch_members(
    group: Group,
    members: Sequence[History],
    settings: Callable[[str], StreamSettings],
    context: CalibrationContext,
) -> tuple[list[Incident], list[str]]:
    """Watch each member by itself. Gives the incidents, and a remark on any that cannot be."""
    refused: dict[str, InputError] = {}

    def records() -> Iterator[Record]:
        for done, history in enumerate(members):
            context.progress(f"{group.name}: members", done, len(members))
            try:
                yield watch_history(history, settings(history.symbol), context)
            except InputError as error:
                refused[history.symbol] = error
        context.progress(f"{group.name}: members", len(members), len(members))

    incidents = find_incidents(group, records())
    if not refused:
        return incidents, []
    cause = next(iter(refused.values()))
    return incidents, [f"Not watched, and so in no incident: {listed(list(refused))}. {cause}"]
