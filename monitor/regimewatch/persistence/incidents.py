"""Incidents in the store. Only the daemon writes them."""

from typing import Any

import msgspec

from regimewatch.config.settings import Severity
from regimewatch.incidents.incident import TIME_FIELDS, Incident
from regimewatch.times import format_time, parse_time
from regimewatch_storage import tables
from regimewatch_storage.store import Row, Store


class Told(msgspec.Struct, frozen=True):
    """What the sinks have heard of an incident."""

    identity: int
    """Its time of detection as first found. Receivers know it by this, whatever is revised."""
    open: bool = False
    notices: int = 0
    members: int = 0
    critical: int = 0
    opened: dict[Severity, float] = {}
    """The Unix time at which they heard that it has alerts of each severity."""
    updated: float = 0.0
    """The Unix time at which they last heard that it has spread."""


class StoredIncident(msgspec.Struct, frozen=True):
    incident: Incident
    told: Told

    @classmethod
    def of(cls, row: Row) -> "StoredIncident":
        times = {name: parse_time(row[name]) for name in TIME_FIELDS if row[name] is not None}
        incident = msgspec.convert({**row, **times, "group": row["group_name"]}, Incident)
        return cls(incident, msgspec.convert(row["told"], Told))

    @property
    def key(self) -> Row:
        return {"group_name": self.incident.group, "detected": format_time(self.incident.detected)}

    def as_row(self) -> Row:
        parts = msgspec.to_builtins({"alerts": self.incident.alerts, "told": self.told})
        row: dict[str, Any] = self.incident.as_row() | parts | dict(self.key)
        return {name: value for name, value in row.items() if name in tables.incidents.c}


def stored_incidents(store: Store, **wanted: str | None) -> list[StoredIncident]:
    """All incidents, oldest first, or those with the `wanted` values: `end=None` for the open."""
    found = map(StoredIncident.of, store.matching(tables.incidents, **wanted))
    return sorted(found, key=lambda each: (each.incident.detected, each.incident.group))
