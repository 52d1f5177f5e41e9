"""What a user has told screening about particular ticks."""

import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regimewatch.arrays import Integers
from regimewatch.config.settings import SCREENING, StreamSettings, parse_split
from regimewatch.times import LATEST, last_instant, parse_time


class Overrules(NamedTuple):
    """Spans of time to keep and to drop, and the time and ratio of each declared split."""

    keep: tuple[tuple[int, int], ...]
    drop: tuple[tuple[int, int], ...]
    splits: tuple[tuple[int, float], ...]

    @staticmethod
    def of(settings: StreamSettings) -> "Overrules":
        return _parsed(settings.keep, settings.drop, settings.splits)

    def keeps(self, time: int) -> bool:
        return any(first <= time <= last for first, last in self.keep)

    def drops(self, time: int) -> bool:
        return any(first <= time <= last for first, last in self.drop)

    def split_between(self, before: int, time: int) -> float:
        """The ratio of the splits after one tick and up to the next; 1 if there is none."""
        return float(np.prod([ratio for when, ratio in self.splits if before < when <= time]))

    def undisturbed_until(self, before: int) -> int:
        """The time up to which no tick after this one is dropped or follows a split."""
        drops = [first for first, last in self.drop if last >= before]
        return min([*drops, *(when for when, _ in self.splits if when > before), LATEST + 1]) - 1

    def next_concerned(self, times: Integers, before: int, start: int) -> int:
        """The offset of the next tick that is dropped or follows a split; else the length."""
        rest = times[start:]
        concerned = np.zeros(len(rest) + 1, bool)
        concerned[-1] = True
        for first, last in self.drop:
            concerned[:-1] |= (rest >= first) & (rest <= last)
        for when, _ in self.splits:
            concerned[:-1] |= (rest >= when) & (before < when)
        return start + int(concerned.argmax())


@lru_cache(maxsize=4096)
def _parsed(keep: tuple[str, ...], drop: tuple[str, ...], splits: tuple[str, ...]) -> Overrules:
    spans = (
        tuple((parse_time(text), last_instant(text)) for text in each) for each in (keep, drop)
    )
    return Overrules(next(spans), next(spans), tuple(map(parse_split, splits)))


def fingerprint(settings: StreamSettings) -> int:
    """A number that changes with the settings of screening, and is 0 for the defaults."""
    chosen = [getattr(settings, name) for name in SCREENING]
    return 0 if chosen == [True, (), (), ()] else zlib.crc32(repr(chosen).encode())
