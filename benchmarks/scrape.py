"""A scrape of 10,000 streams, and what it does to ingest: `python -m benchmarks.scrape`.

One stream is calibrated by a real daemon, and its rows are copied under other symbols. Then a
publisher sends one tick to each of 100 symbols and waits for the commit, over and over, first
with nobody scraping and then with scrapes back to back.
"""

import itertools
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import bindparam, select

from regimewatch import Publisher
from regimewatch.local_daemon import LocalDaemon
from regimewatch_storage import tables
from regimewatch_storage.partitions import partition_of
from regimewatch_storage.store import Store

_SETTINGS = {"bandwidth": 0.0121, "discount": 0.955, "paths": 200, "renew": 10**6}
_HISTORY, _FIRST_SECOND = 520, 1_600_000_000
_TICKS_A_ROUND, _SCRAPES = 100, 7


class Pace(NamedTuple):
    ticks_per_second: float
    longest_wait: float
    """Seconds from sending a round of ticks to its acknowledgement."""


class Figures(NamedTuple):
    streams: int
    series: int
    megabytes: float
    scrape_cpu: float
    """Seconds of the daemon's processor time."""
    scrape_at_rest: float
    """Median seconds."""
    scrape_under_load: float
    """The slowest, in seconds."""
    ingest_alone: Pace
    ingest_while_scraped: Pace


def measure(streams: int = 10_000) -> Figures:
    symbols = [f"S{number:05}" for number in range(streams)]
    with tempfile.TemporaryDirectory() as folder:
        daemon = LocalDaemon(Path(folder), defaults=_SETTINGS)
        _populate(daemon, symbols)
        with daemon, Publisher(daemon.endpoint) as feed, ThreadPoolExecutor(1) as scraper:
            text = daemon.get("/metrics")
            at_rest = _scrapes(daemon)
            cpu = (_cpu(daemon.get("/metrics")) - _cpu(text)) / (_SCRAPES + 1)
            rounds = _rounds(feed, symbols)
            until = time.monotonic() + 5
            alone = _pace(rounds, lambda: time.monotonic() > until)
            under_load = scraper.submit(_scrapes, daemon)
            while_scraped = _pace(rounds, under_load.done)
    return Figures(
        streams,
        text.count("\nregimewatch_"),
        len(text) / 1e6,
        cpu,
        statistics.median(at_rest),
        max(under_load.result()),
        alone,
        while_scraped,
    )


def _populate(daemon: LocalDaemon, symbols: list[str]) -> None:
    returns = np.random.default_rng(0).normal(0, 0.01, _HISTORY)
    with daemon, Publisher(daemon.endpoint) as feed:
        feed.send_many(symbols[0], range(_FIRST_SECOND, _FIRST_SECOND + _HISTORY), returns)
        feed.flush()
        daemon.wait_until_watching(symbols[0], _HISTORY)
    names = [
        {"new_symbol": symbol, "new_partition": partition_of(symbol)} for symbol in symbols[1:]
    ]
    store = Store(daemon.sections["storage"]["url"])
    with closing(store), store.transaction(writing=True) as connection:
        for table in [table for table in tables.metadata.sorted_tables if "symbol" in table.c]:
            kept = [column for column in table.c if column.name not in ("symbol", "partition")]
            own = [column for column in table.c if column.name in ("symbol", "partition")]
            fresh = [bindparam(f"new_{column.name}", type_=column.type) for column in own]
            copy = select(*fresh, *kept).where(table.c.symbol == symbols[0])
            connection.execute(table.insert().from_select([*own, *kept], copy), names)


def _scrapes(daemon: LocalDaemon) -> list[float]:
    seconds = []
    for _ in range(_SCRAPES):
        start = time.perf_counter()
        daemon.get("/metrics")
        seconds.append(time.perf_counter() - start)
    return seconds


def _cpu(metrics: str) -> float:
    return float(metrics.partition("\nprocess_cpu_seconds_total ")[2].partition("\n")[0])


def _rounds(feed: Publisher, symbols: list[str]) -> Iterator[float]:
    """Sends a round of ticks each time it is asked, and gives the seconds until the commit."""
    rng, turns = np.random.default_rng(1), itertools.cycle(symbols)
    clock = itertools.count(_FIRST_SECOND + _HISTORY)
    while True:
        start = time.perf_counter()
        for value in rng.normal(0, 0.01, _TICKS_A_ROUND).tolist():
            feed.send(next(turns), next(clock), value)
        feed.flush()
        yield time.perf_counter() - start


def _pace(rounds: Iterator[float], finished: Callable[[], bool]) -> Pace:
    waits = [next(rounds)]
    while not finished():
        waits.append(next(rounds))
    return Pace(len(waits) * _TICKS_A_ROUND / sum(waits), max(waits))


if __name__ == "__main__":
    found = measure(*map(int, sys.argv[1:]))
    print(f"{found.streams:,} streams, {found.series:,} series, {found.megabytes:.0f} MB")
    print(
        f"Scrape at rest (median):     {found.scrape_at_rest:.2f} s, {found.scrape_cpu:.2f} s CPU"
    )
    print(f"Scrape under load (slowest): {found.scrape_under_load:.2f} s")
    for name, pace in [("alone", found.ingest_alone), ("scraped", found.ingest_while_scraped)]:
        print(
            f"Ingest, {name + ':':9}{pace.ticks_per_second:7,.0f} ticks/s, "
            f"longest wait {pace.longest_wait * 1000:.0f} ms"
        )
