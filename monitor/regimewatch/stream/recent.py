"""A stream's last few hundred ticks."""

import numpy as np

from regimewatch.engine.ticks import Ticks

KEPT = 512
"""A power of two."""
_PLACES = np.arange(2 * KEPT) % KEPT


class RecentTicks:
    """A ring in which tick number n lies at n modulo `KEPT`."""

    def __init__(self) -> None:
        self.times, self.values = np.zeros(KEPT, np.int64), np.zeros(KEPT)

    def remember(self, first: int, ticks: Ticks) -> None:
        """Put in the ticks from number `first` on. The compiled step adds the later ones."""
        places, kept = np.arange(first, first + len(ticks))[-KEPT:] % KEPT, ticks[-KEPT:]
        self.times[places], self.values[places] = kept.times, kept.values

    def until(self, tick: int) -> Ticks:
        """In order, given that `tick` ticks have been remembered."""
        places = _PLACES[max(tick - KEPT, 0) % KEPT :][: min(tick, KEPT)]
        return Ticks(self.times[places], self.values[places])
