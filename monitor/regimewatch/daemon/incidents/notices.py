"""What the sinks hear of an incident: its start, a few updates as it spreads, and its end."""

import time
from typing import Any

from msgspec.structs import replace

from regimewatch.incidents.incident import LASTING, Incident
from regimewatch.persistence.incidents import Told
from regimewatch.times import format_time

Notice = dict[str, Any]
REPLACED_BY = "replaced_by"
"""In the outbox, a key of a member's notice: the groups whose incidents may take its place."""
RELEASED_BY = "released_by"
"""Likewise, of one that is sent again because that group's incident no longer holds."""
TOLD_BEFORE = "severities_before"
"""In the outbox, a key of an incident's notice: the severities that its earlier ones had."""
_SMALLEST_STEP = 0.1


def group_symbol(group: str) -> str:
    """What stands for the symbol in the notices of a group's incidents."""
    return f"group:{group}"


def tell(incident: Incident, told: Told, stands_in: bool) -> tuple[list[Notice], Told]:
    """The notices that bring the sinks up to date, and what they will then have heard.

    An incident that has ended is news only if it `stands_in` for the notice of an alert.
    """
    notices, is_open = [], incident.end is None
    if (is_open and not told.open) or ((is_open or stands_in) and _has_spread(incident, told)):
        now, before = time.time(), told.opened if told.open else {}
        event, opened = "update" if told.open else "open", dict(before)
        opened |= {name: now for name in LASTING if name not in before and incident.symbols(name)}
        told = Told(
            told.identity,
            open=True,
            notices=told.notices + 1,
            members=len(incident.symbols()),
            critical=len(incident.symbols("critical")),
            opened=opened,
            updated=now if opened == before else told.updated,
        )
        notices.append(_notice(event, incident, told) | {TOLD_BEFORE: list(before)})
    if told.open and not is_open:
        notices += close(incident, told, "subsided")
        told = replace(told, notices=told.notices + 1, open=False)
    return notices, told


def close(incident: Incident, told: Told, outcome: str) -> list[Notice]:
    """The notice of an incident's end, if one is owed."""
    if not told.open:
        return []
    ended = replace(incident, end=incident.latest if incident.end is None else incident.end)
    return [_notice("close", ended, replace(told, notices=told.notices + 1)) | {"outcome": outcome}]


def _has_spread(incident: Incident, told: Told) -> bool:
    """Whether it has a new severity, or twice as many members, or twice as many critical ones."""
    step = max(told.critical, _SMALLEST_STEP * incident.size)
    return (
        any(incident.symbols(name) for name in LASTING if name not in told.opened)
        or len(incident.symbols()) >= 2 * told.members
        or len(incident.symbols("critical")) >= told.critical + step
    )


def _notice(event: str, incident: Incident, told: Told) -> Notice:
    return {
        "event": event,
        "symbol": group_symbol(incident.group),
        "detector": "incident",
        "incident": format_time(told.identity),
        "number": told.notices,
        **incident.as_row(),
        "severities": [name for name in LASTING if name in told.opened],
        "outcome": None,
    }
