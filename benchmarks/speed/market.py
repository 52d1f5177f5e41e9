"""A whole market on one daemon: `python -m benchmarks.speed.market [STREAMS]`.

One stream is calibrated, and copied under the other symbols. Then each gets ticks of its own, in
messages of 1,000 symbols that wait for their acknowledgement. It needs 12 GB of memory and disk.
"""

import re
import sys
import time
from contextlib import closing
from pathlib import Path

from benchmarks.speed import rig
from benchmarks.speed.baseline import baseline_rate, returns
from regimewatch.daemon.local import LocalDaemon

_HISTORY, _ROUNDS, _SYMBOLS_A_MESSAGE = 520, 75, 1000


def main(streams: int = 100_000) -> None:
    baseline, source = baseline_rate(), {"max_streams": streams}
    with rig.watching(1, history=_HISTORY) as daemon:
        alone = rig.megabytes(daemon)
    with rig.watching(streams, history=_HISTORY, source=source) as daemon:
        waits = _feed(daemon, rig.symbols(streams))
        rate, memory = streams * _ROUNDS / sum(waits), rig.megabytes(daemon)
        print(f"{rate:,.0f} ticks/s, {rate / baseline:.1f} × the loop")
        print(f"Longest wait for an acknowledgement: {max(waits):.2f} s")
        print(f"Memory: {memory:,.0f} MB, {1000 * (memory - alone) / streams:.0f} kB a stream")
        for name in ("after all have ticked", "again", "at rest"):
            start, text = time.perf_counter(), daemon.get("/metrics", timeout=600)
            seconds, series = time.perf_counter() - start, text.count("\nregimewatch_")
            print(f"Scrape {name}: {seconds:.1f} s, {series:,} series, {len(text) / 1e6:.0f} MB")
        print(f"Memory at its peak: {rig.megabytes(daemon, 'VmHWM'):,.0f} MB")
        daemon.kill()
        print(f"Ready after SIGKILL: {rig.seconds_to_ready(daemon)[0]:.0f} s")
        counts = re.findall(
            r"\nregimewatch_ticks_total\S+ (\d+)", daemon.get("/metrics", timeout=600)
        )
        assert counts == [str(_HISTORY + _ROUNDS)] * streams
        store = Path(daemon.sections["storage"]["url"].removeprefix("sqlite:///"))
        print(f"Store: {store.stat().st_size / 1e9:.1f} GB")
        daemon.kill()


def _feed(daemon: LocalDaemon, names: list[str]) -> list[float]:
    """The seconds from each message to its acknowledgement."""
    waits = []
    with closing(rig.Sender(daemon.endpoint)) as sender:
        for number in range(_HISTORY, _HISTORY + _ROUNDS):
            values = returns(len(names), seed=number).tolist()
            for first in range(0, len(names), _SYMBOLS_A_MESSAGE):
                some = slice(first, first + _SYMBOLS_A_MESSAGE)
                payload, start = (
                    rig.encode_round(names[some], number, values[some]),
                    time.perf_counter(),
                )
                sender.send([payload])
                sender.flush()
                waits.append(time.perf_counter() - start)
    return waits


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
