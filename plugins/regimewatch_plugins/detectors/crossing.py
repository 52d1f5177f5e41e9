"""The scanner of `warning`, `critical` and `pointwise`: statistics that cross their thresholds."""

from collections.abc import Sequence

import numpy as np

from regimewatch.plugin import (
    DIVERGENCES,
    Block,
    CompiledScanner,
    Floats,
    Signal,
    Study,
    Thresholds,
)
from regimewatch.plugin.numerics import robust_scale
from regimewatch_plugins.detectors import turns

RATIOS = (*(f"volatility_ratio_{window}" for window in turns.WINDOWS), "jump_ratio")
_STATISTICS = (*DIVERGENCES, *RATIOS)
_LOSS_TILT = 0.6  # A loss counts 1.6 times, and a gain 0.4 times.
_FIRST_TICKS = 250
_SHORTEST_RISE, _SHORTEST_CALM, _FEWEST_EARLIER, _RECENCY = 2, 20, 30, 0.98


class Crossing(CompiledScanner):
    """Opens when any statistic is above its threshold, and closes once all have stayed released.

    The peak is that of the Hellinger distance, as in the paper, or else of the first divergence.
    Thresholds without `size_details` are those of schema 0001. Their episodes follow the rule that
    they were stored under, with no follow-ups, so that a replay ends as the store says it did.
    """

    def __init__(self, thresholds: Thresholds, past: Floats) -> None:
        names, details = thresholds.statistics, thresholds.details
        self._thresholds, self._tests_ratios = thresholds, names[0] in RATIOS
        self._gauge = "hellinger" if "hellinger" in names or self._tests_ratios else names[0]
        rules = np.full((turns.FIRST_STAGE + len(thresholds.alert), turns.ROW), np.inf)
        rules[turns.RELEASE :, [_column(name) for name in names]] = [
            thresholds.release,
            *thresholds.alert,
        ]
        rules[turns.FIRST_STAGE : -1, 0] = thresholds.ends
        options = rules[turns.OPTIONS]
        options[[turns.GAUGE, turns.HOLD]] = _column(self._gauge), thresholds.hold
        options[[turns.TILT, turns.FIXED_SIZE]] = details.get("tilt", 0), details.get("size", 0)
        options[turns.TESTS_RATIOS] = self._tests_ratios
        state = new_state(past, details["tilt"]) if "tilt" in details else np.zeros(turns.AGE)
        state[turns.QUIET] = thresholds.hold
        super().__init__(turns.next_turn, state, rules.ravel())

    @property
    def calm(self) -> bool:
        return bool(self.state[turns.QUIET] > 0)

    @property
    def readings(self) -> dict[str, float]:
        """The latest volatility and jump ratios, where they are tested."""
        if not self._tests_ratios:
            return {}
        return dict(zip(RATIOS, self.state[turns.RATIOS : turns.SIZES].tolist(), strict=True))

    def inherit(self, state: Floats) -> bool:
        """Carry on the episode of a scanner whose thresholds were of the other schema."""
        if len(state) not in (turns.AGE, turns.ENTRIES):
            return False
        mine = self.state
        mine[: turns.AGE] = state[: turns.AGE]
        if mine[turns.OPEN] and len(mine) == turns.ENTRIES:  # What it has seen so far is no news.
            mine[turns.AGE] = 0
            mine[turns.SCALE_SIDE] = np.sign(mine[turns.LATELY] - mine[turns.USUAL])
        return True

    def signals(self, block: Block, offset: int) -> Sequence[Signal]:
        turn = self.parameters[turns.TURN]
        if turn == turns.CLOSED:
            return [Signal("close", offset)]
        peak = Signal("peak", offset, self._gauge, self.state[turns.PEAK])
        return [self._opening(block, offset), peak] if turn == turns.OPENED else [peak]

    def _opening(self, block: Block, offset: int) -> Signal:
        limits = self._thresholds.at(block.distance + offset + 1)
        values = dict(zip(DIVERGENCES, block.statistics[offset, 1:], strict=False)) | self.readings
        name = max(limits, key=lambda name: values[name] / limits[name])
        lag = self._ticks_changed() - 1 if len(self.state) == turns.ENTRIES else 0
        return Signal("open", offset, name, values[name], limits[name], lag)

    def _ticks_changed(self) -> int:
        """The likeliest number of ticks since the change that has just opened an episode.

        Sizes count as exponential and moves as Gaussian. The change must go the episode's way, and
        later ones are favoured. A rise is measured from the ticks before it, where they were loud.
        """
        state, side = self.state, self.state[turns.SCALE_SIDE]
        counts = np.arange(1, max(int(state[turns.GAP]), _SHORTEST_RISE) + 1)
        moves = state[turns.MOVES + (int(state[turns.COUNT]) - counts) % turns.RING]
        totals, left = np.abs(moves).cumsum(), len(counts) - counts
        before = np.full(
            len(counts), max(turns.usual_size(state, self.parameters), 1e-6 * totals[-1], 1e-300)
        )
        if side > 0:
            earlier = (totals[-1] - totals) / np.maximum(left, 1)
            earlier[left < _FEWEST_EARLIER] = earlier[max(len(counts) - _FEWEST_EARLIER - 1, 0)]
            before = np.maximum(before, earlier)
        ratios = np.maximum(totals / counts / before, 1e-6)
        evidence = (ratios - 1 - np.log(ratios)) * ((ratios - 1) * side >= 0)
        drifts = state[turns.MEAN_SIDE] * moves.cumsum() / counts / before / np.maximum(ratios, 1)
        scores = counts * (evidence + drifts.clip(0) ** 2 / np.pi) * _RECENCY**counts
        shortest = min(_SHORTEST_RISE if side > 0 else _SHORTEST_CALM, len(counts))
        return shortest + int(scores[shortest - 1 :].round(9).argmax())


def new_state(past: Floats, tilt: float) -> Floats:
    """A scanner's state, with no episode, after these values."""
    state = np.zeros(turns.ENTRIES)
    if len(past):
        first = past[:_FIRST_TICKS]
        state[turns.MEAN] = np.median(first)
        state[turns.USUAL] = 0.8 * robust_scale(first) * (np.ptp(first) > 0)
        turns.learn(state, past, tilt)
    return state


def size_details(study: Study) -> dict[str, float]:
    """What `Crossing` needs in `Thresholds.details` to tell a fresh shift from an old one."""
    tilt = 0.0 if study.kind in ("level", "rate") else _LOSS_TILT
    if study.calibration.rolling:
        return {"tilt": tilt}
    reference = study.history[-3 * study.memory :]
    return {"tilt": tilt, "size": float(np.abs(reference - np.median(reference)).mean())}


def floors(statistics: Sequence[str], bandwidth: float) -> Floats:
    """The least thresholds, so that rounding noise cannot raise an alert on constant values."""
    return np.array([1e-3 * (bandwidth if name == "wasserstein" else 1) for name in statistics])


def _column(statistic: str) -> int:
    return 1 + _STATISTICS.index(statistic)
