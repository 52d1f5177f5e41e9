"""One stream inside the daemon: what it has journalled, what it has watched, what it waits for."""

import logging
import time
from collections import Counter
from dataclasses import dataclass

import msgspec

from regimewatch.archive import Archive, calibration_row
from regimewatch.arrays import Integers
from regimewatch.daemon.calibrator import Order
from regimewatch.daemon.rejections import Rejections
from regimewatch.daemon.snapshot import Snapshot, State, Watching
from regimewatch.hooks.registry import Registry
from regimewatch.settings import Kind, StreamSettings
from regimewatch.stream import checkpoint
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Events
from regimewatch.stream.intake import Intake
from regimewatch.stream.succession import drift_draft, first_draft, settings_draft
from regimewatch.stream.ticks import Ticks
from regimewatch.stream.watch import Watch
from regimewatch.times import last_instant
from regimewatch_storage.store import Changes, Row

log = logging.getLogger(__name__)

# A restart replays the journal since the checkpoint. A block costs it about as much as 800 ticks.
_CHECKPOINT_EVERY, _BLOCK_COST = 50_000, 800


@dataclass(frozen=True)
class Context:
    """What all the streams of a daemon share."""

    archive: Archive
    plugins: Registry
    rejections: Rejections
    sinks: tuple[str, ...]


