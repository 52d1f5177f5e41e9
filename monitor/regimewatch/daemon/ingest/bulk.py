"""Parsing all the messages of a commit at once, with no Python for a tick or a message.

This takes faultless messages only, and gives what `MessageParser` would give for them. If any
needs a closer look, all are left to that.
"""

from collections.abc import Callable, Sequence
from itertools import chain, compress, repeat
from operator import attrgetter, is_not, itemgetter
from typing import Annotated, Any

import msgspec
import numpy as np

from regimewatch import limits
from regimewatch.arrays import Floats, Integers, spans
from regimewatch.daemon.ingest.arrivals import KINDS, Arrivals
from regimewatch.daemon.ingest.decoding import JSON_STARTS
from regimewatch.daemon.ingest.messages import LEAST
from regimewatch.engine.ticks import LARGEST_VALUE
from regimewatch.errors import InputError
from regimewatch.hooks.parts import Message
from regimewatch.stream.plain import NO_SEQ
from regimewatch.times import LATEST, parse_time, unix_unit
from regimewatch_storage.partitions import partition_of

SenderOf = Callable[[str | None], str | None]
_Seq = Annotated[int, msgspec.Meta(ge=0, le=LATEST - limits.MESSAGE_TICKS)]
_ABSENT: Any = None


