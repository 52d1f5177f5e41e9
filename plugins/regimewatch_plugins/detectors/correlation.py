"""`correlation`: two CUSUMs, for a rise and for a fall in a group's dependence.

They watch the stream of the reduction `dependence`. A value's rank among those before it is uniform
whatever the number of members, their correlation and their tails, so one threshold keeps the budget
for all groups. Each CUSUM (Page, 1954) adds up the log likelihood ratios of the ranks: that the
common move has doubled against the members' own, or has about halved. After an alarm the history is
dropped, so a lasting change is told once.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from regimewatch.plugin import (
    Block,
    Floats,
    Severity,
    Signal,
    StreamSettings,
    Study,
    Thresholds,
    jit,
)

WINDOW = 500
_OPEN_FOR = 20  # Ticks, so that an alert is seen by those who look at what is open.
_BINS, _CELLS, _FREEDOM = 1024, 300, 6
_SCALES = (2.0, 0.55)
_HEAD_STARTS = np.array([1.0, 0.0])  # A rise is what hurts a portfolio.
_CHANGES = (
    ("correlation_up", "The members have begun to move together more."),
    ("correlation_down", "The members have begun to move together less."),
)
_SPENT = 0.85  # Of the budget. Volatilities are estimated, so the ranks are not quite independent.

# The state: two sums, the ticks since each was zero, two counts, and the window.
_SUMS, _AGES, _SEEN, _OPEN, _VALUES = 0, 2, 4, 5, 6


class Correlation:
    """A group's members have begun to move together more, or less."""

    name = "correlation"
    reduction = "dependence"
    severity: Severity = "warning"

    def calibrate(self, study: Study) -> Thresholds:
        limit = threshold(-math.log1p(-_SPENT * study.budget) / study.calibration.horizon)
        return Thresholds(["cusum"], [[limit]], method="sequential ranks", budgeted=True)

    def start(self, thresholds: Thresholds, settings: StreamSettings, past: Floats) -> "RankSums":
        return RankSums(thresholds.alert[0][0], past[-WINDOW:])


class RankSums:
    def __init__(self, limit: float, past: Floats) -> None:
        self._limit, self.state = limit, np.zeros(_VALUES + WINDOW)
        self.state[_SEEN], self.state[_VALUES : _VALUES + len(past)] = len(past), past

    @property
    def calm(self) -> bool:
        return bool(self.state[:_AGES].max() < self._limit / 2)

    def scan(self, block: Block) -> Sequence[Signal]:
        signals, state, offset = [], self.state, -1
        while (
            offset := _next_turn(state, scores(), block.values, offset + 1, block.tick, self._limit)
        ) >= 0:
            heights = state[:_AGES] + _HEAD_STARTS
            if heights[which := int(heights.argmax())] > self._limit:
                (name, summary), lag = _CHANGES[which], int(state[_AGES + which]) - 1
                signals.append(
                    Signal("open", offset, name, heights[which], self._limit, lag, summary)
                )
                state[:_OPEN], state[_OPEN] = 0, _OPEN_FOR
            else:
                signals.append(Signal("close", offset, summary="noted"))
        return signals


@cache
def scores() -> Floats:
    """Log likelihood ratio of each change, for a rank in each of `_BINS` equal bins.

    The common move over the members' dispersion is taken to follow Student's t.
    """
    from scipy.special import stdtr, stdtrit

    edges = stdtrit(_FREEDOM, 0.5 + np.arange(_BINS) / (2 * _BINS))
    chances = [2 * np.diff(stdtr(_FREEDOM, edges / scale), append=1) for scale in _SCALES]
    return np.log(_BINS * np.column_stack(chances))


@lru_cache(maxsize=256)
def threshold(rate: float) -> float:
    """The level at which the two CUSUMs together raise this many false alarms a tick.

    Their rate is proportional to e^(-level), so a few corrections find it from any guess.
    """
    level, lowest = 6.0, _HEAD_STARTS.max() + 0.5
    for _ in range(4):
        heads = zip(scores().T, _HEAD_STARTS, strict=True)
        found = sum(_alarm_rate(steps, level - head) for steps, head in heads)
        wanted = max(level + math.log(found / rate), lowest)
        level = min(wanted, 15.0)  # Beyond that the chain is too coarse, and the proportion exact.
    return round(wanted, 6)


def _alarm_rate(steps: Floats, level: float) -> float:
    """False alarms a tick of one running CUSUM, as a Markov chain (Brook and Evans, 1972)."""
    places = np.maximum(np.arange(_CELLS)[:, None] + steps * (_CELLS - 0.5) / level, 0)
    below, above = np.divmod(places, 1)
    moves, origins = np.zeros((_CELLS, _CELLS + 1)), np.arange(_CELLS)[:, None]
    for cells, share in ((below, 1 - above), (below + 1, above)):
        np.add.at(moves, (origins, np.minimum(cells, _CELLS).astype(int)), share / _BINS)
    staying = np.eye(_CELLS) - moves[:, :-1]
    waits = np.linalg.solve(staying, np.ones(_CELLS))
    return float(waits[0] / np.linalg.solve(staying, waits)[0])


@jit(_nrt=False)
def _next_turn(
    state: Floats, table: Floats, values: Floats, start: int, tick: int, limit: float
) -> int:
    """Offset of the first alarm or end of an episode from `start` on; -1 if there is none."""
    for t in range(start, len(values)):
        seen, below, ties = int(state[_SEEN]), 0, 1
        count = min(seen, WINDOW)
        for j in range(_VALUES, _VALUES + count):
            below += state[j] < values[t]
            ties += state[j] == values[t]
        state[_VALUES + seen % WINDOW], state[_SEEN] = values[t], seen + 1
        # Multiples of the golden ratio break ties evenly, and need no generator's state.
        rank = (below + ties * ((tick + t) * 0.6180339887498949 % 1)) / (count + 1)
        turn = state[_OPEN] == 1
        state[_OPEN] = max(state[_OPEN] - 1, 0)
        for k in range(_AGES):
            state[_AGES + k] = state[_AGES + k] + 1 if state[_SUMS + k] > 0 else 1
            state[_SUMS + k] = max(
                state[_SUMS + k] + table[min(int(rank * _BINS), _BINS - 1), k], 0
            )
            turn |= state[_SUMS + k] + _HEAD_STARTS[k] > limit
        if turn:
            return t
    return -1
