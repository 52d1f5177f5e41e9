"""A watch as bytes. A checkpoint only saves time: the journal can always stand in for it."""

import zlib

import msgspec
import numpy as np

from regimewatch.hooks.registry import Registry
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Episode
from regimewatch.stream.watch import Standing, Watch

_FORMAT = b"RWC1"


class DamagedCheckpointError(Exception):
    pass


class _Checkpoint(msgspec.Struct):
    standing: Standing
    density: bytes
    times: bytes
    values: bytes
    scorecard: bytes
    forecast: bytes
    scanners: dict[str, bytes]
    open: list[Episode]


_decode = msgspec.msgpack.Decoder(_Checkpoint).decode


def dump(watch: Watch) -> bytes:
    body = msgspec.msgpack.encode(
        _Checkpoint(
            watch.standing,
            watch.density.dump(),
            watch.recent.times.tobytes(),
            watch.recent.values.tobytes(),
            watch.scorecard.tobytes(),
            watch.forecast.state.tobytes() if watch.forecast else b"",
            {name: scanner.state.tobytes() for name, scanner in watch.alarms.scanners.items()},
            list(watch.alarms.open.values()),
        )
    )
    return _header(body) + body


def restore(dumped: bytes, calibration: Calibration, plugins: Registry) -> Watch:
    body = memoryview(dumped)[8:]
    if dumped[:8] != _header(body):
        raise DamagedCheckpointError("its checksum is wrong")
    watch = Watch(calibration, plugins)
    try:
        saved = _decode(body)
        watch.standing = saved.standing
        watch.density.restore(saved.density)
        watch.recent.times[:] = np.frombuffer(saved.times, np.int64)
        watch.recent.values[:] = np.frombuffer(saved.values)
        watch.scorecard[:] = np.frombuffer(saved.scorecard)
        if watch.forecast:
            watch.forecast.state[:] = np.frombuffer(saved.forecast)
        watch.alarms.restore(saved.scanners, saved.open)
    except (ValueError, KeyError, msgspec.DecodeError) as error:
        raise DamagedCheckpointError(f"it does not fit the installed plugins ({error})") from None
    return watch


def _header(body: bytes | memoryview) -> bytes:
    return _FORMAT + zlib.crc32(body).to_bytes(4, "big")
