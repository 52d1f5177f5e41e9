"""Sharing the compiled step of a large commit among the processor's cores."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from regimewatch.arrays import Integers
from regimewatch.engine.compiled import cores
from regimewatch.stream.step import Work, step

_MONITORS_A_TURN = 128  # With fewer, waking a thread costs more than it saves.
_MOST_THREADS = 4  # Beyond a few, they only wait for memory.


def step_shared(
    monitors: Integers, starts: Integers, stops: Integers, work: Work, outcomes: Integers
) -> dict[int, Exception]:
    """Like `step`. Threads take turns from one list, so none waits long for one that is held up."""
    if len(monitors) < 2 * _MONITORS_A_TURN:
        return step(monitors, starts, stops, work, outcomes)
    errors: dict[int, Exception] = {}
    turns = iter(range(0, len(monitors), _MONITORS_A_TURN))

    def take_turns() -> None:
        for first in turns:
            some = slice(first, first + _MONITORS_A_TURN)
            raised = step(monitors[some], starts[some], stops[some], work, outcomes[some])
            errors.update({first + k: error for k, error in raised.items()})

    pool, threads = _pool(os.getpid()), min(cores(), _MOST_THREADS)
    helpers = [pool.submit(take_turns) for _ in range(threads - 1)]
    try:
        take_turns()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return errors


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, "step")
