"""Ticks as they were received, and what a revision makes of them."""

import struct
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from regimewatch.arrays import Floats, Integers
from regimewatch.engine.ticks import Ticks

RECEIVED = np.dtype([("time", "<i8"), ("value", "<f8"), ("basis", "<f8")])
"""A stored format. `basis` is the product of the vendor's back-adjustments up to that tick."""
RECORD = struct.Struct("<qdd")
"""Packs one of `RECEIVED`."""
Received = NDArray[Any]


def received(ticks: Ticks, basis: float = 1.0) -> Received:
    """The records of ticks that came under one basis."""
    records = np.empty(len(ticks), RECEIVED)
    records["time"], records["value"], records["basis"] = ticks.times, ticks.values, basis
    return records


def restated(records: Received, basis: float) -> Ticks:
    """The ticks as the vendor would give them today, under this basis."""
    return Ticks(records["time"].copy(), records["value"] * (basis / records["basis"]))


class Edits(NamedTuple):
    """What a revision changed among the stored ticks. NaN stands where there is no value."""

    times: Integers
    old: Floats
    new: Floats


def revised(
    stored: Received, revision: Ticks, basis: float, since: int | None = None
) -> tuple[Received, Edits]:
    """Replace the stored ticks that share a time with the revision's, and add the others in order.

    Those that it lacks are kept, unless they are from the time `since` on.

    >>> stored = received(Ticks(np.array([2, 3, 4]), np.array([20.0, 99.0, 40.0])))
    >>> merged, edits = revised(stored, Ticks(np.array([1, 2, 3]), np.array([10.0, 20, 30])), 1.0)
    >>> merged["value"].tolist(), edits.old.tolist()
    ([10.0, 20.0, 30.0, 40.0], [nan, 99.0])
    """
    times = revision.times
    if since is not None:
        times = np.union1d(times, stored["time"][stored["time"] >= since])
    old = by_time(restated(stored, basis), times)
    new = {time: list[float]() for time in old} | by_time(revision, revision.times)
    changed = [time for time, values in new.items() if values != old.get(time)]
    kept = stored[~np.isin(stored["time"], changed)]
    added = received(revision, basis)[np.isin(revision.times, changed)]
    # A stored tick with a wrong date far ahead keeps its place.
    places = np.concatenate([np.minimum.accumulate(kept["time"][::-1])[::-1], added["time"]])
    merged = np.concatenate([kept, added])[np.argsort(places, kind="stable")]
    rows = [
        (time, *pair)
        for time in sorted(changed)
        for pair in zip_longest(old.get(time, ()), new[time], fillvalue=np.nan)
    ]
    edited, before, after = zip(*rows, strict=True) if rows else ((), (), ())
    return merged, Edits(np.array(edited, np.int64), np.array(before), np.array(after))


def common_prefix(one: Ticks, other: Ticks, tolerance: float = 0.0) -> int:
    """How many ticks the two begin with alike."""
    count = min(len(one), len(other))
    differ = one.times[:count] != other.times[:count]
    differ |= np.abs(one.values[:count] - other.values[:count]) > tolerance
    return int(differ.argmax()) if differ.any() else count


def by_time(ticks: Ticks, among: Integers) -> dict[int, list[float]]:
    """The values at each of these times."""
    wanted = np.isin(ticks.times, among)
    grouped: dict[int, list[float]] = {}
    for time, value in zip(
        ticks.times[wanted].tolist(), ticks.values[wanted].tolist(), strict=True
    ):
        grouped.setdefault(time, []).append(value)
    return grouped
