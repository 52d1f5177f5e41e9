"""From messages to valid ticks, gathered by stream."""

import math
from datetime import datetime
from typing import Any

from regimewatch import limits
from regimewatch.config.settings import Kind
from regimewatch.daemon.ingest.decoding import (
    ABSENT,
    RefusedError,
    TickObject,
    TypedTickObject,
    decode,
)
from regimewatch.daemon.ingest.rejections import Rejections
from regimewatch.engine.ticks import LARGEST_VALUE
from regimewatch.errors import InputError
from regimewatch.stream.admission import Batch
from regimewatch.times import LATEST, parse_time, unix_unit
from regimewatch_storage.partitions import partition_of

LEAST: dict[Kind, float] = {
    "return": -LARGEST_VALUE,
    "price": 1 / LARGEST_VALUE,
    "level": 0.0,
    "rate": -LARGEST_VALUE,
}
_LEAST_NANOSECONDS = 10**17


class MessageParser:
    """Gathers the valid ticks of many messages into a batch for each stream, in arrival order.

    Each symbol's ticks are of one sender, who can thus be told which of them were refused.
    """

    def __init__(self, rejections: Rejections) -> None:
        self.batches: dict[tuple[str, Kind], Batch] = {}
        self.revised: set[str] = set()
        """Symbols whose ticks here are to replace stored ones."""
        self._reject = rejections.add
        self._senders: dict[str, str | None] = {}
        self._sender: str | None = None
        self._parsing = self._mixed = False
        rejections.sender_of = self._sender_of

    def add(self, payload: bytes, partition: int | None = None, sender: str | None = None) -> bool:
        """Parse one message. With a `partition`, symbols that belong to another are refused.

        If another `sender` has ticks here of one of its symbols, it is left, and this is false.
        So it is if a revision would share a symbol with another message.
        """
        if sender != self._sender:
            self._sender, self._mixed = sender, bool(self._senders)
        self._parsing = True
        try:
            objects = decode(payload)
            if self._mixed and any(self._senders.get(o.symbol, sender) != sender for o in objects):
                return False
            for sent in objects:
                if (
                    sent.revise is True or sent.symbol in self.revised
                ) and sent.symbol in self._senders:
                    return False
            for sent in objects:
                if sent.revise is True:
                    self.revised.add(sent.symbol)
                try:
                    if partition is not None and partition_of(_checked(sent.symbol)) != partition:
                        raise RefusedError("wrong_partition", f"it came in partition {partition}")
                    self._add(sent)
                except RefusedError as refusal:
                    self._reject(refusal.args[0], 1, sent.symbol, refusal.args[1])
        except RefusedError as refusal:
            self._reject(refusal.args[0], 1, None, refusal.args[1])
        finally:
            self._parsing = False
        return True

    def _sender_of(self, symbol: str | None) -> str | None:
        return self._sender if self._parsing else self._senders.get(symbol or "")

    def _add(self, sent: TickObject) -> None:
        kind, value = _value_of(sent)
        symbol, time, seq = sent.symbol, sent.time, sent.seq
        if type(time) is not list and type(value) is not list:
            self._add_one(symbol, kind, time, value, seq)
            return
        if not (type(time) is type(value) is list and len(time) == len(value)):
            raise RefusedError("malformed", "a batch's times and values are arrays of one length")
        if type(seq) is int:  # The first tick's; the others follow on.
            seq = list(range(seq, seq + len(time)))
        if seq is not None and not (type(seq) is list and len(seq) == len(time)):
            raise RefusedError("malformed", "a batch's seq is a number, or one for each tick")
        batch = self.batches.get((_checked(symbol), kind))
        start = len(batch.times) if batch else 0
        if not (
            time and type(sent) is TypedTickObject and self._add_all(symbol, kind, time, value, seq)
        ):
            for tick in zip(time, value, seq or [None] * len(time), strict=True):
                self._add_one(symbol, kind, *tick)
        if len(time) > 1 and (batch := self.batches.get((symbol, kind))):
            batch.starts.append(start)

    def _add_one(self, symbol: str, kind: Kind, time: Any, value: Any, seq: Any) -> None:
        if type(value) is not float and type(value) is not int:
            reason = "not_finite" if value is None else "malformed"
            return self._reject(reason, 1, symbol, f"the value is {value!r:.40}")
        if not LEAST[kind] <= value <= LARGEST_VALUE:
            finite = type(value) is int or math.isfinite(value)
            return self._reject("out_of_range" if finite else "not_finite", 1, symbol)
        if seq is not None and not (type(seq) is int and 0 <= seq <= LATEST):
            return self._reject("malformed", 1, symbol, "seq is a whole number from 0")
        if type(time) is not int or not _LEAST_NANOSECONDS <= time <= LATEST:
            try:
                time = _parse(time)
            except InputError as error:
                return self._reject("bad_time", 1, symbol, str(error))
        times, values, seqs, _ = self.batches.get((symbol, kind)) or self._open(symbol, kind)
        times.append(time)
        values.append(float(value))
        seqs.append(seq)
        return None

    def _add_all(
        self, symbol: str, kind: Kind, times: list[Any], values: list[float], seqs: list[int] | None
    ) -> bool:
        """Take a batch by columns if every tick in it is valid; otherwise take none of it."""
        in_range = LEAST[kind] <= min(values) and max(values) <= LARGEST_VALUE
        if not in_range or math.isnan(sum(values)):
            return False
        if seqs is not None and not 0 <= min(seqs) <= max(seqs) <= LATEST:
            return False
        try:
            times = _nanoseconds(times)
        except InputError:
            return False
        batch = self.batches.get((symbol, kind)) or self._open(symbol, kind)
        batch.times.extend(times)
        batch.values.extend(values)
        batch.seqs.extend(seqs or [None] * len(times))
        return True

    def _open(self, symbol: str, kind: Kind) -> Batch:
        batch = self.batches[_checked(symbol), kind] = Batch([], [], [], [])
        self._senders[symbol] = self._sender
        return batch


def _checked(symbol: str) -> str:
    if len(symbol) > limits.SYMBOL_CHARACTERS:
        raise RefusedError("symbol_too_long", f"{len(symbol):,} characters")
    if not symbol.isprintable() or not symbol.strip():
        raise RefusedError("malformed", "a symbol is printable text")
    return symbol


def _value_of(sent: TickObject) -> tuple[Kind, Any]:
    if sent.level is ABSENT and (sent.return_ is ABSENT) != (sent.price is ABSENT):
        return ("return", sent.return_) if sent.price is ABSENT else ("price", sent.price)
    if sent.level is not ABSENT and sent.return_ is sent.price is ABSENT:
        return "level", sent.level
    # Senders older than this kind may use "rate" as an extra key, so the others come first.
    if sent.rate is not ABSENT and sent.return_ is sent.price is ABSENT:
        return "rate", sent.rate
    raise RefusedError("malformed", 'a message has one of "return", "price", "level" and "rate"')


def _parse(time: Any) -> int:
    """A tick's time in nanoseconds. MessagePack's own timestamps arrive as datetimes."""
    if type(time) not in (int, float, str, datetime):
        raise InputError(f"a {type(time).__name__} is not a time")
    return parse_time(time)


def _nanoseconds(times: list[Any]) -> list[int]:
    if set(map(type, times)) == {int}:
        least, most = min(times), max(times)
        unit = unix_unit(most)
        if least >= 0 and unix_unit(least) == unit and most * unit <= LATEST:
            return times if unit == 1 else [time * unit for time in times]
    return [parse_time(time) for time in times]
