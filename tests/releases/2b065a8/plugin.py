"""A third party's plugin: a kernel, a detector with a per-stream scanner, and a sink."""

import json
from pathlib import Path

import msgspec
import numpy as np

from regimewatch import InputError
from regimewatch.plugin import Signal, SinkFactory, SymmetricKernel, Thresholds, hookimpl

KERNEL = SymmetricKernel("desk-cosine", lambda u: np.pi / 4 * np.cos(np.pi * u / 2), radius=1.0)


class Options(msgspec.Struct):
    length: int = 3


class Streak:
    """Opens after `length` large values in a row, and closes after as many ordinary ones.

    A value is large if its size exceeds that of 95% of the history.
    """

    name = "streak"
    severity = "warning"

    def calibrate(self, study):
        limit = float(np.quantile(np.abs(study.history), 0.95))
        length = study.settings.options_of(self.name, Options).length
        study.note(f"A streak is {length} ticks.")
        return Thresholds(statistics=["size"], alert=[[limit]], hold=length, method="a quantile")

    def start(self, thresholds, settings, past):
        return StreakScanner(thresholds.at(1)["size"], thresholds.hold)


class StreakScanner:
    """`state` holds whether an episode is open, and the run of ticks that say otherwise."""

    def __init__(self, limit, length):
        self.limit, self.length = limit, length
        self.state = np.zeros(2)

    @property
    def calm(self):
        return not self.state.any()

    def scan(self, block):
        signals, (is_open, run) = [], self.state
        for offset, size in enumerate(np.abs(block.values)):
            run = run + 1 if (size > self.limit) != bool(is_open) else 0
            if run == self.length:
                turn = "close" if is_open else "open"
                signals.append(Signal(turn, offset, "size", size, self.limit, lag=self.length - 1))
                is_open, run = 1 - is_open, 0
        self.state[:] = is_open, run
        return signals


def open_lines(table):
    """A sink that appends each notice to the file `path`, as a line of JSON."""
    if "path" not in table:
        raise InputError("Set `path`.")

    def deliver(notice):
        with Path(table["path"]).open("a") as file:
            file.write(json.dumps(dict(notice)) + "\n")

    return deliver


@hookimpl
def regimewatch_kernels():
    return [KERNEL]


@hookimpl
def regimewatch_detectors():
    return [Streak()]


@hookimpl
def regimewatch_sinks():
    return [SinkFactory("lines", open_lines)]
