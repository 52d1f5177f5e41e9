"""A third party's senders: one that speaks RW1 itself, and one that uses `Publisher`."""

import json
import time
import uuid

import msgspec
import zmq

import regimewatch


def send_raw(endpoint, messages, session=None):
    """Send encoded messages by RW1, and return once the daemon has acknowledged them all."""
    session, oldest, deadline = session or uuid.uuid4().hex, 1, time.monotonic() + 120
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.connect(endpoint)
        while oldest <= len(messages):
            if time.monotonic() > deadline:
                raise TimeoutError(f"Message {oldest} was never acknowledged.")
            for number in range(oldest, min(oldest + 64, len(messages) + 1)):
                header = f"RW1 {session} {number} {oldest}".encode()
                socket.send_multipart([header, messages[number - 1]])
            while oldest <= number and socket.poll(5000):
                oldest = max(oldest, socket.recv_json()["ack"] + 1)


def encode(symbol, kind, days, values):
    """Ticks as messages: a JSON object, a JSON array of objects, then a MessagePack batch.

    `days` count from 1970. The three forms write them as text, seconds and milliseconds.
    """
    date = time.strftime("%Y-%m-%d", time.gmtime(86_400 * days[0]))
    first = {"symbol": symbol, "time": date, kind: values[0], "desk": "an unknown key"}
    few = [{"symbol": symbol, "time": 86_400 * days[i], kind: values[i]} for i in (1, 2)]
    rest = {"symbol": symbol, "time": [86_400_000 * day for day in days[3:]], kind: values[3:]}
    rest["seq"] = days[3]
    return [json.dumps(first).encode(), json.dumps(few).encode(), msgspec.msgpack.encode(rest)]


def publish(endpoint, symbol, kind, days, values):
    """Send ticks through a `Publisher`, and return once the daemon has committed them."""
    times = [86_400 * day for day in days]
    with regimewatch.Publisher(endpoint, buffer=10_000, timeout=120) as feed:
        feed.send(symbol, times[0], values[0], kind=kind)
        feed.send_many(symbol, times[1:], values[1:], kind=kind)
        feed.flush()
        assert feed.pending == 0
