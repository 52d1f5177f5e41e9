"""The largest divergences of paths of independent ticks, from a small part of those paths.

A pilot run, which all the streams of a process share, ranks the blocks. A stream runs them in that
order, in rounds, until one more round hardly changes which paths are the largest.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from regimewatch.engine.fast_forward import FastForward
from regimewatch.engine.pilot import Pilot, Ranking
from regimewatch.engine.simulation import Paths

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_MOST_KEPT = 4
_BLOCKS_A_LEADER, _GROWTH, _SETTLED = 6, 1.6, 0.02
_rankings: dict[Pilot, Ranking] = {}


def ranking_of(pilot: Pilot, run_chunks: Map) -> Ranking:
    """Run the pilot, unless this process has done so lately."""
    ranking = _rankings.pop(pilot, None) or pilot.rank(run_chunks(pilot, pilot.chunks))
    _rankings[pilot] = ranking
    for stale in list(_rankings)[:-_MOST_KEPT]:
        _rankings.pop(stale, None)
    return ranking


def rows_for(paths: int, paths_a_row: int) -> int:
    """Enough rows for these paths, on a ladder, so that streams of a like pace share a pilot.

    >>> rows_for(1100, 5), rows_for(1200, 5)
    (256, 256)
    """
    return math.ceil(2 ** (math.ceil(4 * math.log2(math.ceil(paths / paths_a_row))) / 4))


def leading_maxima(run: FastForward, length: int, leaders: int) -> Paths:
    """By path and divergence, the maximum over `length` ticks.

    It holds for the `leaders` largest paths of each divergence. Others may be too low, or zero.
    """
    pilot, blocks = run.pilot, run.ranking.blocks
    paths_a_row = pilot.least_span // length
    blocks = blocks[blocks % pilot.blocks_a_row * pilot.block_length < paths_a_row * length]
    # A last column takes the ticks that a row has left over.
    maxima = np.zeros((pilot.rows, paths_a_row + 1, 4), dtype=np.float32)
    leaders, tested = min(leaders, pilot.rows * paths_a_row), list(pilot.statistics)
    done, upto, before = 0, _BLOCKS_A_LEADER * leaders, np.zeros((1, 1), np.float32)
    while True:
        rows, distances, divergences = run(blocks[done:upto])
        paths = np.minimum(distances // length, paths_a_row) + rows[:, None] * (paths_a_row + 1)
        for statistic in tested:
            column = maxima.reshape(-1, 4)[:, statistic]
            np.maximum.at(column, paths.ravel(), divergences[:, statistic].ravel())
        found = maxima[:, :-1].reshape(-1, 4)
        now = found[:, tested]
        cut = np.partition(now, -leaders, axis=0)[-leaders]
        newcomers = np.count_nonzero((now >= cut) & (before < cut))
        if upto >= len(blocks) or (cut.all() and newcomers <= _SETTLED * leaders * len(tested)):
            return found
        done, upto, before = upto, math.ceil(_GROWTH * upto), now
