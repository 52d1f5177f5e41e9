"""The ingest loop. Nothing is acknowledged, exported or sent before its transaction commits."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from regimewatch.config.file import Config
from regimewatch.daemon.calibrator.process import Calibrator
from regimewatch.daemon.incidents.tracker import IncidentSnapshot
from regimewatch.daemon.ingest.arrivals import Arrivals
from regimewatch.daemon.ingest.bulk import parse_at_once
from regimewatch.daemon.ingest.messages import MessageParser
from regimewatch.daemon.ingest.rejections import Rejections
from regimewatch.daemon.ingest.sessions import Sessions, acknowledge
from regimewatch.daemon.maintenance import Maintenance
from regimewatch.daemon.outages import Outages
from regimewatch.daemon.streams.controls import carry_out_requests
from regimewatch.daemon.streams.group_set import GroupSet
from regimewatch.daemon.streams.services import SharedServices
from regimewatch.daemon.streams.snapshot import Snapshot
from regimewatch.daemon.streams.stream_set import StreamSet
from regimewatch.errors import RegimewatchError
from regimewatch.groups.deriving import with_derived_settings
from regimewatch.hooks.parts import Message, Source
from regimewatch.hooks.registry import Registry
from regimewatch.persistence.repository import Repository
from regimewatch_storage import tables
from regimewatch_storage.errors import LeaseLostError, StoreUnavailableError
from regimewatch_storage.partitions import PARTITIONS
from regimewatch_storage.store import Changes, Store

log = logging.getLogger(__name__)
Outcome = TypeVar("Outcome")

RELOADED = ("defaults", "streams", "groups")
"""The parts of the configuration that the loop can change without a restart."""

_IDLE_SECONDS = 0.05
_MAINTENANCE_SECONDS = 0.003
_REVIEW_SECONDS = 0.5
_RETRY_SECONDS = 0.5


class Daemon:
    """Receives, commits and acknowledges ticks, and maintains the streams between batches.

    `snapshots`, `rejections`, `failures`, `outages` and `heartbeat` are read by other threads.
    Making one takes the store's lease, which is refused while another daemon has it.
    """

    def __init__(self, config: Config, plugins: Registry, store: Store) -> None:
        self.config = with_derived_settings(config, plugins)
        self.plugins, self.store = plugins, store
        self.lease = store.lease(shared=plugins.sources[config.source.type].partitioned)
        self.snapshots: dict[str, Snapshot] = {}
        self.rejections = Rejections()
        self.failures = Counter({"plugin": 0, "source": 0})
        """By component."""
        self.outages = Outages(self.failures)
        self.heartbeat = time.monotonic()
        self.stopping = threading.Event()
        self.on_notices: Callable[[], None] = lambda: None
        self.on_beat: Callable[[], None] = lambda: None
        """Called on every turn of the loop, and while it waits for the database."""

        sinks = tuple(config.sinks)
        services = SharedServices(Repository(store), plugins, self.rejections, self.failures, sinks)
        self._calibrator = Calibrator(config.storage.url)
        self._stream_set = StreamSet(self, services, self._calibrator.submit)
        self._maintenance = Maintenance(self._stream_set, self._calibrator)
        self._sessions = Sessions(
            partial(self.retry_until_stored, store.sessions),
            partial(self.retry_until_stored, store.refusals),
        )
        self._assign: Callable[[frozenset[int]], None] = lambda partitions: None
        self._running = False
        self._busy, self._ingest_seconds, self._next_review = False, 0.0, 0.0
        self._reloaded: deque[Config] = deque(maxlen=1)

    @property
    def ready(self) -> bool:
        return self._running and not self.outages

    @property
    def incidents(self) -> IncidentSnapshot:
        return self._stream_set.incidents.snapshot

    @property
    def groups(self) -> GroupSet:
        return self._stream_set.groups

    def await_snapshots(self) -> None:
        """From another thread: have the loop bring `snapshots` up to date, if it can do so soon."""
        self._stream_set.publisher.await_fresh(lambda: self.ready)

    def reload(self, config: Config) -> None:
        """Have the loop switch to these stream settings and groups. Safe in a signal handler."""
        self._reloaded.append(config)

    def resume(self) -> None:
        """Load every stored stream, as it stood at its last commit."""
        for table in (tables.streams, tables.tail):  # Damage may have moved a row out of sight.
            self.retry_until_stored(self.store.rows, table)
        self._load(self.lease.held)

    def run(self, source: Source) -> None:
        """Take ticks until `stopping` is set, and then close the daemon."""
        try:
            self._attach(source)
            self._running = True
            while not self.stopping.is_set():
                self._iterate(source)
            self._running = False
            self._stream_set.save(self.lease.held)
        finally:
            self.close()

    def close(self) -> None:
        self._running = False
        self._calibrator.close()
        self.lease.close()

    def ingest(
        self, messages: Sequence[Message], acknowledge: Callable[[Sequence[Message]], None]
    ) -> None:
        """Parse and commit one batch of messages, and then acknowledge them."""
        start, (fresh, settled) = time.monotonic(), self._sessions.sort(messages)
        if parsed := parse_at_once(fresh):
            arrivals, self.rejections.sender_of = parsed
            self._commit(arrivals, fresh)
        else:
            self._ingest_one_by_one(fresh)
        if settled:
            acknowledge(settled)
        self._ingest_seconds = time.monotonic() - start

    def maintain(self) -> None:
        """Do the work between batches. Under load it gets as long as the last batch took."""
        if self._reloaded:
            self._reconfigure(self._reloaded.pop())
        if (now := time.monotonic()) >= self._next_review:
            self._next_review = now + _REVIEW_SECONDS
            self._review_lease()
            self._maintenance.poll()
        deadline = now + max(self._ingest_seconds, _MAINTENANCE_SECONDS)
        while (more := self._maintenance.step()) and time.monotonic() < deadline:
            pass
        self._busy = more or self._stream_set.compactor.sweeping

    def beat(self) -> None:
        """Record a heartbeat, which shows that the loop is not stuck."""
        self.heartbeat = time.monotonic()
        self.on_beat()

    def retry_until_stored(self, action: Callable[..., Outcome], *arguments: Any) -> Outcome:
        """Call `action` until the database answers. Meanwhile senders wait."""
        while True:
            try:
                outcome = action(*arguments)
            except StoreUnavailableError as error:
                self._note_outage("storage", error)
                if self.stopping.wait(_RETRY_SECONDS):
                    raise
            else:
                self.outages.end("storage")
                return outcome

    def _ingest_one_by_one(self, messages: Sequence[Message]) -> None:
        parser, first = MessageParser(self.rejections), 0
        for index, message in enumerate(messages):
            payload, partition = message.payload, message.partition
            sender = message.session if partition is None else None  # A broker has no way back.
            if message.refusal:
                self.rejections.add(message.refusal, 1, None, payload.decode(errors="replace"))
            elif not parser.add(payload, partition, sender):
                self._commit(Arrivals.of(parser.batches, parser.revised), messages[first:index])
                parser, first = MessageParser(self.rejections), index
                parser.add(payload, partition, sender)
        self._commit(Arrivals.of(parser.batches, parser.revised), messages[first:])

    def _commit(self, arrivals: Arrivals, messages: Sequence[Message]) -> None:
        """Apply the ticks parsed from these messages, and commit them with those numbers."""
        changes = Changes()
        applied = self._stream_set.apply(arrivals, changes)
        changes.sessions += self._sessions.advance(messages, self.rejections.collect())
        self._stream_set.commit_ticks(applied, changes)

    def _iterate(self, source: Source) -> None:
        self.beat()
        try:
            messages = self._call_source(source.receive, 0 if self._busy else _IDLE_SECONDS) or ()
            answer = partial(acknowledge, source, self._sessions)
            self.ingest(messages, partial(self._call_source, answer))
            self.maintain()
            if warning := getattr(source, "warning", None):
                self.outages.report("source/warning", warning)
            else:
                self.outages.end("source/warning")
        except LeaseLostError as error:
            if not self.lease.shared:
                raise
            log.warning("%s This daemon starts over from what is stored.", error)
            self._stream_set.unload(PARTITIONS)
            self._assign(frozenset())

    def _call_source(self, method: Callable[[Any], Any], argument: Any) -> Any:
        """Call the source. If that fails, what it did not acknowledge will come again."""
        try:
            outcome = method(argument)
        except RegimewatchError:
            raise
        except Exception as error:
            self._note_outage("source", error)
            self.stopping.wait(_RETRY_SECONDS)
            return None
        self.outages.end("source")
        return outcome

    def _attach(self, source: Source) -> None:
        if assign := getattr(source, "assign", None):
            self._assign = assign
            self._assign(self.lease.held)
            self._review_lease()
        elif self.lease.shared:  # As for an import, which may bring any symbol.
            self.lease.close()
            self.lease = self.store.lease()
            self.resume()

    def _review_lease(self) -> None:
        claimed, surplus = self.retry_until_stored(self.lease.review)
        if claimed:
            self._load(claimed)
            self.on_notices()  # Their last owner may have left some.
        if surplus:
            self._stream_set.save(surplus)
            self._stream_set.unload(surplus)
            self.retry_until_stored(self.lease.release, surplus)
        if claimed or surplus:
            self._assign(self.lease.held)
            log.info("Holding %d of the %d partitions.", len(self.lease.held), len(PARTITIONS))

    def _load(self, partitions: frozenset[int]) -> None:
        self._sessions.forget()
        streams = self._stream_set.load(partitions)
        self._stream_set.rescreen(streams)
        # First, or a stream would request the calibration that is stored for it already.
        self._maintenance.adopt(
            self.retry_until_stored(self.store.symbols_with_pending_calibrations)
        )
        self._stream_set.publish(streams)
        carry_out_requests(self._stream_set)

    def _reconfigure(self, config: Config) -> None:
        parts = {name: getattr(config, name) for name in RELOADED}
        self.config = with_derived_settings(replace(self.config, **parts), self.plugins)
        for symbol, stream in self._stream_set.streams.items():
            stream.lifecycle.configure(self.config.settings(symbol))
        self._stream_set.configure_groups()
        self._stream_set.rescreen(self._stream_set.streams.values())
        self._stream_set.publish(self._stream_set.streams.values())

    def _note_outage(self, component: str, error: Exception) -> None:
        cause = str(error) or type(error).__name__
        self.outages.report(
            component, f"The {component} is unavailable, and ticks must wait: {cause}"
        )
        self.beat()
