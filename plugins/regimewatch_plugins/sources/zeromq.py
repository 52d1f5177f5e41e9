"""Ticks from a ROUTER, PULL or SUB socket."""

from collections.abc import Sequence

import zmq

from regimewatch import RegimewatchError, wire
from regimewatch.config import SourceConfig
from regimewatch.plugin import Message

_TYPES = {"router": zmq.ROUTER, "pull": zmq.PULL, "sub": zmq.SUB}
# What one transaction takes at most.
_MOST_MESSAGES, _MOST_BYTES = 20_000, 2**21


class ZeroMQSource:
    def __init__(self, config: SourceConfig) -> None:
        self._routed = config.socket == "router"
        self._topics = {topic.encode() for topic in config.topics}
        self._context = zmq.Context()
        self._socket = self._context.socket(_TYPES[config.socket])
        self._socket.linger = 500  # Lets the last acknowledgements leave.
        self._socket.heartbeat_ivl = 5_000
        self._socket.heartbeat_timeout = 60_000
        try:
            if config.socket == "sub":
                self._socket.rcvhwm = 1_000_000  # A publisher drops what we do not take.
                for topic in self._topics or [b""]:
                    self._socket.subscribe(topic)
                self._socket.connect(config.endpoint)
            else:
                self._socket.bind(config.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise RegimewatchError(
                f"Cannot take ticks on {config.endpoint}: {zmq.strerror(error.errno or 0)}. "
                "Stop what listens there, or change `endpoint` under [source]."
            ) from None

    def receive(self, timeout: float) -> Sequence[Message]:
        messages: list[Message] = []
        size = 0
        if self._socket.poll(round(timeout * 1000)):
            for _ in range(_MOST_MESSAGES):
                try:
                    frames = self._socket.recv_multipart(zmq.NOBLOCK)
                except zmq.Again:
                    break
                if message := self._message(frames):
                    messages.append(message)
                if (size := size + len(frames[-1])) > _MOST_BYTES:
                    break
        return messages

    def acknowledge(self, messages: Sequence[Message]) -> None:
        latest = {m.receipt: m.number for m in messages if m.session is not None}
        for peer, number in latest.items():
            self._socket.send_multipart([peer, wire.acknowledgement(number)])

    def close(self) -> None:
        self._socket.close()
        self._context.term()

    def _message(self, frames: list[bytes]) -> Message | None:
        if self._routed:
            session = wire.read_header(frames[1]) if len(frames) == 3 else None
            return Message(frames[-1], frames[0], *(session or ()))
        # ZeroMQ matches topics by prefix, so a subscription to SPX also brings SPXW.
        if self._topics and frames[0] not in self._topics:
            return None
        return Message(frames[-1])
