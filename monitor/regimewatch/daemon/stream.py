"""One stream inside the daemon: what it has journalled, what it has watched, what it waits for."""

import logging
import time
from collections import Counter
from dataclasses import dataclass, field

import msgspec
from msgspec.structs import replace

from regimewatch.archive import Archive
from regimewatch.daemon.ledger import Ledger
from regimewatch.daemon.rejections import Rejections
from regimewatch.daemon.snapshot import Snapshot, State, Watching
from regimewatch.engine.risk import Risk
from regimewatch.hooks.registry import Registry
from regimewatch.journal import Entry
from regimewatch.rebuilding import rebuild_from_recent
from regimewatch.settings import Kind, StreamSettings
from regimewatch.stream import checkpoint
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Events
from regimewatch.stream.intake import Batch, Intake
from regimewatch.stream.ticks import Ticks
from regimewatch.stream.watch import Watch
from regimewatch.times import last_instant
from regimewatch_storage.partitions import partition_of
from regimewatch_storage.store import Changes, Row

log = logging.getLogger(__name__)

_encode_position = msgspec.msgpack.Encoder().encode
_decode_position = msgspec.msgpack.Decoder(Intake).decode


@dataclass(frozen=True)
class Context:
    """What all the streams of a daemon share."""

    archive: Archive
    plugins: Registry
    rejections: Rejections
    failures: Counter[str]
    sinks: tuple[str, ...]
    broken: dict[str, float] = field(default_factory=dict)
    """Streams whose watch has failed, and when. They go on journalling until it is mended."""


