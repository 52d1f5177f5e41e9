"""One symbol's history, checked and in order."""

from dataclasses import dataclass, field

import numpy as np

from regimewatch.settings import Kind, StreamSettings
from regimewatch.stream.pricing import Pricing
from regimewatch.stream.ticks import LARGEST_VALUE, Ticks


@dataclass(frozen=True)
class History:
    symbol: str
    kind: Kind
    ticks: Ticks
    """Prices, returns or levels, as `kind` says, oldest first."""
    remarks: list[str] = field(default_factory=list)
    """What the user should know: ticks that were skipped, values that look wrong."""

    def watched(self, settings: StreamSettings) -> Ticks:
        """The returns or levels that a stream would take from it."""
        return Pricing().returns(self.ticks, settings) if self.kind == "price" else self.ticks


def history_of(symbol: str, kind: Kind, ticks: Ticks) -> History:
    """Sort ticks by time, and skip those that the daemon would reject."""
    values = ticks.values
    faults = {"missing": np.isnan(values), "infinite or too large": np.abs(values) > LARGEST_VALUE}
    if kind == "price":
        faults["not positive, as a price must be"] = values < 1 / LARGEST_VALUE
    if kind == "level":
        faults["negative, which a level cannot be"] = values < 0
    remarks = [
        f"skipped {bad.sum()} of the values as {why}" for why, bad in faults.items() if bad.any()
    ]
    kept = np.flatnonzero(~np.logical_or.reduce(list(faults.values())))
    kept = kept[np.argsort(ticks.times[kept], kind="stable")]
    return History(symbol, kind, Ticks(ticks.times[kept], values[kept]), remarks)
