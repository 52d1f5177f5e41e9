"""Thresholds that several statistics cross, between them, with a given probability."""

import math

import numpy as np

from regimewatch.plugin import Floats, Study

_FEWEST_CROSSINGS, _AMPLE_CROSSINGS = 4, 10
_STRETCH = 400


def stretch_of(study: Study, at_least: int) -> tuple[int, float]:
    """The length to simulate against a rolling baseline, and the budget's share of that length.

    The statistics are stationary and soon forget, so a long horizon is many short ones in a row.
    """
    horizon = study.calibration.horizon
    length = min(horizon, max(_STRETCH, at_least))
    return length, -math.expm1(math.log1p(-study.budget) * length / horizon)


def joint_thresholds(maxima: Floats, chance: float) -> Floats:
    """One threshold for each column, such that a new path exceeds any of them with this `chance`.

    Every statistic is cut at the same rank r from the top, so each gets an equal share. A new path
    is exchangeable with the n simulated ones, so its chance of being in some top r is the number of
    paths that are, over n + 1. That holds for few paths too.

    Beyond what the paths resolve, the logarithm of each threshold continues linearly in the
    logarithm of the chance. That is right for power tails, and on the safe side for lighter ones.

    >>> draws = np.random.default_rng(0).uniform(size=(100_000, 2))
    >>> joint_thresholds(draws, 1 - 0.9**2).round(2)
    array([0.9, 0.9])
    """
    paths = len(maxima)
    if chance < min(_FEWEST_CROSSINGS / paths, 0.1):
        resolved = min(_AMPLE_CROSSINGS / paths, 0.1)
        far, near = (joint_thresholds(maxima, p) for p in (resolved, 5 * resolved))
        return far * _growth(near, far) ** math.log(resolved / chance, 5)
    ranks, tops = np.arange(min(int(chance * (paths + 1)) + 2, paths)), []
    best_rank = np.full(paths, paths)
    for column in maxima.T:  # The cut lies within so many ranks, so the rest need no sorting.
        leaders = np.flatnonzero(column >= np.sort(column)[-len(ranks)])
        leaders = leaders[np.argsort(-column[leaders], kind="stable")[: len(ranks)]]
        best_rank[leaders] = np.minimum(best_rank[leaders], ranks)
        tops.append(column[leaders])
    within_top = np.cumsum(np.bincount(best_rank, minlength=paths)[: len(ranks)])
    rank = np.interp(chance * (paths + 1), within_top, ranks)
    return np.array([np.interp(rank, ranks, top) for top in tops])


def lengthened(quarters: Floats, chance: float, length: float) -> Floats:
    """Joint thresholds for a stretch of `length` quarters, from each path's maxima in four.

    They go on growing as they did from one quarter to four. That growth is noisy so far out in the
    tail, and too low a threshold costs more than too high a one saves. So it is taken as at least
    the growth of the mean of the top fifth.

    >>> uniform = np.random.default_rng(0).uniform(size=(4, 100_000, 1))
    >>> lengthened(uniform**-0.25, 0.05, 64).round()  # Exactly: (1 - 0.95^(1/64))^(-1/4) = 5.9.
    array([6.])
    """
    single, whole = np.concatenate(list(quarters)), quarters.max(axis=0)
    far, steps = joint_thresholds(whole, chance), math.log(length / 4, 4)
    near_top, far_top = (np.sort(m, axis=0)[-len(m) // 5 :].mean(axis=0) for m in (single, whole))
    growth = np.maximum(_growth(joint_thresholds(single, chance), far), _growth(near_top, far_top))
    return far * growth**steps


def _growth(near: Floats, far: Floats) -> Floats:
    return np.maximum(np.divide(far, near, out=np.ones_like(far), where=near > 0), 1)
