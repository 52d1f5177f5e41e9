"""The valid ticks of one commit, as columns."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from regimewatch.arrays import Floats, Integers
from regimewatch.config.settings import Kind
from regimewatch.stream.admission import Batch
from regimewatch.stream.plain import NO_SEQ

KINDS: tuple[Kind, ...] = get_args(Kind)


class Arrivals(NamedTuple):
    """Ticks in order of arrival. An *object* is one of a message: a tick, or arrays of them."""

    symbols: list[str]
    kinds: Integers
    """Places in `KINDS`."""
    counts: Integers
    arrays: NDArray[np.bool_]
    """So far, a row for each object. This says which were sent with several ticks."""
    times: Integers
    values: Floats
    seqs: Integers
    """A row for each tick, with `NO_SEQ` where it has none."""
    revised: frozenset[str] = frozenset()
    """Symbols whose ticks are to replace stored ones."""

    @classmethod
    def of(cls, batches: Mapping[tuple[str, Kind], Batch], revised: Iterable[str]) -> "Arrivals":
        """From ticks that are gathered by stream."""
        objects = [
            (symbol, KINDS.index(kind), stop - start, start in starts)
            for (symbol, kind), batch in batches.items()
            for starts in [set(batch.starts)]
            for start, stop in pairwise(sorted({0, *starts, len(batch.times)}))
        ]
        symbols, kinds, counts, arrays = ([each[k] for each in objects] for k in range(4))
        ticks = batches.values()
        seqs = [NO_SEQ if seq is None else seq for batch in ticks for seq in batch.seqs]
        return cls(
            list(map(str, symbols)),
            np.array(kinds, np.int64),
            np.array(counts, np.int64),
            np.array(arrays, bool),
            np.array([time for batch in ticks for time in batch.times], np.int64),
            np.array([value for batch in ticks for value in batch.values], np.float64),
            np.array(seqs, np.int64),
            frozenset(revised),
        )

    def batches(self, objects: Integers | None = None) -> dict[tuple[str, Kind], Batch]:
        """The ticks of these objects, or of all, by stream."""
        chosen = np.arange(len(self.symbols)) if objects is None else objects
        if not len(chosen):
            return {}
        columns = chosen, self.kinds[chosen], self.counts[chosen], self.counts.cumsum()[chosen]
        batches: dict[tuple[str, Kind], Batch] = {}
        for place, kind, count, stop in zip(*[each.tolist() for each in columns], strict=True):
            key, rows = (self.symbols[place], KINDS[kind]), slice(stop - count, stop)
            batch = batches.get(key) or batches.setdefault(key, Batch([], [], [], []))
            if self.arrays[place]:
                batch.starts.append(len(batch.times))
            batch.times.extend(self.times[rows].tolist())
            batch.values.extend(self.values[rows].tolist())
            batch.seqs.extend([None if seq == NO_SEQ else seq for seq in self.seqs[rows].tolist()])
        return batches
