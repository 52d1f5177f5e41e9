"""Ticks from a ROUTER, PULL or SUB socket, in bounded memory.

ZeroMQ's queues count messages, whatever their size. So they are short where senders can wait, and
are emptied into an inbox that counts bytes where they cannot.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from regimewatch import RegimewatchError
from regimewatch.plugin import Message, SourceConfig
from regimewatch.plugin.sources import (
    MESSAGE_BYTES,
    Refusal,
    acknowledgement,
    read_message,
    source_keys,
)
from regimewatch_plugins.sources.curve import Authenticator

_TYPES = {"router": zmq.ROUTER, "pull": zmq.PULL, "sub": zmq.SUB}
# What one transaction takes at most.
_MOST_MESSAGES, _MOST_BYTES = 20_000, 2**22
_QUEUED = 32  # Messages for each connection whose sender can wait.
_FLOOD, _FLOOD_PACE_SECONDS, _FLOOD_GRACE_SECONDS = 2000, 10e-6, 0.02
_INBOX_BYTES, _OVERHEAD_BYTES = 2**27, 128
# After how long without a `receive` the socket is read in the background. A PUB socket drops what
# is not read. A `Publisher` connects again after 30 s, and would leave one more full queue behind.
_UNATTENDED_SECONDS = {"sub": 0.05, "router": 20.0, "pull": math.inf}
_READING_SECONDS, _REDIAL_SECONDS = 0.1, 1.0
# A message past the limit is read, so that it can be counted. Past this it costs the connection.
_UNREADABLE_BYTES = 8 * MESSAGE_BYTES
_NOBLOCK = int(zmq.NOBLOCK)  # An enum is slow to pass.


class ZeroMQSource:
    """Only the holder of `_lock` uses the socket: the daemon, or a thread while that is busy."""

    def __init__(self, config: SourceConfig) -> None:
        self._kind = config.socket
        self._topics = {topic.encode() for topic in config.topics if config.socket == "sub"}
        self._read = self._read_routed if config.socket == "router" else self._read_plain
        self._context, self._poller = zmq.Context(), zmq.Poller()
        self._socket = self._context.socket(_TYPES[config.socket])
        self._poller.register(self._socket, zmq.POLLIN)
        self._authenticator: Authenticator | None = None
        self._redialer: _Redialer | None = None
        self._inbox: deque[Message] = deque()
        self._inbox_bytes, self._attended = 0, time.monotonic()
        self._flooded = False
        self._lock, self._closed = threading.Lock(), threading.Event()
        try:
            self._tune(config)
            self._secure(config)
            self._open(config)
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._attend, name="zeromq", daemon=True).start()

    def receive(self, timeout: float) -> Sequence[Message]:
        with self._lock:
            self._poller.poll(0 if self._inbox else round(timeout * 1000))
            if self._kind == "sub":
                self._read_ahead()
            messages = self._authenticator.answer() if self._authenticator else []
            buffered = self._inbox or self._kind == "sub"
            messages += self._take_from_inbox() if buffered else self._take_from_socket()
            self._attended = time.monotonic()
        return messages

    def acknowledge(self, messages: Sequence[Message]) -> None:
        self.answer(messages, lambda session: ())

    def answer(
        self, messages: Sequence[Message], refusals: Callable[[str | None], Sequence[Refusal]]
    ) -> None:
        highest: dict[bytes, Message] = {}
        for message in messages:
            if message.number and message.number >= highest.get(message.receipt, message).number:
                highest[message.receipt] = message
        with self._lock:
            for peer, message in highest.items():
                frame = acknowledgement(message.number, refusals(message.session))
                self._socket.send_multipart([peer, frame])

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._context.destroy(linger=500)  # Lets the last acknowledgements leave.

    def _take_from_socket(self) -> list[Message]:
        """Take one transaction's worth of what is queued.

        Behind a full queue there is more in the kernel. It is waited for as long as it comes at the
        pace of a flood, since a larger commit costs less a tick.
        """
        messages: list[Message] = []
        size, read, flags = 0, self._read, _NOBLOCK
        start = time.monotonic() + (_FLOOD_GRACE_SECONDS if self._flooded else 0.0003)
        while size < _MOST_BYTES and (count := len(messages)) < _MOST_MESSAGES:
            if count >= _QUEUED and not count % 8:
                flags = 0 if time.monotonic() < start + count * _FLOOD_PACE_SECONDS else _NOBLOCK
            try:
                message = read(flags)
            except zmq.Again:
                break
            if message:
                messages.append(message)
                size += len(message.payload)
        self._flooded = len(messages) >= _FLOOD
        return messages

    def _take_from_inbox(self) -> list[Message]:
        messages: list[Message] = []
        size = 0
        while self._inbox and size < _MOST_BYTES and len(messages) < _MOST_MESSAGES:
            messages.append(self._inbox.popleft())
            size += len(messages[-1].payload)
        self._inbox_bytes -= size + _OVERHEAD_BYTES * len(messages)
        return messages

    def _attend(self) -> None:
        while not self._closed.wait(0.02 if self._kind == "sub" else 0.25):
            with self._lock:
                unattended = time.monotonic() - self._attended > _UNATTENDED_SECONDS[self._kind]
                if unattended and not self._closed.is_set():
                    self._read_ahead()

    def _read_ahead(self) -> None:
        """Move waiting messages to the inbox. Those that their sender will repeat are dropped."""
        deadline = time.monotonic() + _READING_SECONDS
        with suppress(zmq.Again):
            while time.monotonic() < deadline:
                full = self._inbox_bytes > _INBOX_BYTES
                if full and self._kind != "sub":
                    break
                message = self._read(_NOBLOCK)
                if message and message.session is None and not full:
                    self._inbox.append(message)
                    self._inbox_bytes += len(message.payload) + _OVERHEAD_BYTES
        if self._redialer:
            self._redialer.poll()

    def _tune(self, config: SourceConfig) -> None:
        socket = self._socket
        socket.rcvtimeo = 4
        socket.maxmsgsize, socket.ipv6 = _UNREADABLE_BYTES, "[" in config.endpoint
        # ZeroMQ's own heartbeats would abort the process if a peer left while its queue was full.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 30, 5
        if config.socket == "router":
            socket.router_handover = 1
        socket.rcvhwm = 1_000_000 if config.socket == "sub" else _QUEUED

    def _secure(self, config: SourceConfig) -> None:
        keys = source_keys(config)
        if keys and keys.server:
            self._socket.curve_serverkey, self._socket.curve_secretkey = keys.server, keys.own
            self._socket.curve_publickey = zmq.curve_public(keys.own)
        elif keys:
            self._authenticator = Authenticator(self._context, keys.clients)
            self._poller.register(self._authenticator.socket, zmq.POLLIN)
            self._socket.curve_server, self._socket.curve_secretkey = 1, keys.own
            self._socket.zap_domain = b"regimewatch"

    def _open(self, config: SourceConfig) -> None:
        try:
            if config.socket == "sub":
                for topic in self._topics or [b""]:
                    self._socket.subscribe(topic)
                self._redialer = _Redialer(self._socket, config.endpoint)
                self._socket.connect(config.endpoint)
            else:
                self._socket.bind(config.endpoint.replace("://localhost:", "://127.0.0.1:"))
        except zmq.ZMQError as error:
            raise RegimewatchError(
                f"Cannot take ticks on {config.endpoint}: {zmq.strerror(error.errno or 0)}. "
                "Stop what listens there, or change `endpoint` under [source]."
            ) from None

    def _read_routed(self, flags: int) -> Message:
        # A frame object knows whether more follow, which is quicker than asking the socket.
        receive = self._socket.recv
        peer, frame = receive(flags), receive(0, False)
        first = frame.bytes
        if not frame.more:
            return Message(first, peer)
        while frame.more:
            frame = receive(0, False)
        return read_message(first, frame.bytes, peer)

    def _read_plain(self, flags: int) -> Message | None:
        first = frame = self._socket.recv(flags, copy=False)
        while frame.more:
            frame = self._socket.recv(0, copy=False)
        # ZeroMQ matches topics by prefix, so a subscription to SPX also brings SPXW.
        return None if self._topics and first.bytes not in self._topics else Message(frame.bytes)


class _Redialer:
    """Connects anew after a refused key or a protocol error, which libzmq does not do."""

    def __init__(self, socket: zmq.Socket[bytes], endpoint: str) -> None:
        self._socket, self._endpoint, self._due = socket, endpoint, math.inf
        self._events = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)

    def poll(self) -> None:
        while self._events.poll(0):
            retrying = recv_monitor_message(self._events)["event"] == zmq.EVENT_CONNECT_RETRIED
            self._due = math.inf if retrying else time.monotonic() + _REDIAL_SECONDS
        if time.monotonic() > self._due and not self._socket.poll(0):
            self._due = math.inf
            with suppress(zmq.ZMQError):
                self._socket.disconnect(self._endpoint)
            self._socket.connect(self._endpoint)
