"""One stream inside the daemon: what it has journalled, what it has watched, what it waits for."""

import logging
import time
from collections.abc import Callable

from msgspec.structs import replace

from regimewatch.config.settings import Kind, StreamSettings
from regimewatch.daemon.journal.received import ReceivedTicks
from regimewatch.daemon.streams.announcing import Announcer
from regimewatch.daemon.streams.held import HeldStream
from regimewatch.daemon.streams.services import SharedServices
from regimewatch.daemon.streams.snapshot import MonitorSnapshot, Snapshot, State
from regimewatch.engine.risk import Risk
from regimewatch.engine.ticks import Ticks
from regimewatch.persistence.entries import Entry
from regimewatch.persistence.repository import adoption_order
from regimewatch.persistence.tail import TICKS
from regimewatch.stream import checkpoint
from regimewatch.stream.admission import Admitted, Batch, FeedPosition, encode_position
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Episode, Events, Reference
from regimewatch.stream.lifecycle import Phase, StreamLifecycle
from regimewatch.stream.monitor import StreamMonitor
from regimewatch.stream.overdue import due_by_calendar
from regimewatch.stream.received import RECORD
from regimewatch.stream.resending import Stored, admit_resent
from regimewatch.stream.returns import DIFFERENCED
from regimewatch.stream.screening.overrules import fingerprint
from regimewatch.stream.step import Work
from regimewatch_storage.errors import StoreUnavailableError
from regimewatch_storage.partitions import partition_of
from regimewatch_storage.store import Changes, Row

log = logging.getLogger(__name__)


