"""Deciding which ticks are new."""

from collections.abc import Callable

import msgspec
import numpy as np

from regimewatch.arrays import Floats, Integers
from regimewatch.compiled import jit
from regimewatch.settings import Kind, StreamSettings
from regimewatch.stream.pricing import Pricing
from regimewatch.stream.ticks import Ticks

NO_SEQ = -1
_NEVER = -(2**63)


@jit()
def _keep_new(
    times: Integers, values: Floats, seqs: Integers, time: int, seq: int, value: float, prices: bool
) -> tuple[int, int, int, int, float]:
    """Move the new ticks to the front; count them and the duplicates; give the new position."""
    kept = duplicates = 0
    for t in range(len(values)):
        if seqs[t] != NO_SEQ and seq != NO_SEQ:
            new = seqs[t] > seq
            duplicates += not new
        else:
            # Trades may share a time, so only the same price again is a duplicate.
            new = times[t] > time or (times[t] == time and prices and values[t] != value)
            duplicates += times[t] == time and not new
        if new:
            time, seq, value = max(time, times[t]), seqs[t], values[t]
            times[kept], values[kept] = times[t], values[t]
            kept += 1
    return kept, duplicates, time, seq, value


class Intake(msgspec.Struct):
    """A stream's position in its feed. It is committed with the ticks."""

    kind: Kind
    accepted: int = 0
    time: int = _NEVER
    seq: int = NO_SEQ
    value: float = 0.0
    pricing: Pricing = msgspec.field(default_factory=Pricing)

    def admit(
        self,
        ticks: Ticks,
        seqs: Integers,
        settings: StreamSettings,
        reject: Callable[[str, int], None],
    ) -> Ticks:
        """The returns or levels that these valid ticks add. Their arrays are overwritten."""
        prices = self.kind == "price"
        kept, duplicates, self.time, self.seq, self.value = _keep_new(
            ticks.times, ticks.values, seqs, self.time, self.seq, self.value, prices
        )
        self.accepted += kept
        if kept < len(ticks):
            reject("duplicate", duplicates)
            reject("late", len(ticks) - kept - duplicates)
            ticks = ticks[:kept]
        return self.pricing.returns(ticks, settings) if prices else ticks


def row_numbers(ticks: Ticks) -> Integers | None:
    """Sequence numbers for a history that needs them, because some of its ticks share a time."""
    return np.arange(len(ticks)) if (np.diff(ticks.times) == 0).any() else None
