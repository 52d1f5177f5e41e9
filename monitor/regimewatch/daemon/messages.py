"""From bytes on the wire to valid ticks, gathered by stream."""

import json
import math
from array import array
from typing import Any, NamedTuple

import msgspec
import numpy as np

from regimewatch.arrays import Integers
from regimewatch.daemon.rejections import Rejections
from regimewatch.errors import InputError
from regimewatch.settings import Kind
from regimewatch.stream.intake import NO_SEQ
from regimewatch.stream.ticks import LARGEST_VALUE, Ticks
from regimewatch.times import LATEST, parse_time, unix_unit

_LEAST: dict[Kind, float] = {"return": -LARGEST_VALUE, "price": 1 / LARGEST_VALUE, "level": 0.0}
_ABSENT: Any = msgspec.UNSET
_JSON_STARTS = b"{[ \t\r\n"


class _Wire(msgspec.Struct, gc=False):
    """Loosely typed, so that one bad tick does not take its batch with it."""

    symbol: str
    time: Any
    return_: Any = msgspec.field(default=_ABSENT, name="return")
    price: Any = _ABSENT
    level: Any = _ABSENT
    seq: Any = None


_from_json = msgspec.json.Decoder(_Wire | list[_Wire]).decode
_from_msgpack = msgspec.msgpack.Decoder(_Wire | list[_Wire]).decode


class Batch(NamedTuple):
    times: "array[int]"
    values: "array[float]"
    seqs: "array[int]"

    def columns(self) -> tuple[Ticks, Integers]:
        ticks = Ticks(np.frombuffer(self.times, np.int64), np.frombuffer(self.values))
        return ticks, np.frombuffer(self.seqs, np.int64)


class Inbox:
    """The ticks of many messages, in order of arrival within each stream."""

    def __init__(self, rejections: Rejections) -> None:
        self.batches: dict[tuple[str, Kind], Batch] = {}
        self._reject = rejections.add

    def add(self, payload: bytes) -> None:
        try:
            decoded = _decode(payload)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            self._reject("malformed", 1, str(error))
            return
        for wire in decoded if isinstance(decoded, list) else (decoded,):
            try:
                self._add(wire)
            except InputError as error:
                self._reject("malformed", 1, f"{wire.symbol}: {error}")

    def _add(self, wire: _Wire) -> None:
        kind, value = _value_of(wire)
        if not wire.symbol.isprintable() or not wire.symbol.strip():
            raise InputError("a symbol is printable text")
        time, seq = wire.time, wire.seq
        if type(time) is not list and type(value) is not list:
            self._add_one(wire.symbol, kind, time, value, seq)
            return
        if not (type(time) is type(value) is list and len(time) == len(value)):
            raise InputError("in a batch, the times and values are arrays of one length")
        if type(seq) is int:  # The first tick's; the others follow on.
            seq = list(range(seq, seq + len(time)))
        if seq is not None and not (type(seq) is list and len(seq) == len(time)):
            raise InputError("in a batch, seq is one number or an array as long as the times")
        if not self._add_sound_batch(wire.symbol, kind, time, value, seq):
            for tick in zip(time, value, seq or [None] * len(time), strict=True):
                self._add_one(wire.symbol, kind, *tick)

    def _add_one(self, symbol: str, kind: Kind, time: Any, value: Any, seq: Any) -> None:
        if type(value) is not float and type(value) is not int:
            reason = "not_finite" if value is None else "malformed"
            return self._reject(reason, 1, f"{symbol}: the value is {value!r:.40}")
        if not _LEAST[kind] <= value <= LARGEST_VALUE:
            finite = type(value) is int or math.isfinite(value)
            return self._reject("out_of_range" if finite else "not_finite", 1, symbol)
        if seq is not None and not (type(seq) is int and 0 <= seq <= LATEST):
            return self._reject("malformed", 1, f"{symbol}: seq is a whole number from 0")
        try:
            time = parse_time(time)
        except InputError as error:
            return self._reject("bad_time", 1, f"{symbol}: {error}")
        batch = self._batch(symbol, kind)
        batch.times.append(time)
        batch.values.append(value)
        batch.seqs.append(NO_SEQ if seq is None else seq)
        return None

    def _add_sound_batch(
        self, symbol: str, kind: Kind, times: list[Any], values: list[Any], seqs: list[Any] | None
    ) -> bool:
        """Take a batch by columns if every tick in it is valid; otherwise take none of it."""
        try:
            moments = _nanoseconds(times)
            numbers = np.frombuffer(array("d", msgspec.convert(values, list[float])))
            order = np.full(len(times), NO_SEQ) if seqs is None else _integers(seqs)
            if not _LEAST[kind] <= numbers.min() <= numbers.max() <= LARGEST_VALUE:
                return False
        except (ValueError, OverflowError, msgspec.ValidationError):
            return False
        if seqs is not None and order.min() < 0:
            return False
        batch = self._batch(symbol, kind)
        batch.times.frombytes(moments.tobytes())
        batch.values.frombytes(numbers.tobytes())
        batch.seqs.frombytes(order.tobytes())
        return True

    def _batch(self, symbol: str, kind: Kind) -> Batch:
        batch = self.batches.get((symbol, kind))
        if batch is None:
            batch = self.batches[symbol, kind] = Batch(array("q"), array("d"), array("q"))
        return batch


def _decode(payload: bytes) -> _Wire | list[_Wire]:
    if payload[:1] not in _JSON_STARTS:
        return _from_msgpack(payload)
    try:
        return _from_json(payload)
    except msgspec.DecodeError:
        # Python and pandas write NaN and Infinity, which JSON lacks. Read on to the good ticks.
        return msgspec.convert(json.loads(payload), _Wire | list[_Wire])


def _value_of(wire: _Wire) -> tuple[Kind, Any]:
    if (wire.return_ is _ABSENT) + (wire.price is _ABSENT) + (wire.level is _ABSENT) != 2:
        raise InputError('a message has exactly one of "return", "price" and "level"')
    if wire.return_ is not _ABSENT:
        return "return", wire.return_
    return ("price", wire.price) if wire.price is not _ABSENT else ("level", wire.level)


def _integers(items: list[Any]) -> Integers:
    return np.frombuffer(array("q", msgspec.convert(items, list[int])), np.int64)


def _nanoseconds(times: list[Any]) -> Integers:
    if times and type(times[0]) is int:
        numbers = _integers(times)
        least, most = int(numbers.min()), int(numbers.max())
        unit = unix_unit(most)
        if least >= 0 and unix_unit(least) == unit and most * unit <= LATEST:
            return numbers * unit
    return np.array([parse_time(time) for time in times], np.int64)