class LiveStream(HeldStream):
    """A stream's place in its feed, its journal and its lifecycle, which move together.

    Each method that moves it adds the rows to a `Changes`, which the caller must commit. Always
    `writer.watched <= writer.stored`, and any monitor has seen exactly `writer.watched` ticks.
    It is the `StreamData` of its own lifecycle.
    """

    def __init__(
        self, row: Row, uncompacted: list[Entry], settings: StreamSettings, services: SharedServices
    ) -> None:
        super().__init__(row, uncompacted, settings, services)
        self.announcer = Announcer(self.symbol, self.partition, services.sinks)
        self._services = services

    @classmethod
    def new(
        cls, symbol: str, kind: Kind, settings: StreamSettings, services: SharedServices
    ) -> "LiveStream":
        """A stream that is not in the store yet."""
        row = {"symbol": symbol, "partition": partition_of(symbol), "kind": kind}
        start = {
            "steps": 0,
            "ticks": 0,
            "watched": 0,
            "position": encode_position(FeedPosition(kind, screened_by=fingerprint(settings))),
        }
        return cls(row | start, [], settings, services)

    @property
    def stored(self) -> int:
        return self._progress()[TICKS]

    def read(self, start: int, stop: int) -> Ticks:
        return self.writer.read(start, stop)

    def count_until(self, time: int) -> int | None:
        if not self.position.has_passed(time):
            return None
        return self._services.repository.count_until(self.symbol, time, self.stored)

    def references(self) -> list[Reference]:
        return self._services.repository.references(self.symbol)

    @property
    def behind(self) -> bool:
        """Whether the journal holds ticks that it could be watching."""
        return self.writer.watched < self.writer.stored and self._can_watch

    @property
    def received(self) -> ReceivedTicks:
        return ReceivedTicks(self.writer, self.position, self._services.repository.store)

    def take(self, batch: Batch, known: tuple[Stored, int] | None, changes: Changes) -> Ticks:
        """Journal the new ticks among these, watch them if the stream is up to date, and give them.

        This is for a run that is not plain. Where some ticks may have been sent before, `known` is
        what `received.at` gives for them.
        """
        position, writer, settings = self.position, self.writer, self.lifecycle.settings
        admitted, basis = Admitted([], [], [], []), position.basis
        if known:
            ticks = admit_resent(position, batch, *known, settings, self._reject, admitted)
        else:
            ticks = position.admit(batch, settings, self._reject, admitted)
        records = b""
        if admitted.times:
            self._table.heard[self.slot] = time.time()
            if position.kind in DIFFERENCED:
                records = b"".join(map(RECORD.pack, *admitted[:3]))
        if position.basis != basis:
            log.info(
                "%s: its history was back-adjusted by %.6g.", self.symbol, position.basis / basis
            )
        if admitted.anomalies:
            self.announcer.record_anomalies(admitted.anomalies, changes)
        statistics = self._advance(ticks, changes) if writer.watched == writer.stored else b""
        writer.append(encode_position(position), ticks, statistics, records, position.accepted)
        return ticks

    def carry_on(self, work: Work, changes: Changes) -> tuple[int, bool]:
        """Watch the rest of a plain run, from where the compiled step has halted for Python.

        It gives the ticks watched in all, and whether anything has happened. The table holds the
        stream throughout, and its counts are the caller's to move.
        """
        events = Events()
        try:
            watched = self._lifecycle.carry_on(work, events)
        except Exception as error:
            self.fail(error)
            return 0, True
        if eventful := bool(events.episodes or events.references):
            self._record(events, changes)
        return watched, eventful or not self._can_watch

    def catch_up(self, most: int, changes: Changes) -> None:
        """Watch up to `most` of the ticks that were journalled while the stream waited."""
        writer, replay = self.writer, self.position.replay
        stop = min(writer.watched + most, replay.until if replay else writer.stored)
        statistics = self._advance(writer.read(writer.watched, stop), changes)
        self._end_replay(changes)
        writer.append(encode_position(self.position), None, statistics)

    def wind_back(
        self,
        position: FeedPosition,
        stored: int,
        monitor: StreamMonitor | None,
        references: int,
        changes: Changes,
    ) -> None:
        """Take up the state that a revision leaves. Its blocks are the caller's to write."""
        writer, old = self.writer, self.lifecycle
        self._position, self.announcer.reference_count = position, references
        self._lifecycle = StreamLifecycle(
            self.symbol, position.kind, old.settings, self._services.plugins
        )
        self._services.failed.pop(self.symbol, None)
        writer.stored, writer.watched = stored, monitor.state.tick if monitor else 0
        writer.checkpoint = writer.watched
        if monitor:
            self.lifecycle.resume(monitor)
            open_then = monitor.episodes.open.values()
            changes.alerts += [{"symbol": self.symbol} | each.as_row() for each in open_then]
        self._end_replay(changes)
        writer.append(encode_position(position), None)
        self.save(changes)

    def adopt(self, calibration: Calibration, changes: Changes) -> None:
        """Put a stored calibration in force."""
        events, writer = Events(), self.writer
        lost = self._open_episodes() if self.lifecycle.phase is Phase.FAILED else []
        monitor = self.lifecycle.adopt(calibration, self, writer.watched, events)
        self._services.failed.pop(self.symbol, None)
        self._services.failures.update(f"job:{name}" for name in calibration.failed)
        writer.watched = monitor.state.tick
        changes.adopt(self.symbol, calibration.version, writer.watched)
        self._record(_ended(lost, monitor) if lost else events, changes)
        self._end_replay(changes)
        writer.append(encode_position(self.position), None)
        self.save(changes)
        log.info(
            "%s: calibration %d is in force (%s): bandwidth %.4g, discount %.4g. %s",
            self.symbol,
            calibration.version,
            calibration.reason,
            calibration.bandwidth,
            calibration.discount,
            " ".join(calibration.notes),
        )

    def reload_from_store(self, changes: Changes, beat: Callable[[], None]) -> None:
        """Get the monitor back the slow way, which needs no checkpoint."""
        repository, plugins, calibration = self._services.repository, self._services.plugins, None
        try:
            calibration = adoption_order(repository.calibrations(self.symbol, brief=True))[-1]
            monitor = repository.resume(self.symbol, self.writer.watched, plugins, beat)
        except StoreUnavailableError:
            raise
        except Exception as error:
            self.fail(error, calibration)
            return
        if monitor:
            for episode in (stored := self._open_episodes()):
                monitor.episodes.agree_with(episode)
            self._record(_ended(stored, monitor), changes)
            self.lifecycle.resume(monitor)
            self._services.failed.pop(self.symbol, None)
            self.save(changes)

    def save(self, changes: Changes) -> None:
        """Take a checkpoint, so that a restart has less to replay."""
        if monitor := self.lifecycle.monitor:
            place = {"version": monitor.calibration.version, "tick": self.writer.watched}
            state = checkpoint.dump(monitor)
            changes.checkpoints.append({"symbol": self.symbol, **place, "state": state})
            self.writer.checkpoint = self.writer.watched
            self.writer.checkpoint_time = time.monotonic()
        self.writer.compact(changes)

    def _quiet_for(self) -> tuple[int, int]:
        return self._lifecycle.quiet_for(self)

    def _record(self, events: Events, changes: Changes) -> None:
        self.announcer.record(events, self._position.replay, changes)

    def _end_replay(self, changes: Changes) -> None:
        """Once a replay is back where the stream was, tell the sinks what is different now."""
        replay, monitor = self.position.replay, self.lifecycle.monitor
        if replay and monitor and self.writer.watched >= replay.until:
            self.position.replay = None
            now_open = list(monitor.episodes.open.values())
            self.announcer.announce(replay.differences(now_open, self.position.time), changes)

    def snapshot(self, risk: Risk | None = None) -> Snapshot:
        """The stream as the metrics show it. `risk` gives figures to use in place of fresh ones."""
        position, lifecycle = self._current_position(), self._lifecycle
        watching = self._watching(lifecycle.monitor, risk) if lifecycle.monitor else None
        _, stored, watched = self._progress()
        backlog = stored - watched
        state: State = "calibrating"
        if lifecycle.phase is Phase.WARMING and not lifecycle.requested:
            state, backlog = "warming", 0
        elif lifecycle.phase is Phase.WATCHING and not backlog:
            state = "watching"
        return Snapshot(
            "paused" if self.paused else state,
            position.accepted,
            backlog,
            position.time,
            float(self._table.heard[self.slot]),
            self.announcer.alerts,
            watching,
            position.gaps,
            position.restarts,
            self.announcer.latest_alerts,
            position.prices.screen.counts,
            bool(position.prices.screen.held),
            due_by_calendar(position, lifecycle.settings),
        )

    def fail(self, error: Exception, calibration: Calibration | None = None) -> None:
        """Drop a monitor in which a plugin has raised."""
        self._table.monitors[self.slot] = 0
        self._lifecycle.fail(calibration)
        self._services.failed[self.symbol] = time.monotonic()
        self._services.failures["plugin"] += 1
        log.error("%s is journalled but not watched until this is mended: %r", self.symbol, error)

    def _open_episodes(self) -> list[Episode]:
        return [
            each for each in self._services.repository.episodes(self.symbol) if each.end is None
        ]

    def _watching(self, monitor: StreamMonitor, risk: Risk | None) -> MonitorSnapshot | None:
        state, episodes, replay = monitor.state, monitor.episodes, self._position.replay
        still_open = replay.was_open if replay else episodes.open.values()  # Old crises stay old.
        try:
            return MonitorSnapshot(
                monitor.calibration,
                monitor.reference_time,
                state.tick - state.reference.tick,
                state.latest,
                tuple([each.severity for each in still_open]) if still_open else (),
                episodes.severities,
                monitor.forecast.upcoming if monitor.forecast else None,
                risk or monitor.risk(),
                episodes.readings(),
            )
        except Exception as error:
            self.fail(error)
            return None

    def _advance(self, ticks: Ticks, changes: Changes) -> bytes:
        if not self._can_watch:
            return b""
        events = Events()
        try:
            statistics = self.lifecycle.advance(ticks, events)
        except Exception as error:
            self.fail(error)
            return b""
        self.writer.watched += len(statistics)
        if events.episodes or events.references:
            self._record(events, changes)
        return statistics.tobytes()

    def _reject(self, reason: str, detail: str) -> None:
        self._services.rejections.add(reason, 1, self.symbol, detail)


def _ended(stored: list[Episode], monitor: StreamMonitor) -> Events:
    """Close those of the store's open episodes that a rebuilt monitor knows nothing of."""
    time = int(monitor.recent.until(monitor.state.tick).times[-1])
    lost = [each for each in stored if each.detector not in monitor.episodes.open]
    return Events(
        [("close", replace(each, end=time, outcome="detector restarted")) for each in lost]
    )