class LiveStream:
    def __init__(
        self, row: Row, unfiled: list[Entry], settings: StreamSettings, context: Context
    ) -> None:
        self.symbol: str = row["symbol"]
        self.intake = _decode_position(row["position"])
        self.ledger = Ledger(row, unfiled, context.archive.journal)
        self.watch: Watch | None = None
        self.calibration: Calibration | None = None
        """The one in force. It outlasts a watch that has broken down."""
        self.ordered = False
        """Whether a calibration has been ordered and not yet adopted."""
        self.alerts: dict[str, int] = {}
        """Episodes ever opened, by severity. Snapshots share it, so it is replaced, not changed."""
        self.references = 0
        self._context, self._received = context, time.time()
        self.configure(settings)

    @classmethod
    def new(
        cls, symbol: str, kind: Kind, settings: StreamSettings, context: Context
    ) -> "LiveStream":
        row = {"symbol": symbol, "partition": partition_of(symbol), "kind": kind}
        start = {"steps": 0, "ticks": 0, "watched": 0, "position": _encode_position(Intake(kind))}
        return cls(row | start, [], settings, context)

    def configure(self, settings: StreamSettings) -> None:
        self.settings = settings
        self.cutoff = last_instant(settings.reference) if settings.reference else None
        self.reconfigured = bool(self.calibration and self.calibration.basis != settings)
        """Whether the calibration in force was made under other settings."""

    @property
    def behind(self) -> bool:
        """Whether the journal holds ticks that it could be watching."""
        watch, ledger = self.watch, self.ledger
        return ledger.watched < ledger.stored and watch is not None and not watch.standing.waiting

    @property
    def broken(self) -> bool:
        return self.symbol in self._context.broken

    def take(self, batch: Batch, changes: Changes) -> None:
        """Journal the new ticks among these, and watch them if the stream is up to date."""
        intake, ledger, before = self.intake, self.ledger, self.intake.accepted
        ticks = intake.admit(batch, self.settings, self._reject)
        if intake.accepted > before:
            self._received = time.time()
        statistics = self._advance(ticks, changes) if ledger.watched == ledger.stored else b""
        ledger.enter(_encode_position(intake), ticks, statistics)

    def catch_up(self, most: int, changes: Changes) -> None:
        ledger = self.ledger
        ticks = ledger.read(ledger.watched, min(ledger.watched + most, ledger.stored))
        ledger.enter(None, None, self._advance(ticks, changes))

    def adopt(self, calibration: Calibration, changes: Changes) -> None:
        """Put a stored calibration in force."""
        events, plugins, ledger = Events(), self._context.plugins, self.ledger
        if self.broken:
            references = self._context.archive.references(self.symbol)
            watch = rebuild_from_recent(
                calibration, references, ledger.read, ledger.watched, plugins
            )
            events = self.end_lost_episodes(watch)
        else:
            watch = Watch.begin(calibration, plugins, ledger.read, self.watch, events)
        checkpoint.dump(watch)  # If a plugin's state cannot be saved, fail before anything changes.
        self.watch, self.calibration, self.ordered = watch, calibration, False
        self.reconfigured &= calibration.basis != self.settings
        self._context.broken.pop(self.symbol, None)
        self._context.failures.update(f"job:{name}" for name in calibration.failed)
        calibration.adopted = ledger.watched = watch.standing.tick
        ledger.enter(None, None)
        changes.adopt(self.symbol, calibration.version, ledger.watched)
        self.record(events, changes)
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

    def resume_with(self, watch: Watch) -> None:
        self.watch, self.calibration = watch, watch.calibration
        self._context.broken.pop(self.symbol, None)
        self.configure(self.settings)

    def end_lost_episodes(self, watch: Watch) -> Events:
        """Close the stored episodes that are open, and that a rebuilt watch knows nothing of."""
        time = int(watch.recent.until(watch.standing.tick).times[-1])
        return Events(
            [
                ("close", replace(episode, end=time, outcome="detector restarted"))
                for episode in self._context.archive.episodes(self.symbol)
                if episode.end is None and episode.detector not in watch.alarms.open
            ]
        )

    def save(self, changes: Changes) -> None:
        """Take a checkpoint, so that a restart has less to replay."""
        if self.watch:
            place = {"version": self.watch.calibration.version, "tick": self.ledger.watched}
            state = checkpoint.dump(self.watch)
            changes.checkpoints.append({"symbol": self.symbol, **place, "state": state})
            self.ledger.checkpoint = self.ledger.watched
            self.ledger.checkpoint_time = time.monotonic()
        self.ledger.file(changes)

    def record(self, events: Events, changes: Changes) -> None:
        mine = {"symbol": self.symbol}
        changes.alerts += [mine | episode.as_row() for episode in events.latest_episodes()]
        for reference in events.references:
            self.references += 1
            changes.references.append(mine | reference.as_row() | {"number": self.references})
        for turn, episode in events.episodes:
            if turn == "open":
                opened = self.alerts.get(episode.severity, 0) + 1
                self.alerts = self.alerts | {episode.severity: opened}
            if turn != "peak":
                notice = {"event": turn, **mine, **episode.as_row()}
                row = {"partition": self.ledger.partition, "notice": notice}
                changes.outbox += [{"sink": sink, **row} for sink in self._context.sinks]

    def break_down(self, error: Exception) -> None:
        """Give up the watch, which a plugin may have left half updated."""
        self.watch, self._context.broken[self.symbol] = None, time.monotonic()
        self._context.failures["plugin"] += 1
        log.error("%s is journalled but not watched until this is mended: %r", self.symbol, error)

    def snapshot(self, risk: Risk | None = None) -> Snapshot:
        """`risk` gives figures to show in place of fresh ones."""
        intake, watch = self.intake, self.watch
        backlog = self.ledger.stored - self.ledger.watched
        state: State = "calibrating"
        if watch is None and not (self.ordered or self.broken):
            state, backlog = "warming", 0
        elif watch and not (backlog or watch.standing.waiting):
            state = "watching"
        return Snapshot(
            state,
            intake.accepted,
            backlog,
            intake.time,
            self._received,
            self.alerts,
            self._watching(watch, risk) if watch else None,
            intake.gaps,
            intake.restarts,
        )

    def _watching(self, watch: Watch, risk: Risk | None) -> Watching | None:
        standing, alarms = watch.standing, watch.alarms
        try:
            return Watching(
                watch.calibration,
                standing.reference,
                standing.tick - standing.reference.tick,
                standing.latest,
                tuple([each.severity for each in alarms.open.values()]) if alarms.open else (),
                alarms.severities,
                watch.forecast.upcoming if watch.forecast else None,
                risk or watch.risk(),
            )
        except Exception as error:
            self.break_down(error)
            return None

    def _advance(self, ticks: Ticks, changes: Changes) -> bytes:
        if self.watch is None:
            return b""
        events = Events()
        try:
            statistics = self.watch.advance(ticks, events)
        except Exception as error:
            self.break_down(error)
            return b""
        self.ledger.watched = self.watch.standing.tick
        if events.episodes or events.references:
            self.record(events, changes)
        return statistics.tobytes()

    def _reject(self, reason: str) -> None:
        self._context.rejections.add(reason, 1, self.symbol)
