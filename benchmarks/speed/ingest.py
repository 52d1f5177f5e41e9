"""From the socket to the commit, in a real daemon, on SQLite at its default durability."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from benchmarks.speed import rig
from benchmarks.speed.baseline import returns
from regimewatch.config.settings import Kind
from regimewatch.daemon.local import LocalDaemon
from regimewatch.times import parse_time
from regimewatch_storage import tables
from regimewatch_storage.store import Store


class Rate(NamedTuple):
    """Ticks committed and watched, for each second by the clock and of the daemon's processor."""

    by_clock: float
    by_processor: float


class Latency(NamedTuple):
    """Milliseconds from when a tick was due to be sent until its commit was acknowledged."""

    median: float
    p99: float
    alerts: int
    """How many of the ticks opened an alert, which commits with its tick."""
    alerts_p99: float


class Restart(NamedTuple):
    seconds: float
    processor_seconds: float
    peak_megabytes: float


def batch_rates(ticks: int = 500_000) -> tuple[Rate, Rate]:
    """Batches of 1,000 to one stream: the first ticks, and as many after ten times that history."""

    def batches(part: int) -> list[bytes]:
        first, values = rig.HISTORY + part * ticks, returns(ticks, seed=part + 1).reshape(-1, 1000)
        return [
            rig.encode("S00000", range(first + 1000 * n, first + 1000 * (n + 1)), row.tolist())
            for n, row in enumerate(values)
        ]

    with rig.watching(1) as daemon:
        rates = [_rate(daemon, batches(part), ticks) for part in range(11)]
    return rates[0], rates[-1]


