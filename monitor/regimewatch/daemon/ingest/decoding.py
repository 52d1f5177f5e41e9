"""Decoding one message of JSON or MessagePack, within the limits on size and depth."""

import json
from typing import Any

import msgspec

from regimewatch import limits

ABSENT: Any = msgspec.UNSET


class RefusedError(Exception):
    """A message is refused. The arguments are one of `refusals.REASONS`, and a detail."""


class TickObject(msgspec.Struct, gc=False):
    """One object of a message, loosely typed so that a bad tick does not fail its batch."""

    symbol: str
    time: Any
    return_: Any = msgspec.field(default=ABSENT, name="return")
    price: Any = ABSENT
    level: Any = ABSENT
    rate: Any = ABSENT
    seq: Any = None
    revise: Any = False


class TypedTickObject(TickObject, gc=False, forbid_unknown_fields=True):
    """An object whose fields all have the usual types, which the decoder checks for free."""

    time: int | float | str | list[int | float | str]
    return_: float | list[float] = msgspec.field(default=ABSENT, name="return")
    price: float | list[float] = ABSENT
    level: float | list[float] = ABSENT
    rate: float | list[float] = ABSENT
    seq: int | list[int] | None = None


JSON_STARTS = frozenset(bytes([byte]) for byte in b"{[ \t\r\n\xef")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_typed_json = msgspec.json.Decoder(TypedTickObject | list[TypedTickObject]).decode
_typed_msgpack = msgspec.msgpack.Decoder(TypedTickObject | list[TypedTickObject]).decode


def decode(payload: bytes) -> list[TickObject]:
    if len(payload) > limits.MESSAGE_BYTES:
        raise RefusedError("too_large", f"{len(payload):,} bytes")
    is_json = payload[:1] in JSON_STARTS
    try:
        decoded: Any = _typed_json(payload) if is_json else _typed_msgpack(payload)
    except (ValueError, msgspec.DecodeError):
        decoded = _decode_untyped(payload, is_json)
    objects: list[TickObject] = decoded if type(decoded) is list else [decoded]
    if len(payload) > limits.MESSAGE_TICKS:  # A shorter one cannot have that many.
        ticks = sum(len(each.time) if type(each.time) is list else 1 for each in objects)
        if ticks > limits.MESSAGE_TICKS:
            raise RefusedError("too_many_ticks", f"{ticks:,} ticks")
    return objects


def _decode_untyped(payload: bytes, is_json: bool) -> Any:
    try:
        if is_json:
            # Python and pandas write NaN and Infinity, which JSON lacks and msgspec refuses.
            tree = json.loads(payload.removeprefix(_BYTE_ORDER_MARK).decode())
        else:
            # A first pass allocates nothing, so no array is made for a length that is a lie.
            msgspec.msgpack.decode(payload, type=msgspec.Raw)
            tree = msgspec.msgpack.decode(payload)
        if not _too_deep(tree):
            return msgspec.convert(tree, TickObject | list[TickObject])
    except RecursionError:
        pass
    except (ValueError, TypeError, OverflowError, msgspec.DecodeError) as error:
        raise RefusedError("malformed", str(error)) from None
    raise RefusedError("too_deep", f"{len(payload):,} bytes")


def _too_deep(tree: Any) -> bool:
    level = [tree] if type(tree) in (list, dict) else []
    for _ in range(limits.DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) is list or type(child) is dict
        ]
        if not level:
            return False
    return True
