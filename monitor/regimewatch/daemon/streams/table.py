"""The streams of a daemon as columns, on which plain runs work with no Python for a stream."""

from itertools import repeat

import numpy as np

from regimewatch.arrays import Integers
from regimewatch.config.settings import Kind
from regimewatch.daemon.ingest.arrivals import KINDS, Arrivals
from regimewatch.stream import plain
from regimewatch_storage.partitions import partition_of

NOBODY = 0
"""The slot that no stream has."""


class StreamTable:
    """Arrays with a row, or *slot*, for each symbol. They are replaced as the table grows.

    From `positions` on, a row counts only while the table `holds` its stream: see `HeldStream`.
    """

    def __init__(self) -> None:
        self.slots: dict[str, int] = {}
        """A symbol keeps its slot for the life of the daemon."""
        self.symbols = np.full(1, "", object)
        self.kinds = np.zeros(1, np.int64)
        """One more than the place in `KINDS`; 0 where there is no stream."""
        self.partitions = np.zeros(1, np.int64)
        self.heard = np.zeros(1)
        """Unix time at which a tick was last accepted, or else at which the stream was loaded."""
        self.stale = np.zeros(1, bool)
        """Whether the stream has moved since its snapshot was taken."""
        self.holds = np.zeros(1, bool)
        self.positions, self.terms = np.zeros(1, plain.POSITION), np.zeros(1, plain.TERMS)
        self.progress = np.zeros((1, 3), np.int64)
        """Its steps in the journal, and its ticks stored and watched."""
        self.monitors, self.buffers = np.zeros(1, np.int64), np.zeros(1, np.int64)
        """Addresses. That of the monitor is 0 while ticks are only journalled."""
        self.checkpoints, self.checkpoint_times = np.zeros(1, np.int64), np.zeros(1)

    def add(self, symbol: str, kind: Kind) -> int:
        """Give a stream its slot."""
        slot = self.slots.setdefault(symbol, len(self.slots) + 1)
        if slot == len(self.symbols):
            for name, column in list(vars(self).items()):
                if isinstance(column, np.ndarray):
                    setattr(self, name, np.concatenate([column, np.zeros_like(column)]))
        self.symbols[slot], self.partitions[slot] = symbol, partition_of(symbol)
        self.kinds[slot], self.holds[slot] = KINDS.index(kind) + 1, False
        return slot

    def remove(self, symbol: str) -> None:
        slot = self.slots.get(symbol, NOBODY)
        self.kinds[slot], self.holds[slot], self.stale[slot] = 0, False, False

    def slots_of(self, arrivals: Arrivals) -> Integers:
        """For each object, the slot of its stream; `NOBODY` if there is none of its kind."""
        found = map(self.slots.get, arrivals.symbols, repeat(NOBODY))
        slots = np.fromiter(found, np.int64, len(arrivals.symbols))
        slots[self.kinds[slots] != arrivals.kinds + 1] = NOBODY
        return slots