def single_rate(streams: int = 1000, rounds: int = 600) -> Rate:
    """One tick a message, to each stream in turn."""
    names, values = rig.symbols(streams), returns(streams * rounds, seed=1).tolist()
    payloads = [
        rig.encode(names[n % streams], rig.HISTORY + n // streams, value)
        for n, value in enumerate(values)
    ]
    with rig.watching(streams) as daemon:
        return _rate(daemon, payloads, len(payloads))


def round_trips(daemon: LocalDaemon, streams: int, numbers: range, kind: Kind = "return") -> Rate:
    """Messages with a tick for each stream. The next is sent only after the acknowledgement."""
    names, values = rig.symbols(streams), returns(streams * len(numbers), seed=numbers.start)
    moves = values.reshape(len(numbers), streams)
    rows = np.exp(moves.cumsum(axis=0)) if kind == "price" else moves
    payloads = [
        rig.encode_round(names, number, row, kind)
        for number, row in zip(numbers, rows.tolist(), strict=True)
    ]
    with closing(rig.Sender(daemon.endpoint)) as sender:
        start, used = time.perf_counter(), rig.processor_seconds(daemon)
        for payload in payloads:
            sender.send([payload])
            sender.flush()
        elapsed, used = time.perf_counter() - start, rig.processor_seconds(daemon) - used
    assert (daemon.metric("backlog_ticks") or 0) < len(values) / 100  # Some may be recalibrating.
    return Rate(len(values) / elapsed, len(values) / used)


def round_trip_rate(kind: Kind, streams: int = 1000, rounds: int = 2000) -> Rate:
    """It runs long enough to include the compaction of the journal."""
    with rig.watching(streams, kind=kind) as daemon:
        return round_trips(daemon, streams, range(rig.HISTORY, rig.HISTORY + rounds), kind)


def group_cost(members: int = 500, rounds: int = 500) -> float:
    """What a group adds to its members' round trips: the median of turns on two daemons."""
    group = {"all": {"members": ["S*"]}}
    with rig.watching(members) as alone, rig.watching(members, groups=group) as grouped:
        grouped.wait_until_watching("group:all:portfolio", rig.HISTORY)
        grouped.wait_until_watching("group:all:dependence", rig.HISTORY)
        ratios = []
        for first in range(rig.HISTORY, rig.HISTORY + 9 * rounds, rounds):
            rates = [
                round_trips(d, members, range(first, first + rounds)) for d in (alone, grouped)
            ]
            ratios.append(rates[0].by_clock / rates[1].by_clock)
    return float(np.median(ratios)) - 1


def latencies(rate: float, streams: int = 1000, seconds: float = 30) -> list[Latency]:
    """Single ticks at a steady rate to random streams.

    A tenth of the streams shift, and then another tenth during a recalibration; at last all do.
    """
    count, found = round(rate * seconds), []
    with rig.watching(streams) as daemon:
        for part, disturbance in enumerate([nullcontext(), _recalibrating(daemon), nullcontext()]):
            first, rng = rig.HISTORY + part * count, np.random.default_rng(part)
            chosen, names = rng.integers(streams, size=count), rig.symbols(streams)
            scales = np.where(chosen % 10 == part, 4, 1) if part < 2 else 8
            values = returns(count, seed=part + 1) * scales
            payloads = [
                rig.encode(names[stream], first + n, value)
                for n, (stream, value) in enumerate(zip(chosen, values.tolist(), strict=True))
            ]
            with disturbance:
                waits = _waits(daemon, payloads, rate)
            alerting = waits[[n - first for n in _alerting_ticks(daemon) if n >= first]]
            quantiles = np.quantile(waits, [0.5, 0.99])
            found.append(Latency(*quantiles, len(alerting), np.quantile(alerting, 0.99)))
    return found


def restart(streams: int = 10_000, rounds: int = 13) -> Restart:
    """After SIGKILL under load, with ticks to replay and a tail to read for every stream."""
    with rig.watching(streams) as daemon:
        for turn in range(rounds):
            numbers = range(rig.HISTORY + 30 * turn, rig.HISTORY + 30 * (turn + 1))
            values = returns(30 * streams, seed=turn + 1).reshape(streams, 30).tolist()
            payloads = map(rig.encode, rig.symbols(streams), [numbers] * streams, values)
            with closing(rig.Sender(daemon.endpoint)) as sender:
                sender.send(payloads)
                sender.flush()
        before = rig.megabytes(daemon, "VmHWM")
        daemon.kill()
        seconds, after = rig.seconds_to_ready(daemon), rig.megabytes(daemon, "VmHWM")
        log = daemon.log.read_text()
        assert " ERROR " not in log and "checkpoint fails" not in log, log[-2000:]
        return Restart(*seconds, max(before, after))


def _rate(daemon: LocalDaemon, payloads: list[bytes], ticks: int) -> Rate:
    before = daemon.metric("ticks_total") or 0
    with closing(rig.Sender(daemon.endpoint)) as sender:
        start, used = time.perf_counter(), rig.processor_seconds(daemon)
        sender.send(payloads)
        sender.flush()
        daemon.wait(lambda: daemon.metric("backlog_ticks") == 0, "watched every tick")
        elapsed, used = time.perf_counter() - start, rig.processor_seconds(daemon) - used
    assert daemon.metric("ticks_total") == before + ticks
    return Rate(ticks / elapsed, ticks / used)


def _waits(daemon: LocalDaemon, payloads: list[bytes], rate: float) -> np.ndarray:
    committed = np.empty(len(payloads))
    with closing(rig.Sender(daemon.endpoint)) as sender:
        start = time.perf_counter()
        while (waiting := sender.acknowledged) < len(payloads):
            sender.send(payloads[sender.sent : int((time.perf_counter() - start) * rate) + 1])
            if sender.listen(1):
                committed[waiting : sender.acknowledged] = time.perf_counter() - start
    return 1000 * (committed - np.arange(len(payloads)) / rate)


def _alerting_ticks(daemon: LocalDaemon) -> set[int]:
    with closing(Store(daemon.sections["storage"]["url"])) as store:
        starts = [parse_time(row["start"]) for row in store.rows(tables.alerts)]
    return {(start - rig.START) // rig.STEP for start in starts}


@contextmanager
def _recalibrating(daemon: LocalDaemon) -> Iterator[None]:
    command = [sys.executable, "-m", "regimewatch", "recalibrate"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, "--config", daemon.config], **quiet) as job:
        try:
            yield
            assert job.poll() is None, "the recalibration should outlast the measurement"
        finally:
            job.kill()
