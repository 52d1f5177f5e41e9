"""Every speed figure beside its baseline from the same run: `python -m benchmarks.speed.table`.

It wants a quiet machine, and takes about twenty minutes on two cores.
"""

import argparse
import time
from collections.abc import Iterator

from benchmarks.speed import calibration, engine, ingest, rig, scrape
from benchmarks.speed.baseline import baseline_rate

Rows = Iterator[tuple[str, str, str]]


def _rate(name: str, rate: float, baseline: float) -> tuple[str, str, str]:
    ratio = rate / baseline
    return name, f"{rate:,.0f} ticks/s", f"{ratio:.{0 if ratio >= 10 else 2}f} × the loop"


def engine_rows(baseline: float) -> Rows:
    yield from (_rate(name, rate, baseline) for name, rate in engine.rates())


def ingest_rows(baseline: float) -> Rows:
    early, late = ingest.batch_rates()
    yield _rate("Socket to commit, batches of 1,000", early.by_clock, baseline)
    yield _rate("The same, with ten times the stored history", late.by_clock, baseline)
    for kind in ("return", "price"):
        rate = ingest.round_trip_rate(kind).by_clock
        yield _rate(f"Round trips, a {kind} for each of 1,000 streams", rate, baseline)
    for streams, rounds in [(1000, 600), (10_000, 60)]:
        rate = max(ingest.single_rate(streams, rounds).by_clock for _ in range(3))
        yield _rate(f"One tick a message, {streams:,} streams", rate, baseline)
    yield "A group of 500", "", f"adds {ingest.group_cost():.0%} to its members' round trips"


def latency_rows(baseline: float) -> Rows:
    load = f"at {0.3 * baseline:,.0f} ticks/s"
    found = ingest.latencies(0.3 * baseline)
    for name, each in zip(
        ["", ", during a recalibration", ", as all 1,000 streams shift"], found, strict=True
    ):
        figure = f"{each.alerts_p99:.0f} ms; of any tick {each.p99:.0f} ms"
        yield f"Tick to alert committed, 99th percentile{name}", figure, load


def market_rows(baseline: float) -> Rows:
    for streams in (1, 1000, 10_000):
        each = ingest.restart(streams)
        figure = f"{each.seconds:.1f} s, {each.peak_megabytes:.0f} MB at most"
        yield f"Ready after SIGKILL, streams: {streams:,}", figure, ""
    found = scrape.measure()
    figure = f"{found.scrape_at_rest:.2f} s; under load {found.scrape_under_load:.2f} s"
    yield f"Scrape of 10,000 streams, {found.series:,} series", figure, ""
    alone, scraped = found.ingest_alone, found.ingest_while_scraped
    figure = f"longest wait {1000 * scraped.longest_wait:.0f} ms"
    share = scraped.ticks_per_second / alone.ticks_per_second
    yield "Ingest while scrapes run back to back", figure, f"{share:.2f} × its rate alone"


def calibration_rows(baseline: float) -> Rows:
    one, many = (calibration.seconds_to_watch(streams) for streams in (1, 1000))
    yield "Calibrating one new stream", f"{one:.1f} s", ""
    yield "Calibrating 1,000 new streams", f"{many:.0f} s", f"{many / one:.0f} × one"


PARTS = {
    "engine": engine_rows,
    "ingest": ingest_rows,
    "latency": latency_rows,
    "market": market_rows,
    "calibration": calibration_rows,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    chosen = parser.parse_args().only
    print("| Measure | Figure | Against |\n|---|---|---|")
    for part in chosen:
        # A shared host changes speed from minute to minute, so each part has its own baseline.
        baseline, start, before = baseline_rate(), time.monotonic(), rig.stolen_seconds()
        rows = list(PARTS[part](baseline))
        stolen = (rig.stolen_seconds() - before) / (time.monotonic() - start)
        heading = (
            f"**{part.title()}**",
            f"the loop: {baseline:,.0f} ticks/s",
            f"{stolen:.0%} stolen",
        )
        for row in [heading, *rows]:
            print(f"| {' | '.join(row)} |", flush=True)
