"""Loading histories straight into the store, through the daemon's own loop."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np

from regimewatch import limits
from regimewatch.client import wire
from regimewatch.client.refusals import REASONS
from regimewatch.config.file import Config
from regimewatch.config.settings import Kind
from regimewatch.daemon.loop import Daemon
from regimewatch.daemon.reloading import check
from regimewatch.daemon.streams.snapshot import State
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.hooks.parts import Message
from regimewatch.hooks.registry import Registry
from regimewatch.io.readers.batches import look_alike
from regimewatch.io.readers.history import History, as_stored
from regimewatch.persistence.repository import Repository
from regimewatch.stream.admission import row_numbers
from regimewatch_storage.store import Store

log = logging.getLogger(__name__)
Progress = Callable[[str, int, int], None]
_BATCH = 20_000


class Imported(NamedTuple):
    symbol: str
    ticks: int
    """In the files."""
    added: int
    state: State
    late: int
    """Earlier ticks that the store lacks, or has with other values."""


def import_histories(
    histories: Sequence[History],
    config: Config,
    plugins: Registry,
    progress: Progress,
    *,
    inferred_kinds: bool = False,
    revise: bool = False,
) -> list[Imported]:
    """Store and watch histories as a daemon would. This is refused while a daemon runs."""
    check(config, plugins)
    quiet = replace(config, sinks={})  # Nobody wants to be paged for the crises of the past.
    with (
        closing(Store(config.storage.url, create=True)) as store,
        closing(Daemon(quiet, plugins, store)) as daemon,
    ):
        kinds = {row["symbol"]: row["kind"] for row in Repository(store).streams()}
        if inferred_kinds:
            histories = [as_stored(history, kinds.get(history.symbol)) for history in histories]
        _check_streams(histories, kinds, config)
        daemon.resume()
        source = _HistorySource(histories, daemon, progress, revise)
        daemon.run(source)
    outcomes = source.outcomes()
    if source.unrevised:
        raise InputError(f"{source.unrevised[0]} was not revised: {REASONS['expired']}.")
    if stuck := [outcome.symbol for outcome in outcomes if outcome.state == "calibrating"]:
        raise RegimewatchError(
            f"The ticks are stored, but {', '.join(stuck[:10])} could not be watched to the end. "
            "Mend the cause given above, and run the import again."
        )
    return outcomes


def _check_streams(histories: Sequence[History], stored: dict[str, Kind], config: Config) -> None:
    kinds = dict(stored)
    derived = {symbol for group in config.groups.values() for symbol in group.symbols.values()}
    for history in histories:
        if history.symbol in derived:
            raise InputError(f"{history.symbol} cannot be imported: {REASONS['derived']}.")
        if history.symbol not in kinds and (other := look_alike(history.symbol, stored)):
            log.warning('"%s" starts a new stream beside "%s".', history.symbol, other)
        if (kind := kinds.setdefault(history.symbol, history.kind)) != history.kind:
            raise InputError(
                f"{history.symbol} is a stream of {kind}s, and cannot take {history.kind}s. "
                "Pass --kind if the file was misread, or --symbol to start another stream."
            )
    if len(kinds) > config.source.max_streams:
        raise InputError(
            f"That would make {len(kinds):,} streams. Raise `max_streams` under [source]."
        )


class _HistorySource:
    """A source that gives its ticks once, and stops the daemon when it has watched them all."""

    def __init__(
        self, histories: Sequence[History], daemon: Daemon, progress: Progress, revise: bool
    ) -> None:
        self._daemon, self._progress, self._revise = daemon, progress, revise
        self._late: Counter[str] = Counter()
        self._counts = dict.fromkeys((history.symbol for history in histories), 0)
        self.unrevised: list[str] = []
        self._before: dict[str, int] = {}
        self._messages = (message for one in histories for message in self._messages_of(one))

    def receive(self, timeout: float) -> Sequence[Message]:
        if message := next(self._messages, None):
            return [message]
        daemon = self._daemon
        symbols = [*self._counts, *daemon.groups.owners.keys() & daemon.snapshots.keys()]
        snapshots = [daemon.snapshots[symbol] for symbol in symbols]
        busy = sum(snapshot.state == "calibrating" for snapshot in snapshots)
        failures = daemon.failures["calibration"] + daemon.failures["plugin"]
        if busy <= failures and daemon.groups.settled:
            daemon.stopping.set()
        else:
            total = sum(snapshot.accepted for snapshot in snapshots)
            backlog = sum(snapshot.backlog for snapshot in snapshots)
            self._progress("Calibrating and watching", total - backlog, total)
            time.sleep(timeout)
        return []

    def acknowledge(self, messages: Sequence[Message]) -> None:
        """Do nothing, as nobody waits for an answer."""

    def close(self) -> None:
        """Do nothing, as nothing is open."""

    def outcomes(self) -> list[Imported]:
        snapshots = self._daemon.snapshots
        return [
            Imported(
                symbol,
                count,
                snapshots[symbol].accepted - self._before[symbol],
                snapshots[symbol].state,
                self._late[symbol],
            )
            for symbol, count in self._counts.items()
        ]

    def _messages_of(self, history: History) -> Iterator[Message]:
        symbol, ticks, seqs = history.symbol, history.ticks, row_numbers(history.ticks)
        stored = self._daemon.snapshots.get(symbol)
        self._before.setdefault(symbol, stored.accepted if stored else 0)
        self._counts[symbol] += len(ticks)
        # Row numbers say nothing of where another file ended, so the overlap is left out by time.
        numbered = seqs is not None and not self._revise
        overlap = np.searchsorted(ticks.times, stored.last_time) if stored and numbered else 0
        size, refused = (
            limits.MESSAGE_TICKS if self._revise else _BATCH,
            self._daemon.rejections.counts,
        )
        for start in range(overlap, len(ticks), size):
            part, late, expired = slice(start, start + size), refused["late"], refused["expired"]
            times, values = ticks.times[part].tolist(), ticks.values[part].tolist()
            numbers = None if seqs is None else seqs[part].tolist()
            yield Message(
                msgspec.msgpack.encode(
                    wire.batch(symbol, history.kind, times, values, numbers, self._revise)
                )
            )
            self._late[symbol] += refused["late"] - late
            if refused["expired"] > expired:
                self.unrevised.append(symbol)
            self._progress(f"{symbol}: storing", start + len(times), len(ticks))
