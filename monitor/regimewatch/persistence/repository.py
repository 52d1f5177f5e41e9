"""The store in the core's terms: ticks, calibrations and monitors rather than rows and bytes."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import msgspec
import numpy as np

from regimewatch.arrays import Floats
from regimewatch.engine.ticks import Read, Ticks
from regimewatch.errors import InputError
from regimewatch.hooks.registry import Registry
from regimewatch.persistence.controls import with_acknowledgements
from regimewatch.persistence.journal import Journal
from regimewatch.persistence.rebuilding import ExpiredError, rebuild, replay
from regimewatch.stream import checkpoint
from regimewatch.stream.admission import SHORTEST_JUMP
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import TIME_FIELDS, Episode, Reference
from regimewatch.stream.monitor import StreamMonitor
from regimewatch.stream.record import Record
from regimewatch.stream.screening.anomalies import Anomaly
from regimewatch.text import printable, suggestion
from regimewatch.times import format_now, format_time, parse_time
from regimewatch_storage import tables
from regimewatch_storage.partitions import PARTITIONS
from regimewatch_storage.store import Row, Store

log = logging.getLogger(__name__)
_REPLAY_BATCH = 200_000


class Repository:
    """Reads streams from a store, and adds calibrations to it."""

    def __init__(self, store: Store) -> None:
        self.store, self.journal = store, Journal(store)

    def streams(self, symbols: list[str] | None = None) -> list[Row]:
        """The rows of these symbols, or of all, as of the last commit.

        Each also has its `tail`: the blocks of its ticks that are not compacted, for `ticks`.
        """
        if symbols and len(symbols) < len(PARTITIONS):
            found = [self.journal.stream(printable(symbol)) for symbol in symbols]
            if all(found):
                return [row for row in found if row]
        rows = {row["symbol"]: row for part in PARTITIONS for row, _ in self.journal.streams(part)}
        for symbol in symbols or ():
            if symbol not in rows:
                cure = suggestion(symbol, list(rows)[:1000])
                raise InputError(f'The store has no stream "{printable(symbol)}". {cure}')
        return [rows[symbol] for symbol in symbols or sorted(rows)]

    def ticks(self, symbol: str, start: int, stop: int, tail: Sequence[Row] = ()) -> Ticks:
        """Those between two counts. Any that have expired are missing from the front.

        Whoever reads many streams passes each one's `tail`, or all of that is read again for each.
        """
        return self.journal.ticks(symbol, start, stop, tail)

    def count_until(self, symbol: str, time: int, stored: int) -> int:
        """How many of a stream's ticks come before the first that is later than `time`.

        It is 0 if the ticks up to there have expired.
        """
        for start in range(0, stored, _REPLAY_BATCH):
            # Batches overlap, so that a tick is seen with both of its neighbours.
            stop = min(start + _REPLAY_BATCH + 2, stored)
            times = self.ticks(symbol, start, stop).times
            later = times > time
            # One tick with a wrong date does not take the stream past the time.
            later[:-1] &= later[1:] | (times[:-1] - SHORTEST_JUMP <= times[1:])
            later[-1:] &= stop == stored
            if later.any():
                count = int(later.argmax())
                return count and stop - len(times) + count
        return stored

    def reader(self, symbol: str) -> Read:
        return partial(self.ticks, symbol)

    def statistics(self, symbol: str, start: int, stop: int) -> Floats:
        """A row for each tick, of NaN where the tick has not been watched."""
        return self.journal.statistics(symbol, start, stop)

    def calibrations(self, symbol: str, *, brief: bool = False) -> list[Calibration]:
        """Every version, adopted or not. `brief` leaves out what only reports need."""
        rows = self.store.rows(tables.calibrations, symbol, without=["bands", "results"] * brief)
        return [calibration_of(row) for row in rows]

    def add_calibration(self, symbol: str, calibration: Calibration) -> None:
        """Store it as the next version, which the daemon will adopt."""
        calibration.version = self.store.add_calibration(new_calibration_row(symbol, calibration))

    def episodes(self, symbol: str) -> list[Episode]:
        return [episode_of(row) for row in self.store.rows(tables.alerts, symbol)]

    def alerts(self, symbol: str) -> list[Episode]:
        """The episodes as people are shown them: with their acknowledgements."""
        return with_acknowledgements(self.store, symbol, self.episodes(symbol))

    def withdrawn(self, symbol: str) -> list[Episode]:
        """The alerts that a revision has undone."""
        rows = self.store.rows(tables.withdrawn, symbol)
        holding = {(each.detector, each.start) for each in self.episodes(symbol)} if rows else ()
        undone = (episode_of(row["alert"]) for row in rows)
        withdrawn = [each for each in undone if (each.detector, each.start) not in holding]
        return with_acknowledgements(self.store, symbol, withdrawn)

    def anomalies(self, symbol: str) -> list[Anomaly]:
        """What screening has found, oldest first."""
        rows = self.store.rows(tables.anomalies, symbol)
        return [msgspec.convert({**row, "time": parse_time(row["time"])}, Anomaly) for row in rows]

    def revisions(self, symbol: str) -> list[dict[str, Any]]:
        """A row for each value that a revision replaced or filled in."""
        return [
            {"time": format_time(time), "old": old, "new": new, "made": row["made"]}
            for row in self.store.rows(tables.revisions, symbol)
            for time, old, new in zip(
                np.frombuffer(row["times"], "<i8").tolist(),
                *(np.frombuffer(row[name], "<f8").tolist() for name in ("old", "new")),
                strict=True,
            )
        ]

    def references(self, symbol: str) -> list[Reference]:
        return [reference_of(row) for row in self.store.rows(tables.references, symbol)]

    def resume(
        self,
        symbol: str,
        watched: int,
        plugins: Registry,
        beat: Callable[[], None] = lambda: None,
        tail: Sequence[Row] = (),
    ) -> StreamMonitor | None:
        """The monitor as it stood after `watched` ticks; None if the stream has no calibration.

        `beat` is called now and then, as it may have to replay the whole journal.
        """

        def read(start: int, stop: int) -> Ticks:
            beat()
            return self.ticks(symbol, start, stop, tail)

        saved = self.store.rows(tables.checkpoints, symbol)
        adopted = adoption_order(self.calibrations(symbol, brief=True))
        by_version = {each.version: each for each in adopted}
        if saved and (calibration := by_version.get(saved[0]["version"])):
            try:
                monitor = checkpoint.restore(saved[0]["state"], calibration, plugins)
                return replay(monitor, read, watched)
            except checkpoint.DamagedCheckpointError as error:
                log.warning(
                    "%s: replaying the journal, as the checkpoint fails: %s.", symbol, error
                )
        if not adopted:
            return None
        try:
            return rebuild(adopted, read, watched, plugins)
        except ExpiredError:
            log.warning("%s: old ticks have expired, so its detectors start afresh.", symbol)
            return StreamMonitor.restart(
                adopted[-1], plugins, read, self.references(symbol), watched
            )

    def record(self, stream: Row, plugins: Registry, start: int = 0) -> Record:
        """All that is stored of one stream, given its row, with its ticks from `start` on."""
        symbol, count = stream["symbol"], stream["ticks"]
        ticks, monitor = (
            self.ticks(symbol, start, count),
            self.resume(symbol, stream["watched"], plugins),
        )
        first = count - len(ticks)
        return Record(
            symbol,
            stream["kind"],
            ticks,
            self.statistics(symbol, first, count),
            self.alerts(symbol),
            self.references(symbol),
            adoption_order(self.calibrations(symbol)),
            monitor.risk() if monitor else None,
            first,
            self.anomalies(symbol),
            self.withdrawn(symbol),
            self.revisions(symbol),
        )


def adoption_order(calibrations: list[Calibration]) -> list[Calibration]:
    """Those that have been in force, oldest first."""
    adopted = (calibration for calibration in calibrations if calibration.adopted is not None)
    return sorted(adopted, key=lambda calibration: (calibration.adopted, calibration.version))


def new_calibration_row(symbol: str, calibration: Calibration) -> Row:
    """The row of a calibration that is made now, and waits to be adopted."""
    calibration.created, calibration.adopted = format_now(), None
    details = msgspec.to_builtins(calibration, enc_hook=lambda number: number.tolist())
    names = [column.name for column in tables.calibrations.c if column.name in details]
    return {"symbol": symbol, **{name: details.pop(name) for name in names}, "details": details}


def calibration_of(row: Row) -> Calibration:
    return msgspec.convert({**row["details"], **row}, Calibration)


def reference_of(row: Row) -> Reference:
    return msgspec.convert({**row, "time": parse_time(row["time"])}, Reference)


def episode_of(row: Row) -> Episode:
    times = {name: parse_time(row[name]) for name in TIME_FIELDS if row[name] is not None}
    return msgspec.convert({**row, **times}, Episode)
