"""The journal's part in plain runs: a row of the tail for each partition, and a buffer a stream.

A stream's buffer holds what the tail has of it, until Python turns to the stream and makes one
`Entry` of it all.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from regimewatch.arrays import Integers, Records
from regimewatch.engine.addresses import array_at
from regimewatch.engine.compiled import jit
from regimewatch.persistence import tail
from regimewatch_storage.store import Row

CAPACITY = 160
"""Rows of each part that a buffer has room for."""

_PARTS = len(tail.PARTS)
# A buffer begins with the words that it has of each part. Then each part has its own room.
_EDGES = tuple((_PARTS + CAPACITY * np.cumsum([0, *tail.WORDS])).tolist())


class Additions(NamedTuple):
    """What runs add to the journal."""

    starts: Integers
    counts: Integers
    """For each run, the rows that it has of each part, which all begin at its start."""
    parts: tuple[Integers, ...]
    """Each as words, row after row."""

    def of_run(self, run: int) -> list[bytes]:
        start, layout = (
            int(self.starts[run]),
            zip(tail.WORDS, self.counts[run].tolist(), strict=True),
        )
        return [
            part[start * words : (start + count) * words].tobytes()
            for part, (words, count) in zip(self.parts, layout, strict=True)
        ]


class Buffer:
    def __init__(self) -> None:
        self._words = np.empty(_EDGES[-1], np.int64)
        self._words[:_PARTS] = 0
        self.address: int = self._words.ctypes.data

    def drain(self) -> list[bytes]:
        """Take out the parts."""
        words = self._words
        filled = zip(_EDGES, words[:_PARTS].tolist(), strict=False)
        parts = [words[start : start + size].tobytes() for start, size in filled]
        words[:_PARTS] = 0
        return parts


class Buffered(NamedTuple):
    """The runs that their buffers had room for, and a copy of their parts, end to end."""

    runs: Integers
    sizes: Integers
    """In words."""
    parts: tuple[Integers, ...]

    def tail_rows(
        self, symbols: Sequence[str], partitions: Integers, progress: Integers, positions: Records
    ) -> Iterator[Row]:
        """Each argument has a row for each of these runs, which must be in order of partition."""
        cuts = np.flatnonzero(np.diff(partitions, prepend=-1, append=-1))
        ends = 8 * np.vstack([np.zeros(_PARTS, np.int64), self.sizes.cumsum(axis=0)])[cuts]
        by_run = progress, positions, (8 * self.sizes).astype("<i4")
        fields = [_pieces(each, cuts * each.strides[0]) for each in by_run]
        fields += map(_pieces, self.parts, ends.T)
        for (a, b), pieces in zip(pairwise(cuts.tolist()), zip(*fields, strict=True), strict=True):
            columns = tail.Columns(list(symbols[a:b]), *pieces)
            yield {"partition": int(partitions[a]), "entries": tail.encode(columns)}


def _pieces(array: NDArray[Any], offsets: Integers) -> list[Any]:
    """The bytes between each offset and the next, uncopied."""
    whole = array.reshape(-1).view(np.uint8).data
    return [whole[start:stop] for start, stop in pairwise(offsets.tolist())]


def fill(addresses: Integers, additions: Additions) -> Buffered:
    """Add each run to the buffer at its address, if there is room for all of it."""
    sizes, fits = additions.counts * tail.WORDS, np.empty(len(addresses), bool)
    room = np.minimum(sizes.sum(axis=0), len(addresses) * np.diff(_EDGES))
    copies = tuple(np.empty(words, np.int64) for words in room.tolist())
    _fill(addresses, additions.starts, sizes, additions.parts, tail.WORDS, copies, fits)
    runs = np.flatnonzero(fits)
    return Buffered(runs, sizes[runs], copies)


@jit()
def _fill(
    addresses: Integers,
    starts: Integers,
    sizes: Integers,
    parts: tuple[Integers, ...],
    words: tuple[int, ...],
    copies: tuple[Integers, ...],
    fits: NDArray[np.bool_],
) -> None:
    for k in range(len(addresses)):
        buffer, fits[k] = array_at(addresses[k], (_EDGES[-1],), np.int64), True
        for p in range(_PARTS):
            fits[k] &= _EDGES[p] + buffer[p] + sizes[k, p] <= _EDGES[p + 1]
    for p in range(_PARTS):
        part, copy, copied = parts[p], copies[p], 0
        for k in range(len(addresses)):
            if fits[k]:
                buffer, start = (
                    array_at(addresses[k], (_EDGES[-1],), np.int64),
                    starts[k] * words[p],
                )
                end = _EDGES[p] + buffer[p]
                for word in range(sizes[k, p]):
                    buffer[end + word] = copy[copied + word] = part[start + word]
                buffer[p] += sizes[k, p]
                copied += sizes[k, p]
