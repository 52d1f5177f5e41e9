"""What a sender and the daemon's ZeroMQ source must agree on. docs/protocol.md has it in prose."""

from collections.abc import Sequence
from typing import Any

import msgspec

from regimewatch.settings import Kind
from regimewatch.times import format_time

_HEADER = b"RW1"
_LEAST_NANOSECONDS = 10**17  # March 1973. A smaller number would be read in another unit.


def batch(
    symbol: str, kind: Kind, times: list[int], values: list[float], seqs: list[int] | None
) -> dict[str, Any]:
    """A batch message, from times in nanoseconds."""
    plain = min(times) >= _LEAST_NANOSECONDS
    sent: Sequence[Any] = times if plain else [format_time(time) for time in times]
    return {"symbol": symbol, "time": sent, kind: values} | ({"seq": seqs} if seqs else {})


def header(session: str, number: int, oldest: int) -> bytes:
    return b"%s %s %d %d" % (_HEADER, session.encode(), number, oldest)


def read_header(frame: bytes) -> tuple[str, int, int] | None:
    """Session, number and oldest unacknowledged number; None for a frame that is just a topic."""
    match frame.split(b" "):
        case [name, session, number, oldest] if name == _HEADER and session.isalnum():
            if len(session) <= 64 and all(n.isdigit() and len(n) < 19 for n in (number, oldest)):
                return session.decode(), int(number), int(oldest)
    return None


def acknowledgement(number: int) -> bytes:
    return msgspec.json.encode({"ack": number})


def read_acknowledgement(frame: bytes) -> int:
    return int(msgspec.json.decode(frame)["ack"])
