"""Sending ticks to a daemon so that none is lost and none counts twice."""

import threading
import uuid
from collections import deque
from collections.abc import Iterable
from time import monotonic
from types import TracebackType
from typing import Any, Self

import msgspec
import zmq

from regimewatch import wire
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.settings import Kind
from regimewatch.times import parse_time

_TICKS_A_MESSAGE = 5_000
_WINDOW = 64  # Messages on their way at once.
_RESEND_SECONDS = 2.0

_Columns = tuple[list[int], list[float], list[int]]


class Publisher:
    """Keeps every tick, and sends it again, until the daemon has committed it.

    `send` blocks while `buffer` ticks are unacknowledged. Any wait ends in an error once the
    daemon has acknowledged nothing for `timeout` seconds; the ticks are kept, so the call can be
    repeated. Leaving a `with` block flushes.
    """

    def __init__(self, endpoint: str, *, buffer: int = 200_000, timeout: float = 120.0) -> None:
        self._endpoint, self._buffer, self._timeout = endpoint, buffer, timeout
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._socket.setsockopt(zmq.LINGER, 0)
        # Queue nothing for an absent daemon: the resend covers that.
        self._socket.setsockopt(zmq.IMMEDIATE, 1)
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            self._socket.close()
            raise InputError(f'Cannot connect to "{endpoint}": {error.strerror}.') from None
        self._session = uuid.uuid4().hex
        self._changed = threading.Condition()
        self._gathered: dict[tuple[str, Kind, bool], _Columns] = {}
        self._gathered_ticks = 0
        self._messages: deque[tuple[bytes, int]] = deque()
        self._oldest = 1
        self.pending = 0
        """Ticks that the daemon has not yet committed."""
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="publisher", daemon=True)
        self._thread.start()

    def send(
        self, symbol: str, time: Any, value: float, *, kind: Kind = "return", seq: int | None = None
    ) -> None:
        self._add(
            symbol, kind, [parse_time(time)], [float(value)], None if seq is None else [int(seq)]
        )

    def send_many(
        self,
        symbol: str,
        times: Iterable[Any],
        values: Iterable[float],
        *,
        kind: Kind = "return",
        seqs: Iterable[int] | None = None,
    ) -> None:
        moments, numbers = [parse_time(time) for time in times], [float(v) for v in values]
        order = None if seqs is None else [int(seq) for seq in seqs]
        if len(moments) != len(numbers) or (order is not None and len(order) != len(numbers)):
            raise InputError("times, values and seqs must be of one length.")
        for start in range(0, len(numbers), _TICKS_A_MESSAGE):
            part = slice(start, start + _TICKS_A_MESSAGE)
            self._add(symbol, kind, moments[part], numbers[part], order and order[part])

    def flush(self) -> None:
        """Wait until the daemon has committed every tick sent so far."""
        with self._changed:
            self._wait_for_pending(0)

    def close(self) -> None:
        """Stop, without waiting for what is still pending."""
        self._closed = True
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        try:
            if error is None:
                self.flush()
        finally:
            self.close()

    def _add(
        self, symbol: str, kind: Kind, times: list[int], values: list[float], seqs: list[int] | None
    ) -> None:
        if self._closed:
            raise RegimewatchError("This Publisher is closed.")
        with self._changed:
            self._wait_for_pending(max(self._buffer - len(values), 0))
            if (symbol, kind, seqs is None) in self._gathered:
                self._seal()  # Ticks with and without seq cannot share a batch.
            columns = self._gathered.setdefault((symbol, kind, seqs is not None), ([], [], []))
            columns[0].extend(times)
            columns[1].extend(values)
            columns[2].extend(seqs or ())
            self.pending += len(values)
            self._gathered_ticks += len(values)
            if self._gathered_ticks >= _TICKS_A_MESSAGE:
                self._seal()

    def _wait_for_pending(self, most: int) -> None:
        while self.pending > most:
            if not self._changed.wait(self._timeout):
                raise RegimewatchError(
                    f"The daemon at {self._endpoint} has acknowledged nothing for "
                    f"{self._timeout:g} s, and {self.pending} ticks are waiting. "
                    'Is it running, with socket = "router"?'
                )

    def _seal(self) -> None:
        if self._gathered:
            batches = [
                wire.batch(s, kind, *columns) for (s, kind, _), columns in self._gathered.items()
            ]
            self._messages.append((msgspec.msgpack.encode(batches), self._gathered_ticks))
            self._gathered, self._gathered_ticks = {}, 0

    def _run(self) -> None:
        following, progress = 1, monotonic()
        while not self._closed:
            with self._changed:
                if following == self._oldest + len(self._messages):
                    self._seal()
                stop = self._oldest + min(len(self._messages), _WINDOW)
            if following == self._oldest or monotonic() - progress > _RESEND_SECONDS:
                following, progress = self._oldest, monotonic()
            while following < stop and self._transmit(following):
                following += 1
            while self._socket.poll(2):
                if self._settle(wire.read_acknowledgement(self._socket.recv())):
                    following, progress = max(following, self._oldest), monotonic()
                    break
        self._socket.close()

    def _transmit(self, number: int) -> bool:
        payload, _ = self._messages[number - self._oldest]
        header = wire.header(self._session, number, self._oldest)
        try:
            self._socket.send_multipart([header, payload], zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def _settle(self, acknowledged: int) -> bool:
        """Let go of the messages up to this number, and say whether there were any."""
        with self._changed:
            count = min(acknowledged + 1 - self._oldest, len(self._messages))
            for _ in range(count):
                self.pending -= self._messages.popleft()[1]
                self._oldest += 1
                self._changed.notify_all()
        return count > 0
