"""All that is known of one group, whether it was analysed offline or read from the store."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from regimewatch.config.groups import Group
from regimewatch.groups.alignment import Alignment
from regimewatch.groups.correlation import WINDOW, average_correlation
from regimewatch.stream.events import Episode
from regimewatch.stream.record import Record
from regimewatch.stream.screening.anomalies import Anomaly


@dataclass(frozen=True)
class GroupRecord:
    group: Group
    table: Alignment
    streams: Mapping[str, Record]
    """The derived streams, by reduction."""
    anomalies: Mapping[str, list[Anomaly]]
    """What screening found, by member."""
    remarks: list[str]
    """What the user should know of the alignment, in sentences."""

    @property
    def episodes(self) -> list[tuple[str, Episode]]:
        """The alerts of all derived streams in order of start, each with its reduction."""
        found = [(name, each) for name, own in self.streams.items() for each in own.episodes]
        return sorted(found, key=lambda pair: pair[1].start)

    @property
    def overview(self) -> list[str]:
        """Sentences on the members and their correlation."""
        values = self.table.values
        count = int((~np.isnan(values)).any(axis=0).sum())
        weighted = "weighted as given" if self.group.config.weights else "in equal shares"
        lately, ever = (
            f"{average_correlation(rows):.2f}".replace("nan", "unknown")
            for rows in (values[-WINDOW:], values)
        )
        return [
            f"{self.group.name}: {count:,} members {weighted}, over {len(values):,} bars.",
            f"Average correlation: {lately} in the last {min(WINDOW, len(values))} bars, "
            f"and {ever} in all.",
            *self.remarks,
        ]

    def as_json(self) -> dict[str, Any]:
        """Data for an encoder that writes NaN as null. `series` holds the derived streams."""
        return {
            "name": self.group.name,
            "members": list(self.table.members),
            "correlation": average_correlation(self.table.values[-WINDOW:]),
            "remarks": self.remarks,
            "anomalies": [
                {"symbol": symbol} | each.as_row()
                for symbol, own in self.anomalies.items()
                for each in own
            ],
            "series": [each.as_json(each.warmup) for each in self.streams.values()],
        }
