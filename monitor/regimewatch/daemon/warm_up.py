"""Compiling before the daemon reports ready, so that the first ticks do not wait for numba."""

import numpy as np

from regimewatch.daemon.journal import buffers
from regimewatch.engine.backtests import new_scorecard
from regimewatch.engine.density import Density
from regimewatch.engine.risk import Risk
from regimewatch.engine.table import SymmetricKernel
from regimewatch.engine.tail import start_tail
from regimewatch.engine.ticks import Ticks
from regimewatch.stream import plain, step
from regimewatch.stream.shape import Shape


def warm_up() -> None:
    """Call each compiled function of the core's path once."""
    ticks, nobody = Ticks(np.arange(4), np.linspace(-1, 1, 4)), np.empty(0, np.int64)
    density = Density(SymmetricKernel("box", np.ones_like, 1.0).table(1.0, 8, {}), 0.9)
    density.update(ticks.values)
    density.take_reference()
    tail = start_tail(ticks.values, 0.99, upper=False, discount=0.9)
    Risk.of(density, tail, new_scorecard(), 0.99, 1.0)
    Shape.of(ticks.values, 0.9)
    step.step(nobody, nobody, nobody, step.Work.on(ticks), np.empty((0, 2), np.int64))
    runs = plain.Runs(nobody, nobody, nobody, nobody, np.empty(0), nobody)
    plain.admit_plain(np.empty(0, plain.POSITION), np.empty(0, plain.TERMS), runs)
    buffers.fill(nobody, buffers.Additions(nobody, np.empty((0, 4), np.int64), (nobody,) * 4))
