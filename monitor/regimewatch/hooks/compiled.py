"""Scanners and forecasts that take part in the compiled step, and so need no Python for a tick."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from regimewatch.arrays import Floats, Integers
from regimewatch.engine.ticks import Ticks
from regimewatch.hooks.parts import Block, Signal

ScanKernel = Callable[[Floats, Floats, Floats, Floats, int, int], int]
ForecastKernel = Callable[[Floats, Floats, Integers, Floats, Floats], None]


class CompiledScanner(ABC):
    """A `Scanner` whose work on ordinary ticks is one function that is compiled with `jit`.

    The daemon calls that function for all its streams from one compiled loop. Python runs, in
    `signals`, only for a tick at which it has stopped.

    Args:
        kernel: `kernel(state, parameters, values, statistics, tick, distance)`, whose last four
            arguments are the fields of a `Block`. It takes ticks up to and including the first
            that needs a signal, and returns that tick's offset, or else `len(values)`.
        state: All that changes from tick to tick. It is changed in place, and never replaced.
        parameters: Its constants, such as thresholds. They are not saved.

    Example:
        @jit()
        def first_above(state, parameters, values, statistics, tick, distance):
            for t in range(len(values)):
                if abs(values[t]) > parameters[0]:
                    return t
            return len(values)

        class Large(CompiledScanner):
            def signals(self, block, offset):
                size, limit = abs(block.values[offset]), self.parameters[0]
                return [Signal("open", offset, "size", size, limit), Signal("close", offset)]

        Large(first_above, state=np.zeros(0), parameters=np.array([0.1]))
    """

    def __init__(self, kernel: ScanKernel, state: Floats, parameters: Floats) -> None:
        self.kernel, self.state, self.parameters = kernel, state, parameters

    @property
    def calm(self) -> bool:
        """Whether now is a fit moment to take a new reference."""
        return True

    @abstractmethod
    def signals(self, block: Block, offset: int) -> Sequence[Signal]:
        """What to signal at the tick that the kernel has just stopped at. It may change `state`."""

    def scan(self, block: Block, stopped: int | None = None) -> Sequence[Signal]:
        """All the signals of a block, in which the kernel may have `stopped` already."""
        values, statistics = map(np.ascontiguousarray, (block.values, block.statistics))

        def next_stop(start: int) -> int:
            rest = values[start:], statistics[start:], block.tick + start, block.distance + start
            return start + self.kernel(self.state, self.parameters, *rest)

        found: list[Signal] = []
        offset = next_stop(0) if stopped is None else stopped
        while offset < len(values):
            for signal in self.signals(block, offset):
                # A higher peak makes the last one idle, unless that is the opening's own.
                if [each.turn for each in (*found[-2:], signal)] == ["peak"] * 3:
                    found.pop()
                found.append(signal)
            offset = next_stop(offset + 1)
        return found


class CompiledForecast:
    """A `Forecast` whose work is one function that is compiled with `jit`.

    Args:
        kernel: `kernel(state, parameters, times, values, scales)`. It takes the ticks, and fills
            `scales` with the positive scale that earlier ticks alone forecast for each.
        state: All that changes from tick to tick. It is changed in place, and never replaced.
        parameters: Its constants, such as a fitted model's. They are not saved.
    """

    def __init__(self, kernel: ForecastKernel, state: Floats, parameters: Floats) -> None:
        self.kernel, self.state, self.parameters = kernel, state, parameters

    @property
    def upcoming(self) -> float:
        """The forecast for the next tick. Override this if it depends on that tick's time."""
        scale = np.empty(1)
        self.kernel(self.state.copy(), self.parameters, np.zeros(1, np.int64), np.ones(1), scale)
        return float(scale[0])

    def run(self, ticks: Ticks) -> Floats:
        """The scale forecast for each tick."""
        scales = np.empty(len(ticks))
        times, values = np.array(ticks.times, np.int64), np.array(ticks.values, np.float64)
        self.kernel(self.state, self.parameters, times, values, scales)
        return scales