class _Object(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    symbol: Annotated[str, msgspec.Meta(max_length=limits.SYMBOL_CHARACTERS)]
    time: int | float | str | list[int | float | str]
    return_: float | list[float] = msgspec.field(default=_ABSENT, name="return")
    price: float | list[float] = _ABSENT
    level: float | list[float] = _ABSENT
    rate: float | list[float] = _ABSENT
    seq: _Seq | list[_Seq] = NO_SEQ


class _IrregularError(Exception):
    """Something in the messages is for `MessageParser` to judge."""


_json = msgspec.json.Decoder(_Object | list[_Object]).decode
_msgpack = msgspec.msgpack.Decoder(_Object | list[_Object]).decode
_VALUES = [attrgetter("return_" if kind == "return" else kind) for kind in KINDS]
_LEAST = np.array([LEAST[kind] for kind in KINDS])


def parse_at_once(messages: Sequence[Message]) -> tuple[Arrivals, SenderOf] | None:
    """Their ticks, and who sent each symbol's; or None."""
    try:
        _require(messages and not any(_column(messages, "refusal")))
        objects, sizes = _decode(_column(messages, "payload"))
        arrivals = _gather(objects)
        if len(arrivals.times) > limits.MESSAGE_TICKS:
            ticks = np.bincount(np.arange(len(messages)).repeat(sizes), arrivals.counts)
            _require(ticks.max() <= limits.MESSAGE_TICKS)
        return arrivals, _senders(messages, sizes, arrivals.symbols)
    except (_IrregularError, InputError, ValueError, msgspec.DecodeError):
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _IrregularError


def _column(rows: Sequence[Any], name: str) -> list[Any]:
    return list(map(attrgetter(name), rows))


def _decode(payloads: list[bytes]) -> tuple[list[_Object], list[int]]:
    """The objects, and how many each message has."""
    _require(max(map(len, payloads)) <= limits.MESSAGE_BYTES)
    starts = set(map(itemgetter(slice(1)), payloads))
    decoded: list[Any]
    if starts <= JSON_STARTS or not starts & JSON_STARTS:
        decoded = list(map(_json if starts <= JSON_STARTS else _msgpack, payloads))
    else:
        decoded = [(_json if each[:1] in JSON_STARTS else _msgpack)(each) for each in payloads]
    if list not in map(type, decoded):
        return decoded, [1] * len(decoded)
    lists = _as_lists(decoded)
    return list(chain.from_iterable(lists)), list(map(len, lists))


def _as_lists(column: list[Any]) -> list[list[Any]]:
    return [each if type(each) is list else [each] for each in column]


def _gather(objects: list[_Object]) -> Arrivals:
    symbols, times, seqs = (_column(objects, name) for name in ("symbol", "time", "seq"))
    _require(objects and "".join(symbols).isprintable() and all(map(str.strip, symbols)))
    kinds, values = _kinds_and_values(objects)
    counts = np.ones(len(objects), np.int64)
    if list in map(type, times):
        _require(list(map(isinstance, times, repeat(list))) == [type(v) is list for v in values])
        times, values = _as_lists(times), _as_lists(values)
        counts = np.array(list(map(len, times)))
        _require(counts.all() and counts.tolist() == list(map(len, values)))
        numbers = _seqs_of_arrays(objects, counts)
        times, values = list(chain.from_iterable(times)), list(chain.from_iterable(values))
    else:
        numbers = _numbers(seqs, np.int64)
    floats: Floats = _numbers(values, np.float64)
    _require(((_LEAST[kinds].repeat(counts) <= floats) & (floats <= LARGEST_VALUE)).all())
    return Arrivals(symbols, kinds, counts, counts > 1, _nanoseconds(times), floats, numbers)


def _numbers(column: list[Any], dtype: Any) -> Any:
    try:
        return np.fromiter(column, dtype, len(column))
    except (TypeError, OverflowError):
        raise _IrregularError from None


def _nanoseconds(times: list[Any]) -> Integers:
    """What `parse_time` makes of each. A text is parsed once, however many ticks share it."""
    (form,) = set(map(type, times))
    if form is str:
        parsed = {text: parse_time(text) for text in set(times)}
        return np.array(list(map(parsed.__getitem__, times)), np.int64)
    numbers = _numbers(times, np.int64 if form is int else np.float64)
    least, most = numbers.min().item(), numbers.max().item()
    _require(least >= 0 and unix_unit(least) == unix_unit(most) and parse_time(most) < LATEST)
    scaled: Integers = numbers * unix_unit(most)
    return scaled if form is int else np.rint(scaled / 1000).astype(np.int64) * 1000


def _kinds_and_values(objects: list[_Object]) -> tuple[Integers, list[Any]]:
    count, found = len(objects), {}
    for kind, value_of in enumerate(_VALUES):
        if any(map(is_not, map(value_of, objects), repeat(_ABSENT))):
            found[kind] = list(map(value_of, objects))
    present = np.array([list(map(is_not, each, repeat(_ABSENT))) for each in found.values()], bool)
    _require(found and (present.sum(axis=0) == 1).all())
    if len(found) == 1:
        ((kind, values),) = found.items()
        return np.full(count, kind), values
    by_object = chain.from_iterable(zip(*found.values(), strict=True))
    kinds = np.array(list(found))[present.argmax(axis=0)]
    return kinds, list(compress(by_object, present.T.ravel().tolist()))


def _seqs_of_arrays(objects: list[_Object], counts: Integers) -> Integers:
    seqs = _column(objects, "seq")
    firsts = np.array([NO_SEQ if type(seq) is list else seq for seq in seqs])
    numbers = np.where((firsts == NO_SEQ).repeat(counts), NO_SEQ, spans(firsts, counts))
    for sent, stop in zip(objects, counts.cumsum().tolist(), strict=True):
        if isinstance(sent.seq, list):
            _require(isinstance(sent.time, list) and len(sent.time) == len(sent.seq))
            numbers[stop - len(sent.seq) : stop] = sent.seq
    return numbers


def _senders(messages: Sequence[Message], sizes: list[int], symbols: list[str]) -> SenderOf:
    """Check that each symbol is in its partition, or else comes from a single sender."""

    def by_object(column: list[Any]) -> list[Any]:
        return list(chain.from_iterable(map(repeat, column, sizes)))

    partitions = _column(messages, "partition")
    if partitions.count(None) < len(messages):
        _require(list(map(partition_of, symbols)) == by_object(partitions))
        return lambda symbol: None  # A broker has no way back.
    sessions = _column(messages, "session")
    if sessions.count(sessions[0]) == len(sessions):
        return lambda symbol: sessions[0]
    pairs = set(zip(symbols, by_object(sessions), strict=True))
    senders: dict[str | None, str | None] = dict(pairs)
    _require(len(senders) == len(pairs))
    return senders.get
