"""A real daemon with many calibrated streams, and a sender that stays out of its way."""

import os
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import zmq
from sqlalchemy import Table

from benchmarks.speed.baseline import BANDWIDTH, DISCOUNT, returns
from regimewatch import Publisher
from regimewatch.client import wire
from regimewatch.config.settings import Kind
from regimewatch.daemon.local import LocalDaemon
from regimewatch_storage import tables
from regimewatch_storage.checksums import with_checksums
from regimewatch_storage.partitions import partition_of
from regimewatch_storage.store import Row, Store

HISTORY = 3000  # More than the default `history`, so that no stream is due a renewal.
START, STEP = 1_700_000_000 * 10**9, 10**6
"""Tick number n of a stream is dated START + n * STEP nanoseconds."""


def symbols(count: int) -> list[str]:
    return [f"S{number:05}" for number in range(count)]


@contextmanager
def watching(
    streams: int,
    url: str | None = None,
    history: int = HISTORY,
    kind: Kind = "return",
    **sections: Any,
) -> Iterator[LocalDaemon]:
    """A daemon whose streams are copies of one that it calibrated on `history` ticks.

    Apart from the bandwidth and the discount, every setting is the default unless it is given.
    """
    first, *others = symbols(streams)
    with tempfile.TemporaryDirectory() as folder:
        daemon = LocalDaemon(
            Path(folder),
            defaults={"bandwidth": BANDWIDTH, "discount": DISCOUNT},
            storage={"url": url} if url else {},
            **sections,
        )
        with daemon, Publisher(daemon.endpoint) as feed:
            times, values = range(START, START + history * STEP, STEP), returns(history)
            if kind == "price":  # The last is 1.
                values = np.exp(values.cumsum() - values.sum())
            feed.send_many(first, times, values, kind=kind)
            feed.flush()
            daemon.wait_until_watching(first, history)
        _copy_stream(daemon.sections["storage"]["url"], first, others)
        with daemon:
            yield daemon


def _copy_stream(url: str, original: str, copies: list[str]) -> None:
    with closing(Store(url)) as store:
        originals = {
            table: store.rows(table, original)
            for table in tables.metadata.sorted_tables
            if "symbol" in table.c
        }
        for start in range(0, len(copies), 1000):
            with store.transaction(writing=True) as connection:
                for table, rows in originals.items():
                    if rows:
                        some = copies[start : start + 1000]
                        copied = [_copy_row(table, row, symbol) for symbol in some for row in rows]
                        connection.execute(table.insert(), copied)


def _copy_row(table: Table, row: Row, symbol: str) -> Row:
    partition = {"partition": partition_of(symbol)} if "partition" in table.c else {}
    return with_checksums(table, {**row, "symbol": symbol, **partition})


def encode(symbol: str, numbers: int | range, values: float | list[float]) -> bytes:
    """A message of one tick or a batch, from the ticks' numbers."""
    if isinstance(numbers, int):
        times: int | list[int] = START + numbers * STEP
    else:
        times = [START + number * STEP for number in numbers]
    return msgspec.msgpack.encode({"symbol": symbol, "time": times, "return": values})


def encode_round(
    names: list[str], number: int, values: list[float], kind: Kind = "return"
) -> bytes:
    """One message with a tick for each of these streams."""
    time = START + number * STEP
    return msgspec.msgpack.encode(
        [{"symbol": s, "time": time, kind: v} for s, v in zip(names, values, strict=True)]
    )


class Sender:
    """Speaks the acknowledged protocol with messages that were encoded beforehand."""

    def __init__(self, endpoint: str) -> None:
        self.sent = self.acknowledged = 0
        self._session = uuid.uuid4().hex
        self._socket = zmq.Context.instance().socket(zmq.DEALER)
        self._socket.linger = 0
        self._socket.sndtimeo = 300_000
        self._socket.connect(endpoint)

    def send(self, payloads: Iterable[bytes]) -> None:
        send, more = self._socket.send, int(zmq.SNDMORE)
        for payload in payloads:
            self.sent += 1
            send(wire.header(self._session, self.sent, self.acknowledged + 1), more)
            send(payload)

    def listen(self, milliseconds: int) -> bool:
        if heard := self._socket.poll(milliseconds):
            self.acknowledged = wire.read_acknowledgement(self._socket.recv()).ack
        return bool(heard)

    def flush(self) -> None:
        while self.acknowledged < self.sent:
            if not self.listen(300_000):
                raise TimeoutError("The daemon has stopped acknowledging.")

    def close(self) -> None:
        self._socket.close()


def processor_seconds(daemon: LocalDaemon) -> float:
    """Of all the daemon's threads."""
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stolen_seconds() -> float:
    """For how long a hypervisor has kept the average core of this machine waiting."""
    stolen = int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")
    return stolen / (os.cpu_count() or 1)


def megabytes(daemon: LocalDaemon, measure: str = "VmRSS") -> float:
    """Resident now, or with "VmHWM" at the peak."""
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition(f"{measure}:")[2].split()[0]) * 1024 / 1e6


def seconds_to_ready(daemon: LocalDaemon) -> tuple[float, float]:
    """By the clock, and of processor time."""
    start = time.perf_counter()
    daemon.start()
    return time.perf_counter() - start, processor_seconds(daemon)
