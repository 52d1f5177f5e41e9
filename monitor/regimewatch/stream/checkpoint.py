"""A monitor as bytes. A checkpoint only saves time: the journal can always stand in for it."""

import zlib

import msgspec
import numpy as np

from regimewatch.hooks.registry import Registry
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Episode
from regimewatch.stream.monitor import StreamMonitor
from regimewatch.stream.shape import Shape
from regimewatch.stream.state import MonitorState, SavedState

_FORMAT = b"RWC1"
# The last three come of a size that is absurd.
_MISFITS = (ValueError, LookupError, msgspec.DecodeError, OverflowError, MemoryError, OSError)


class DamagedCheckpointError(Exception):
    """The checkpoint cannot be used, for the reason given."""


class _Checkpoint(msgspec.Struct):
    """The stored format. Names and order must stay, and a new field needs a default."""

    state: SavedState = msgspec.field(name="standing")
    density: bytes
    times: bytes
    values: bytes
    scorecard: bytes
    forecast: bytes
    scanners: dict[str, bytes]
    open: list[Episode]
    before: dict[str, Shape] = {}
    tail: bytes = b""


_decode = msgspec.msgpack.Decoder(_Checkpoint).decode


def dump(monitor: StreamMonitor) -> bytes:
    """Everything that a monitor's later results depend on, behind a checksum."""
    body = msgspec.msgpack.encode(
        _Checkpoint(
            monitor.state.saved(),
            monitor.density.dump(),
            monitor.recent.times.tobytes(),
            monitor.recent.values.tobytes(),
            monitor.scorecard.tobytes(),
            monitor.forecast.state.tobytes() if monitor.forecast else b"",
            {name: scanner.state.tobytes() for name, scanner in monitor.episodes.scanners.items()},
            list(monitor.episodes.open.values()),
            monitor.episodes.before,
            monitor.tail.tobytes(),
        )
    )
    return _header(body) + body


def restore(dumped: bytes, calibration: Calibration, plugins: Registry) -> StreamMonitor:
    """The monitor that `dump` saved, which continues bit for bit."""
    body = memoryview(dumped)[8:]
    if dumped[:8] != _header(body):
        raise DamagedCheckpointError("its checksum is wrong")
    monitor = StreamMonitor(calibration, plugins)
    try:
        saved = _decode(body)
        monitor.state = MonitorState(saved.state)
        monitor.density.restore(saved.density)
        monitor.recent.times[:] = np.frombuffer(saved.times, np.int64)
        monitor.recent.values[:] = np.frombuffer(saved.values)
        scorecard = np.frombuffer(saved.scorecard)
        monitor.scorecard[: len(scorecard)] = scorecard
        if saved.tail:
            monitor.tail = np.frombuffer(saved.tail).copy()
        else:  # It was saved under schema 0001.
            monitor.start_tail(monitor.recent.until(monitor.state.tick).values)
        if monitor.forecast:
            monitor.forecast.state[:] = np.frombuffer(saved.forecast)
        monitor.episodes.restore(saved.scanners, saved.open, saved.before)
    except _MISFITS as error:
        raise DamagedCheckpointError(f"it does not fit the installed plugins ({error})") from None
    monitor.attach()
    return monitor


def _header(body: bytes | memoryview) -> bytes:
    return _FORMAT + zlib.crc32(body).to_bytes(4, "big")
