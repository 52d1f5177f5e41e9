"""The store in the core's terms: ticks, calibrations and watches rather than rows and bytes."""

import logging
from datetime import UTC, datetime
from functools import partial
from typing import Any

import msgspec
import numpy as np

from regimewatch.arrays import Floats
from regimewatch.errors import InputError
from regimewatch.hooks.registry import Registry
from regimewatch.stream import checkpoint
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import TIME_FIELDS, Episode, Events, Reference
from regimewatch.stream.record import Record
from regimewatch.stream.ticks import COLUMNS, Read, Ticks
from regimewatch.stream.watch import Watch
from regimewatch.text import printable, suggestion
from regimewatch.times import parse_time
from regimewatch_storage import tables
from regimewatch_storage.store import Row, Store

log = logging.getLogger(__name__)
_REPLAY_BATCH = 200_000


class Archive:
    def __init__(self, store: Store) -> None:
        self.store = store

    def streams(self, symbols: list[str] | None = None) -> list[Row]:
        """The rows of these symbols, or of all."""
        rows = {row["symbol"]: row for row in self.store.rows(tables.streams)}
        for symbol in symbols or ():
            if symbol not in rows:
                cure = suggestion(symbol, list(rows)[:1000])
                raise InputError(f'The store has no stream "{printable(symbol)}". {cure}')
        return [rows[symbol] for symbol in symbols or rows]

    def ticks(self, symbol: str, start: int, stop: int) -> Ticks:
        rows = self.store.blocks(tables.blocks, symbol, start, stop)
        first = rows[0]["first"] if rows else 0
        ticks = Ticks(_joined(rows, "times", "<i8"), _joined(rows, "data", "<f8"))
        return ticks[max(start - first, 0) : stop - first]

    def count_until(self, symbol: str, time: int, stored: int) -> int:
        """How many of a stream's ticks come before the first that is later than `time`."""
        for stop in range(_REPLAY_BATCH, stored + _REPLAY_BATCH, _REPLAY_BATCH):
            ticks = self.ticks(symbol, stop - _REPLAY_BATCH, min(stop, stored))
            if (count := ticks.count_until(time)) < len(ticks):
                return min(stop, stored) - len(ticks) + count
        return stored

    def reader(self, symbol: str) -> Read:
        return partial(self.ticks, symbol)

    def statistics(self, symbol: str, start: int, stop: int) -> Floats:
        """A row for each tick, of NaN where the tick has not been watched."""
        out = np.full((stop - start, len(COLUMNS)), np.nan)
        if rows := self.store.blocks(tables.statistics, symbol, start, stop):
            first = rows[0]["first"]
            stored = _joined(rows, "data", "<f8").reshape(-1, len(COLUMNS))
            stored = stored[max(start - first, 0) : stop - first]
            out[max(first - start, 0) :][: len(stored)] = stored
        return out

    def calibrations(self, symbol: str, *, brief: bool = False) -> list[Calibration]:
        """Every version, adopted or not. `brief` leaves out what only reports need."""
        rows = self.store.rows(tables.calibrations, symbol, without=["bands", "results"] * brief)
        return [calibration_of(row) for row in rows]

    def add_calibration(self, symbol: str, calibration: Calibration) -> None:
        """Store it as the next version, which the daemon will adopt."""
        calibration.created, calibration.adopted = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", None
        calibration.version = self.store.add_calibration(calibration_row(symbol, calibration))

    def episodes(self, symbol: str) -> list[Episode]:
        return [episode_of(row) for row in self.store.rows(tables.alerts, symbol)]

    def references(self, symbol: str) -> list[Reference]:
        rows = self.store.rows(tables.references, symbol)
        return [
            msgspec.convert({**row, "time": parse_time(row["time"])}, Reference) for row in rows
        ]

    def resume(self, symbol: str, watched: int, plugins: Registry) -> Watch | None:
        """The watch as it stood after `watched` ticks; None if the stream has no calibration."""
        adopted = adoption_order(self.calibrations(symbol, brief=True))
        for row in self.store.rows(tables.checkpoints, symbol):
            try:
                for calibration in adopted:
                    if calibration.version == row["version"]:
                        watch = checkpoint.restore(row["state"], calibration, plugins)
                        return self._advance(symbol, watch, watched)
            except checkpoint.DamagedCheckpointError as error:
                log.warning(
                    "%s: replaying the journal, as the checkpoint fails: %s.", symbol, error
                )
        rebuilt = None
        for calibration in adopted:
            rebuilt = rebuilt and self._advance(symbol, rebuilt, calibration.adopted or 0)
            rebuilt = Watch.begin(calibration, plugins, self.reader(symbol), rebuilt, Events())
        return rebuilt and self._advance(symbol, rebuilt, watched)

    def record(self, stream: Row, plugins: Registry) -> Record:
        symbol, count = stream["symbol"], stream["ticks"]
        ticks, watch = self.ticks(symbol, 0, count), self.resume(symbol, stream["watched"], plugins)
        first = count - len(ticks)
        return Record(
            symbol,
            stream["kind"],
            ticks,
            self.statistics(symbol, first, count),
            self.episodes(symbol),
            self.references(symbol),
            adoption_order(self.calibrations(symbol)),
            watch.risk() if watch else None,
            first,
        )

    def _advance(self, symbol: str, watch: Watch, stop: int) -> Watch:
        for start in range(watch.standing.tick, stop, _REPLAY_BATCH):
            watch.advance(self.ticks(symbol, start, min(start + _REPLAY_BATCH, stop)), Events())
        return watch


def adoption_order(calibrations: list[Calibration]) -> list[Calibration]:
    adopted = (calibration for calibration in calibrations if calibration.adopted is not None)
    return sorted(adopted, key=lambda calibration: (calibration.adopted, calibration.version))


def calibration_row(symbol: str, calibration: Calibration) -> Row:
    details = msgspec.to_builtins(calibration, enc_hook=lambda number: number.tolist())
    names = [column.name for column in tables.calibrations.c if column.name in details]
    return {"symbol": symbol, **{name: details.pop(name) for name in names}, "details": details}


def calibration_of(row: Row) -> Calibration:
    return msgspec.convert({**row["details"], **row}, Calibration)


def episode_of(row: Row) -> Episode:
    times = {name: parse_time(row[name]) for name in TIME_FIELDS if row[name] is not None}
    return msgspec.convert({**row, **times}, Episode)


def _joined(rows: list[Row], column: str, dtype: str) -> Any:
    # A writable buffer, since numba would compile a second time for read-only arrays.
    return np.frombuffer(bytearray().join(row[column] for row in rows), dtype)
