"""The ingest loop. Nothing is acknowledged, exported or sent before its transaction commits."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from regimewatch.archive import Archive, calibration_of
from regimewatch.config import Config
from regimewatch.daemon.calibrator import Calibrator
from regimewatch.daemon.messages import Inbox
from regimewatch.daemon.rejections import Rejections
from regimewatch.daemon.sessions import Sessions
from regimewatch.daemon.snapshot import Snapshot
from regimewatch.daemon.stream import Context, LiveStream
from regimewatch.hooks.parts import Message, Source
from regimewatch.hooks.registry import Registry
from regimewatch_storage.errors import StoreUnavailableError
from regimewatch_storage.store import Changes, Store

log = logging.getLogger(__name__)
Outcome = TypeVar("Outcome")

_IDLE_SECONDS = 0.05
_CATCH_UP_TICKS = 20_000
_CHECKPOINTS_A_STEP = 20
_RETRY_SECONDS = 60.0


class Daemon:
    """`snapshots`, `rejections`, `failures`, `ready` and `heartbeat` are read by other threads."""

    def __init__(self, config: Config, plugins: Registry, store: Store) -> None:
        self.config, self.plugins, self.store = config, plugins, store
        self.snapshots: dict[str, Snapshot] = {}
        self.rejections = Rejections()
        self.failures: Counter[str] = Counter()
        """By component."""
        self.ready = False
        self.heartbeat = time.monotonic()
        self.stopping = threading.Event()
        self.on_notices: Callable[[], None] = lambda: None
        self.on_beat: Callable[[], None] = lambda: None
        """Called on every turn of the loop, and while it waits for the database."""

        self._archive = Archive(store)
        self._context = Context(self._archive, plugins, self.rejections, tuple(config.sinks))
        self._calibrator = Calibrator(config.storage.url)
        self._sessions = Sessions(store)
        self._streams: dict[str, LiveStream] = {}
        self._behind: dict[str, LiveStream] = {}
        self._failed: dict[str, float] = {}
        self._next_poll = 0.0
        self._reloaded: deque[Config] = deque(maxlen=1)

    def reload(self, config: Config) -> None:
        """Have the loop take up this configuration's stream settings. Safe in a signal handler."""
        self._reloaded.append(config)

    def resume(self) -> None:
        """Bring every stored stream back to where it stood."""
        for row in self._archive.streams():
            settings = self.config.settings(row["symbol"])
            self._streams[row["symbol"]] = LiveStream.resume(row, settings, self._context)
        self._adopt_pending()
        self._publish(list(self._streams.values()))

    def run(self, source: Source) -> None:
        self.ready = True
        try:
            while not self.stopping.is_set():
                self._beat()
                self.ingest(
                    source.receive(0 if self._behind else _IDLE_SECONDS), source.acknowledge
                )
                self.tend()
            self.ready = False
            self._save_all()
        finally:
            self._calibrator.close()

    def ingest(
        self, messages: Sequence[Message], acknowledge: Callable[[Sequence[Message]], None]
    ) -> None:
        changes, inbox = Changes(), Inbox(self.rejections)
        fresh, settled = self._sessions.sort(messages, changes)
        for message in fresh:
            inbox.add(message.payload)
        touched = []
        for (symbol, kind), batch in inbox.batches.items():
            stream = self._streams.get(symbol)
            if stream is None:
                settings = self.config.settings(symbol)
                stream = self._streams[symbol] = LiveStream(symbol, kind, settings, self._context)
            if stream.intake.kind == kind:
                stream.take(*batch.columns(), changes)
                touched.append(stream)
            else:
                self.rejections.add("wrong_kind", len(batch.times), f"{symbol} got a {kind}")
        self._commit(touched, changes)
        acknowledge(settled)

    def tend(self) -> None:
        """The work between batches: calibrations, and streams that have fallen behind."""
        if self._reloaded:
            self._reconfigure(self._reloaded.pop())
        for symbol, outcome in self._calibrator.collect():
            if isinstance(outcome, str):
                self.failures["calibration"] += 1
                self._failed[symbol] = time.monotonic() + _RETRY_SECONDS
                log.error("%s could not be calibrated, and will try again: %s", symbol, outcome)
            else:
                self._persist(self._archive.add_calibration, symbol, outcome)
                self._streams[symbol].ordered = False
                self._next_poll = 0.0
        if (now := time.monotonic()) >= self._next_poll:
            self._next_poll = now + 0.5
            self._adopt_pending()
            for symbol in [symbol for symbol, due in self._failed.items() if due <= now]:
                del self._failed[symbol]
                self._streams[symbol].ordered = False
                self._publish([self._streams[symbol]])
        if self._behind:
            stream, changes = self._behind.pop(next(iter(self._behind))), Changes()
            self._persist(stream.catch_up, _CATCH_UP_TICKS, changes)
            self._commit([stream], changes)

    def _beat(self) -> None:
        self.heartbeat = time.monotonic()
        self.on_beat()

    def _reconfigure(self, config: Config) -> None:
        self.config = replace(self.config, defaults=config.defaults, streams=config.streams)
        for symbol, stream in self._streams.items():
            stream.configure(config.settings(symbol))
        self._publish(list(self._streams.values()))

    def _adopt_pending(self) -> None:
        for row in self._persist(self.store.pending_calibrations):
            stream, changes = self._streams[row["symbol"]], Changes()
            calibration = calibration_of(row)
            if stream.watch is None or (calibration.reference or 0) <= stream.watched:
                self._persist(stream.adopt, calibration, changes)
                self._commit([stream], changes)

    def _commit(self, streams: list[LiveStream], changes: Changes) -> None:
        changes.streams += [stream.row() for stream in streams]
        for stream in [stream for stream in streams if stream.checkpoint_due][:_CHECKPOINTS_A_STEP]:
            stream.save(changes)
        self._persist(self.store.commit, changes)
        self._publish(streams)
        if changes.outbox:
            self.on_notices()

    def _publish(self, streams: list[LiveStream]) -> None:
        for stream in streams:
            if order := self._persist(stream.wanted):
                stream.ordered = True
                self._calibrator.order(order)
            if stream.behind:
                self._behind[stream.symbol] = stream
            self.snapshots[stream.symbol] = stream.snapshot()

    def _save_all(self) -> None:
        unsaved = [stream for stream in self._streams.values() if stream.unsaved]
        for start in range(0, len(unsaved), 500):
            changes = Changes()
            for stream in unsaved[start : start + 500]:
                stream.save(changes)
            self.store.commit(changes)

    def _persist(self, action: Callable[..., Outcome], *arguments: object) -> Outcome:
        """Try until the database answers. Meanwhile nothing is received, so senders wait."""
        was_ready = self.ready
        while True:
            try:
                outcome = action(*arguments)
            except StoreUnavailableError as error:
                if self.ready:
                    log.error("The database is unavailable, and ticks must wait: %s", error)
                self.ready = False
                self._beat()
                self.failures["storage"] += 1
                if self.stopping.wait(0.5):
                    raise
            else:
                self.ready = was_ready
                return outcome
