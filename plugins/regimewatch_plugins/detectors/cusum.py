"""`info`: CUSUMs on sequential ranks, for the earliest sign of a change.

A tick's rank among the `WINDOW` before it, with ties broken at random, is a PIT that is uniform
whatever the distribution and however short the history (Barndorff-Nielsen, 1963). So one threshold
serves every stream, with no error of estimation. Four CUSUMs (Page, 1954) add up the log likelihood
ratios of those PITs: volatility ×1.75 or halved, and mean up or down by a standard deviation.
The ratios are those of Student's t with 5 degrees of freedom; other laws cost some speed, and
nothing of the budget. After an alarm the history is dropped, so a lasting shift is reported once.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from regimewatch.plugin import (
    Block,
    CompiledScanner,
    Floats,
    Severity,
    Signal,
    StreamSettings,
    Study,
    Thresholds,
    jit,
)
from regimewatch.plugin.numerics import robust_scale

WINDOW = 1024
_BINS = 2048
_CHANGES = {  # Scale, and shift in standard deviations.
    "volatility_up": (1.75, 0.0),
    "volatility_down": (0.5, 0.0),
    "mean_up": (1.0, 1.0),
    "mean_down": (1.0, -1.0),
}
_OF_RETURNS = [
    "Volatility has risen.",
    "Volatility has fallen.",
    "The mean has risen.",
    "The mean has fallen.",
]
_OF_LEVELS = [
    "The level has left its usual range.",
    "The level has become steadier.",
    "The level has risen.",
    "The level has fallen.",
]
# A rise in volatility is the slowest to show and the most urgent, so it gets a head start.
_HEAD_STARTS = np.array([2.0, 0.0, 0.0, 0.0])

# The state: four sums, the ticks since each was zero, some scalars, and the window of 32-bit keys.
_SUMS, _AGES, _SEEN, _CENTRE, _UNIT, _LAST, _REPEATS, _KEYS = 0, 4, 8, 9, 10, 11, 12, 13
_SEEDS = 2**24  # Only so much of a seed reaches the random bits.
_SIMULATED, _BURN_IN, _LEAST_PATHS = 252, 60, 10_000


class Cusum:
    name = "info"
    severity: Severity = "info"

    def calibrate(self, study: Study) -> Thresholds:
        paths = max(study.settings.paths, _LEAST_PATHS)
        limit = threshold(study.budget, study.calibration.horizon, paths, study.settings.seed)
        method = "sequential ranks, which need no model"
        return Thresholds(["cusum"], [[limit]], method=method, details={"kind": study.kind})

    def start(self, thresholds: Thresholds, settings: StreamSettings, past: Floats) -> "Ranks":
        return Ranks(thresholds, settings.seed, past[-WINDOW:])


class Ranks(CompiledScanner):
    def __init__(self, thresholds: Thresholds, seed: int, past: Floats) -> None:
        self._limit, seed = thresholds.alert[0][0], seed % _SEEDS
        self._sentences = _OF_LEVELS if thresholds.details["kind"] == "level" else _OF_RETURNS
        state = np.zeros(_KEYS + WINDOW // 2)
        super().__init__(_next_alarm, state, np.array([self._limit, seed], float))
        if len(past):
            state[_CENTRE], state[_UNIT] = np.median(past), robust_scale(past)
            _next_alarm(state, np.array([math.inf, seed]), past, np.empty((0, 0)), -len(past), 0)
            state[:_SEEN] = 0

    @property
    def calm(self) -> bool:
        return bool(self.state[:_AGES].max() < self._limit / 2)

    def signals(self, block: Block, offset: int) -> Sequence[Signal]:
        state = self.state
        height = (state[:_AGES] + _HEAD_STARTS).max()
        which = int(state[:_AGES].argmax())  # The likeliest, whichever crossed first.
        name, lag = list(_CHANGES)[which], int(state[_AGES + which]) - 1
        state[: _SEEN + 1] = 0
        return [
            Signal("open", offset, name, height, self._limit, lag, self._sentences[which]),
            Signal("close", offset, summary="noted"),
        ]


@cache
def scores() -> Floats:
    """Log likelihood ratio of each change, for a PIT in each of `_BINS` equal bins."""

    def cdf(x: Floats) -> Floats:  # Of t(5), at unit variance.
        angle = np.arctan(x / math.sqrt(3))
        return 0.5 + (angle + np.sin(2 * angle) / 2 * (1 + 2 / 3 * np.cos(angle) ** 2)) / math.pi

    grid = np.sinh(np.linspace(-5, 5, 20_001))
    inner = np.interp(np.arange(1, _BINS) / _BINS, cdf(grid), grid)
    edges = np.concatenate([[-np.inf], inner, [np.inf]])
    chances = [np.diff(cdf((edges - shift) / scale)) for scale, shift in _CHANGES.values()]
    return np.log(_BINS * np.column_stack(chances))


_SCORES = scores()  # A constant of the compiled code, which all streams share.


def threshold(budget: float, horizon: int, paths: int, seed: int) -> float:
    """The level that a running set of CUSUMs passes within a horizon with chance `budget`.

    A CUSUM of log likelihood ratios passes h at a rate proportional to e^(-h). That carries the
    simulation to longer horizons and smaller budgets than it could reach.
    """
    length = min(horizon, _SIMULATED)
    rate = -math.log1p(-budget) * length / horizon
    simulated = max(rate, 0.05)
    return _simulated_level(simulated, length, paths, seed) + math.log(simulated / rate)


@lru_cache(maxsize=256)
def _simulated_level(rate: float, length: int, paths: int, seed: int) -> float:
    """All streams with a long horizon share one, whatever their pace."""
    bins = np.random.default_rng(seed).integers(
        _BINS, size=(paths, _BURN_IN + length), dtype=np.int16
    )
    return float(np.quantile(_maxima(bins, scores()), math.exp(-rate)))


@jit()
def _maxima(bins: NDArray[np.int16], table: Floats) -> Floats:
    maxima = np.zeros(len(bins))
    for path in range(len(bins)):
        for k in range(table.shape[1]):
            total = 0.0
            for t in range(bins.shape[1]):
                total = max(total + table[bins[path, t], k], 0.0)
                if t >= _BURN_IN:
                    maxima[path] = max(maxima[path], total + _HEAD_STARTS[k])
    return maxima


@jit(forceinline=True)
def _random_bits(seed: int, tick: int) -> np.uint64:
    """SplitMix64 of the tick's number, so that no generator's state has to be kept."""
    bits = (np.uint64(tick) + (np.uint64(seed) << np.uint64(40))) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@jit(forceinline=True)
def _key(value: float, bits: np.uint64) -> np.int32:
    """An integer that sorts as the value does, with random low bits to break ties."""
    key = np.float32(value + 0.0).view(np.int32)  # Adding zero turns -0.0 into 0.0.
    ordered = key ^ ((key >> 31) & 0x7FFFFFFF)
    return np.int32((ordered & ~1023) | np.int32(bits & np.uint64(1023)))


@jit(_nrt=False)
def _next_alarm(
    state: Floats, parameters: Floats, values: Floats, statistics: Floats, tick: int, distance: int
) -> int:
    """Take ticks up to the first alarm, and give its offset; else the number of values."""
    keys, limit, seed = state[_KEYS:].view(np.int32), parameters[0], int(parameters[1])
    for t in range(len(values)):
        bits, seen = _random_bits(seed, tick + t), int(state[_SEEN])
        key, count = _key((values[t] - state[_CENTRE]) / state[_UNIT], bits), min(seen, WINDOW)
        below = np.int32(0)
        for j in range(count):
            below = np.int32(below + np.int32(keys[j] < key))
        keys[seen % WINDOW] = key
        state[_SEEN] += 1
        state[_REPEATS] = state[_REPEATS] + 1 if values[t] == state[_LAST] else 0
        state[_LAST] = values[t]
        if count and state[_REPEATS] >= count:
            continue  # Among constant values the rank is pure tie-breaking, and shows nothing.
        pit = (below + (bits >> np.uint64(32)) / 2.0**32) / (count + 1)
        alarm = False
        for k in range(_AGES):
            state[_AGES + k] = state[_AGES + k] + 1 if state[_SUMS + k] > 0 else 1
            state[_SUMS + k] = max(state[_SUMS + k] + _SCORES[int(pit * _BINS), k], 0.0)
            alarm |= state[_SUMS + k] + _HEAD_STARTS[k] > limit
        if alarm:
            return t
    return len(values)
