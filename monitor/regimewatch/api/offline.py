"""Watching a history that is held in memory, as the daemon would have watched it."""

import numpy as np

from regimewatch.calibration.study import CalibrationContext, calibrate
from regimewatch.config.settings import Kind, StreamSettings
from regimewatch.engine.ticks import COLUMNS, Ticks
from regimewatch.errors import InputError
from regimewatch.io.readers.history import History
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Events, Reference
from regimewatch.stream.lifecycle import StreamLifecycle
from regimewatch.stream.record import Record
from regimewatch.stream.returns import ReturnState
from regimewatch.stream.scheduling import CalibrationRequest
from regimewatch.stream.screening.anomalies import Anomaly, latest
from regimewatch.times import last_instant, short_time

_BATCH = 100_000


class TooShortError(InputError):
    """A history of which no tick would be watched."""


class OfflineStream:
    """A stream that has no store, and waits for its calibrations. It is its own `StreamData`."""

    def __init__(
        self, symbol: str, kind: Kind, settings: StreamSettings, context: CalibrationContext
    ) -> None:
        context.plugins.check(settings, symbol)
        self._symbol, self._kind, self._settings, self._context = symbol, kind, settings, context
        self._lifecycle = StreamLifecycle(symbol, kind, settings, context.plugins)
        self._prices = ReturnState()
        self._room = Ticks.join([])
        """Holds the `stored` ticks, and space for more."""
        self._statistics = np.empty((0, len(COLUMNS)))
        self.stored = self._watched = 0
        self.events = Events()
        self.calibrations: list[Calibration] = []
        self.anomalies: list[Anomaly] = []

    def receive(self, received: Ticks) -> None:
        """Screen valid ticks that follow the earlier ones, and keep what is to be watched."""
        ticks = self._prices.returns(received, self._settings, self._kind, self.anomalies)
        start, stop = self.stored, self.stored + len(ticks)
        if stop > len(self._room):
            self._grow(max(stop, 2 * start))
        self._room.times[start:stop], self._room.values[start:stop] = ticks.times, ticks.values
        self.stored = stop

    def watch(self) -> None:
        """Watch all that has been received, calibrating whenever that is due."""
        stream = self._lifecycle
        while (request := stream.request(self)) or (stream.monitor and self._watched < self.stored):
            if request:
                self._calibrate(request)
            start = self._watched
            rows = stream.advance(self.read(start, start + _BATCH), self.events)
            self._statistics[start : start + len(rows)] = rows
            self._watched += len(rows)
            self._context.progress(f"{self._symbol}: watching", self._watched, self.stored)

    def check_length(self) -> None:
        """Raise `TooShortError` if none of the ticks so far would be watched."""
        _check_length(self._symbol, self.read(0, self.stored), self._settings)

    def record(self) -> Record:
        """What the daemon would have stored by now. Later ticks do not change it."""
        monitor = self._lifecycle.monitor
        return Record(
            self._symbol,
            self._kind,
            self.read(0, self.stored),
            self._statistics[: self.stored],
            self.events.latest_episodes(),
            list(self.events.references),
            list(self.calibrations),
            monitor.risk() if monitor else None,
            anomalies=latest(self.anomalies),
        )

    def read(self, start: int, stop: int) -> Ticks:
        return self._room[start : min(stop, self.stored)]

    def count_until(self, time: int) -> int | None:
        passed = self.stored and self._room.times[self.stored - 1] > time
        return self.read(0, self.stored).count_until(time) if passed else None

    def references(self) -> list[Reference]:
        return self.events.references

    def _calibrate(self, request: CalibrationRequest) -> None:
        try:
            made = calibrate(request, self.read, self.calibrations, self._context)
            made.version = len(self.calibrations) + 1
            self._watched = self._lifecycle.adopt(made, self, self._watched, self.events).state.tick
        finally:
            self._lifecycle.hold_requests(False)  # After a failure, the next `watch` tries again.
        self.calibrations.append(made)

    def _grow(self, size: int) -> None:
        more = (0, size - len(self._room))
        self._room = Ticks(np.pad(self._room.times, more), np.pad(self._room.values, more))
        self._statistics = np.pad(self._statistics, [more, (0, 0)], constant_values=np.nan)


def watch_history(
    history: History, settings: StreamSettings, context: CalibrationContext
) -> Record:
    """What the daemon would have stored, had it been fed this history."""
    stream = OfflineStream(history.symbol, history.kind, settings, context)
    stream.receive(history.ticks)
    stream.check_length()
    stream.watch()
    return stream.record()


def _check_length(symbol: str, ticks: Ticks, settings: StreamSettings) -> None:
    """Refuse a history of which no tick would be watched."""
    if len(ticks) < 3:
        raise TooShortError(f"{symbol} has {len(ticks)} usable ticks, too few to watch.")
    if settings.reference is None:
        if len(ticks) <= settings.warmup:
            raise TooShortError(
                f"{symbol} has {len(ticks)} ticks, and the first {settings.warmup} only warm up. "
                "Lower `warmup`, or set a `reference` date."
            )
        return
    count = ticks.count_until(last_instant(settings.reference))
    if not 2 <= count < len(ticks):
        raise TooShortError(
            f"The reference {settings.reference} leaves "
            f"{'no tick after' if count >= 2 else 'too few ticks before'} it: {symbol} runs from "
            f"{short_time(ticks.times[0])} to {short_time(ticks.times[-1])}."
        )