class LiveStream:
    def __init__(self, symbol: str, kind: Kind, settings: StreamSettings, context: Context) -> None:
        self.symbol, self._context = symbol, context
        self.intake = Intake(kind)
        self.watch: Watch | None = None
        self.stored = 0
        self.ordered = False
        """Whether a calibration has been ordered and not yet adopted."""
        self.unsaved = 0
        """The cost, in ticks, of replaying what came after the checkpoint."""
        self._received = time.time()
        self._alerts: Counter[str] = Counter()
        self._references = 0
        self.configure(settings)

    @classmethod
    def resume(cls, row: Row, settings: StreamSettings, context: Context) -> "LiveStream":
        symbol, archive = row["symbol"], context.archive
        stream = cls(symbol, row["kind"], settings, context)
        stream.intake = msgspec.msgpack.decode(row["position"], type=Intake)
        stream.stored = row["ticks"]
        stream.watch = archive.resume(symbol, row["watched"], context.plugins)
        stream.configure(settings)
        stream._alerts.update(episode.severity for episode in archive.episodes(symbol))
        stream._references = len(archive.references(symbol))
        return stream

    def configure(self, settings: StreamSettings) -> None:
        """Take these settings. If the calibration was made under others, `wanted` orders anew."""
        self.settings = settings
        self._cutoff = last_instant(settings.reference) if settings.reference else None
        self._reconfigured = bool(self.watch and self.watch.calibration.basis != settings)

    @property
    def watched(self) -> int:
        return self.watch.standing.tick if self.watch else 0

    @property
    def behind(self) -> bool:
        """Whether the journal holds ticks that it could be watching."""
        return bool(self.watch and not self.watch.standing.waiting and self.watched < self.stored)

    def take(self, ticks: Ticks, seqs: Integers, changes: Changes) -> None:
        """Journal the new ticks among these, and watch them if the stream is up to date."""
        before = self.intake.accepted
        ticks = self.intake.admit(ticks, seqs, self.settings, self._reject)
        if self.intake.accepted > before:
            self._received = time.time()
        if count := len(ticks):
            changes.blocks.append(
                {
                    "symbol": self.symbol,
                    "first": self.stored,
                    "count": count,
                    "times": ticks.times.tobytes(),
                    "data": ticks.values.tobytes(),
                }
            )
            if self.watch and self.watched == self.stored:
                self._advance(self.watch, ticks, changes)
            self.stored += count

    def catch_up(self, most: int, changes: Changes) -> None:
        assert self.watch is not None
        stop = min(self.watched + most, self.stored)
        ticks = self._context.archive.ticks(self.symbol, self.watched, stop)
        self._advance(self.watch, ticks, changes)

    def wanted(self) -> Order | None:
        """The calibration that this stream should order now, if any."""
        watch = self.watch
        if self.ordered:
            return None
        if watch is None:
            if not self._warm:
                return None
            draft = first_draft(self.intake.kind, self.settings, self._before_reference())
            if self.stored <= (draft.reference or 0):
                return None
        elif watch.standing.waiting:
            draft = drift_draft(watch)
        elif self._reconfigured and not self.behind and self._can_follow(watch):
            moved = self.settings.reference != watch.calibration.basis.reference
            draft = settings_draft(
                watch, self.settings, self._before_reference() if moved else None
            )
        else:
            return None
        kept = watch.standing.reference.tick if watch else 0
        return Order(self.symbol, draft, draft.reference or kept)

    def adopt(self, calibration: Calibration, changes: Changes) -> None:
        """Put a stored calibration in force. It needs every journalled tick to be committed."""
        events, read = Events(), self._context.archive.reader(self.symbol)
        self.watch = Watch.begin(calibration, self._context.plugins, read, self.watch, events)
        self._reconfigured &= calibration.basis != self.settings
        changes.calibrations.append(calibration_row(self.symbol, calibration))
        self._record(events, changes)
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
        calibration.bands, calibration.results = {}, {}  # Bulky, and only reports read them.

    @property
    def checkpoint_due(self) -> bool:
        return self.unsaved >= _CHECKPOINT_EVERY

    def save(self, changes: Changes) -> None:
        if self.watch:
            state, version = checkpoint.dump(self.watch), self.watch.calibration.version
            changes.checkpoints.append({"symbol": self.symbol, "version": version, "state": state})
        self.unsaved = 0

    def row(self) -> Row:
        return {
            "symbol": self.symbol,
            "kind": self.intake.kind,
            "ticks": self.stored,
            "watched": self.watched,
            "position": msgspec.msgpack.encode(self.intake),
        }

    @property
    def state(self) -> State:
        if self.watch is None:
            return "calibrating" if self.ordered else "warming"
        return "calibrating" if self.watch.standing.waiting or self.behind else "watching"

    def snapshot(self) -> Snapshot:
        watching, intake = None, self.intake
        if watch := self.watch:
            standing = watch.standing
            watching = Watching(
                watch.calibration,
                standing.reference,
                standing.tick - standing.reference.tick,
                standing.latest,
                tuple(episode.severity for episode in watch.alarms.open.values()),
                watch.alarms.severities,
                watch.forecast.upcoming if watch.forecast else None,
                watch.risk(),
            )
        state = self.state
        backlog = 0 if state == "warming" else self.stored - self.watched
        return Snapshot(
            state, intake.accepted, backlog, intake.time, self._received, self._alerts, watching
        )

    @property
    def _warm(self) -> bool:
        if self._cutoff is None:
            return self.stored > self.settings.warmup
        return self.intake.time > self._cutoff

    def _can_follow(self, watch: Watch) -> bool:
        """Changed settings wait until a reference date among them has passed."""
        same = self.settings.reference == watch.calibration.basis.reference
        return same or self._cutoff is None or self.intake.time > self._cutoff

    def _before_reference(self) -> int | None:
        if self._cutoff is None:
            return None
        count = self._context.archive.count_until(self.symbol, self._cutoff, self.stored)
        if count >= 2:
            return count
        log.warning(
            "%s has no history before its reference %s, so it takes an automatic one.",
            self.symbol,
            self.settings.reference,
        )
        self._cutoff = None
        return None

    def _advance(self, watch: Watch, ticks: Ticks, changes: Changes) -> None:
        first, events = watch.standing.tick, Events()
        statistics = watch.advance(ticks, events)
        if count := len(statistics):
            changes.statistics.append(
                {
                    "symbol": self.symbol,
                    "first": first,
                    "count": count,
                    "data": statistics.tobytes(),
                }
            )
            self.unsaved += count + _BLOCK_COST
        if events.episodes or events.references:
            self._record(events, changes)

    def _record(self, events: Events, changes: Changes) -> None:
        mine = {"symbol": self.symbol}
        changes.alerts += [mine | episode.as_row() for episode in events.latest_episodes()]
        for reference in events.references:
            self._references += 1
            changes.references.append(mine | reference.as_row() | {"number": self._references})
        for turn, episode in events.episodes:
            if turn == "open":
                self._alerts = self._alerts + Counter([episode.severity])  # Snapshots share it.
            if turn != "peak":
                notice = {"event": turn, **mine, **episode.as_row()}
                changes.outbox += [{"sink": sink, "notice": notice} for sink in self._context.sinks]

    def _reject(self, reason: str, count: int) -> None:
        self._context.rejections.add(reason, count, self.symbol)
