"""A daemon's streams, and the commits that move them."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from regimewatch.arrays import Integers
from regimewatch.config.file import Config
from regimewatch.config.settings import Kind
from regimewatch.daemon.incidents.tracker import IncidentTracker
from regimewatch.daemon.ingest.arrivals import Arrivals
from regimewatch.daemon.journal.compactor import JournalCompactor
from regimewatch.daemon.streams.group_set import GroupSet
from regimewatch.daemon.streams.live import LiveStream
from regimewatch.daemon.streams.plain_runs import NOTHING_TAKEN, PlainRuns, Taken
from regimewatch.daemon.streams.publishing import CROWD, SnapshotPublisher
from regimewatch.daemon.streams.resuming import resume_partition
from regimewatch.daemon.streams.revising import ExpiredHistoryError, Revision
from regimewatch.daemon.streams.services import SharedServices
from regimewatch.daemon.streams.snapshot import Snapshot
from regimewatch.engine.ticks import Ticks
from regimewatch.persistence.tail import WATCHED
from regimewatch.stream.admission import Batch
from regimewatch.stream.resending import resent_span
from regimewatch.stream.returns import DIFFERENCED
from regimewatch.stream.scheduling import CalibrationRequest
from regimewatch.stream.screening.overrules import fingerprint
from regimewatch_storage.lease import Lease
from regimewatch_storage.store import Changes

log = logging.getLogger(__name__)
Outcome = TypeVar("Outcome")
_SAVED_AT_ONCE = 500


class Applied(NamedTuple):
    """What the ticks of one commit have done."""

    plain: Taken
    others: list[LiveStream]
    """The streams whose ticks went through Python."""


class Host(Protocol):
    """What the set of streams needs of its daemon."""

    config: Config
    lease: Lease
    snapshots: dict[str, Snapshot]
    on_notices: Callable[[], None]

    def retry_until_stored(self, action: Callable[..., Outcome], *arguments: Any) -> Outcome: ...

    def beat(self) -> None: ...


class StreamSet:
    """The streams of one daemon. All their changes are committed, then published, from here."""

    def __init__(
        self, host: Host, services: SharedServices, submit: Callable[[CalibrationRequest], None]
    ) -> None:
        self.host, self.services, self._submit = host, services, submit
        self.streams: dict[str, LiveStream] = {}
        self.behind: dict[str, LiveStream] = {}
        self.saved: dict[str, None] = {}
        """Symbols with a new checkpoint, behind which ticks may expire."""
        self.compactor = JournalCompactor(self.streams.values())
        self.incidents = IncidentTracker(
            services.repository.store, services.sinks, host.retry_until_stored, self._is_replaying
        )
        self.groups = GroupSet(self.streams, services, host.retry_until_stored)
        self.publisher = SnapshotPublisher(host.snapshots, services.table, self.streams)
        self._plain_runs = PlainRuns(services.table, self.streams)

    def load(self, partitions: Iterable[int]) -> list[LiveStream]:
        """Take up the stored streams of these partitions. They are yet to be published."""
        loaded, host = [], self.host
        for partition in partitions:
            streams, lacking = host.retry_until_stored(
                resume_partition, partition, host.config.settings, self.services
            )
            self.streams.update((stream.symbol, stream) for stream in streams)
            self.saved.update((stream.symbol, None) for stream in streams)
            for stream in lacking:
                self.reload_from_store(stream)
            loaded += streams
            host.beat()
        self.start_sweep()
        self.incidents.reset()
        self.configure_groups()  # The metrics must know of incidents before any member's alert.
        return loaded

    def configure_groups(self) -> None:
        """Take up the groups of the daemon's configuration, and their incidents."""
        self.groups.configure(self.host.config.groups, changes := Changes())
        self.commit([], changes)

    def unload(self, partitions: frozenset[int]) -> None:
        self._forget([stream.symbol for stream in self._streams_of(partitions)])

    def remove(self, symbols: Sequence[str]) -> None:
        """Delete these streams from the daemon and from the store."""
        self._forget(symbols)
        removal = self.host.retry_until_stored(self.services.repository.journal.removal, symbols)
        self.host.retry_until_stored(self.host.lease.commit, removal)
        self.incidents.reset()
        self.start_sweep()

    def apply(self, arrivals: Arrivals, changes: Changes) -> Applied:
        """Apply these ticks, for `commit_ticks` to commit."""
        plain = self._plain_runs.take(arrivals, changes) if arrivals.symbols else NOTHING_TAKEN
        moved, taken = [], {}
        for (symbol, kind), batch in arrivals.batches(plain.left).items():
            if stream := self._receiver(symbol, kind, len(batch.times)):
                take = self._revise if symbol in arrivals.revised else self._take
                taken[stream.slot] = take(stream, batch, changes)
                moved.append(stream)
        if self.groups.live and arrivals.symbols:
            moved += self.take_derived(self.groups.derive(plain, taken), changes)
        return Applied(plain, moved)

    def take_derived(self, derived: Mapping[str, Ticks], changes: Changes) -> list[LiveStream]:
        """Append ticks to the groups' streams, and give those that have moved."""
        moved = []
        for symbol, ticks in derived.items():
            if len(ticks):
                kind = self.groups.owners[symbol].reductions[symbol].kind
                moved.append(self.streams.get(symbol) or self._add(symbol, kind))
                moved[-1].take(Batch.of(ticks), None, changes)
        return moved

    def replace_from(self, since: int, symbol: str, ticks: Ticks) -> None:
        """Commit these in place of a stream's ticks from a time on. It must be left with some."""
        stream = self.streams[symbol]
        if revision := self._revision(stream, ticks, since):
            revision.apply(changes := Changes())
            self.commit([stream], changes)
            self.publish([stream])

    def rescreen(self, streams: Iterable[LiveStream]) -> None:
        """Replay those of the streams whose settings of screening have changed."""
        for stream in streams:
            wanted = fingerprint(stream.lifecycle.settings)
            if stream.position.kind in DIFFERENCED and stream.position.screened_by != wanted:
                self._revise(stream, Batch([], [], [], []), changes := Changes())
                self.commit([stream] if changes else [], changes)

    def commit_ticks(self, applied: Applied, changes: Changes) -> None:
        """Commit and publish what `apply` did."""
        slots, touched = applied.plain.slots, applied.plain.eventful + applied.others
        self._note_unsaved(slots)
        self.commit(applied.others, changes, len(slots))
        self.publisher.note_moved(slots)
        self.publish(touched, defer_risk=len(touched) + len(slots) > CROWD)

    def commit(self, moved: Sequence[LiveStream], changes: Changes, runs: int = 0) -> None:
        """`moved` have made an entry since the last commit, and `runs` others a plain run."""
        self.groups.complete(changes)
        self.compactor.write(moved, changes, runs)
        self.incidents.update(self.host.config.groups, changes)
        self.host.retry_until_stored(self.host.lease.commit, changes)
        self.incidents.publish()
        self.saved.update((row["symbol"], None) for row in changes.checkpoints)
        if changes.outbox:
            self.host.on_notices()

    def publish(self, streams: Iterable[LiveStream], defer_risk: bool = False) -> None:
        """Show these streams as committed, and note the work that they need.

        With `defer_risk`, their risk figures wait until a scrape asks for them.
        """
        for stream in streams:
            if not stream.lifecycle.settled:
                self._request_calibration(stream)
            self.publisher.show([stream], defer_risk)
            if stream.behind:
                self.behind[stream.symbol] = stream

    def reload_from_store(self, stream: LiveStream) -> None:
        """Rebuild a stream's monitor from its journal, and commit a new checkpoint."""
        changes = Changes()
        self.host.retry_until_stored(stream.reload_from_store, changes, self.host.beat)
        self.commit([], changes)

    def start_sweep(self) -> None:
        tail_end = self.host.retry_until_stored(self.services.repository.store.tail_end)
        self.compactor.start_sweep(self.host.lease.held, tail_end)

    def save(self, partitions: frozenset[int]) -> None:
        """Checkpoint and compact all the streams of these partitions, and empty their tail."""
        self.compactor.give_up_sweep()
        unsaved = [
            stream
            for stream in self._streams_of(partitions)
            if stream.writer.uncompacted or stream.writer.checkpoint < stream.writer.watched
        ]
        for start in range(0, len(unsaved), _SAVED_AT_ONCE):
            changes = Changes()
            for stream in unsaved[start : start + _SAVED_AT_ONCE]:
                stream.save(changes)
            self.host.retry_until_stored(self.host.lease.commit, changes)
            self.host.beat()
        changes = Changes()
        changes.trim_tail(
            partitions, self.host.retry_until_stored(self.services.repository.store.tail_end)
        )
        self.host.retry_until_stored(self.host.lease.commit, changes)

    def _note_unsaved(self, slots: Integers) -> None:
        table = self.services.table
        ticks = table.progress[slots, WATCHED] - table.checkpoints[slots]
        due = table.symbols[slots[self.compactor.is_due(ticks, table.checkpoint_times[slots])]]
        self.compactor.unsaved.update(zip(due, map(self.streams.__getitem__, due), strict=True))

    def _receiver(self, symbol: str, kind: Kind, count: int) -> LiveStream | None:
        """The stream that so many ticks are for, which may be new; None if they are refused."""
        stream, reject = self.streams.get(symbol), self.services.rejections.add
        if symbol in self.groups.owners:
            reject("derived", count, symbol)
        elif stream and stream.kind != kind:
            held = stream.kind
            cure = f'send them with `--kind {held}` or kind="{held}", or under another symbol'
            reject("wrong_kind", count, symbol, f"{held}s, not {kind}s: {cure}")
        elif not stream and len(self.streams) >= self.host.config.source.max_streams:
            reject("too_many_streams", count, symbol)
        else:
            return stream or self._add(symbol, kind)
        return None

    def _add(self, symbol: str, kind: Kind) -> LiveStream:
        settings = self.host.config.settings(symbol)
        stream = self.streams[symbol] = LiveStream.new(symbol, kind, settings, self.services)
        self.groups.note_new(stream)
        return stream

    def _take(self, stream: LiveStream, batch: Batch, changes: Changes) -> Ticks:
        span = resent_span(stream.position, batch)
        known = span and self.host.retry_until_stored(stream.received.at, batch.times, *span)
        return stream.take(batch, known, changes)

    def _revise(self, stream: LiveStream, batch: Batch, changes: Changes) -> Ticks:
        """Like `_take`, it gives the screened ticks, but only if they merely follow the stored."""
        ticks = Ticks(np.array(batch.times, np.int64), np.array(batch.values))
        try:
            revision = self._revision(stream, ticks) if stream.position.accepted else None
        except ExpiredHistoryError:
            self.services.rejections.add("expired", len(ticks), stream.symbol)
            if not len(ticks):
                log.warning(
                    "%s: screening changes from now on, as old ticks have expired.", stream.symbol
                )
            return ticks[:0]
        if revision:
            revision.apply(changes)
            if revision.changed is not None:
                self.groups.note_revised(stream.symbol, revision.changed)
            log.info(
                "%s: revised, and watched again from tick %d.", stream.symbol, stream.writer.watched
            )
        else:  # Whatever it has of these is as they say.
            rows = np.argsort(ticks.times, kind="stable")
            if later := rows[ticks.times[rows] > stream.position.time].tolist():
                stream.position.overlap = None
                return stream.take(batch.rows(later), None, changes)
        return ticks[:0]

    def _revision(
        self, stream: LiveStream, ticks: Ticks, since: int | None = None
    ) -> Revision | None:
        stream.writer.compact(compacted := Changes())
        # Not through `commit`, whose sweep might take other streams' ticks along too soon.
        self.host.retry_until_stored(self.host.lease.commit, compacted)
        return self.host.retry_until_stored(Revision.of, stream, ticks, self.services, since)

    def _forget(self, symbols: Sequence[str]) -> None:
        self.compactor.give_up_sweep()
        notes = self.behind, self.compactor.unsaved, self.host.snapshots, self.services.failed
        for symbol in symbols:
            self.services.table.remove(symbol)
            self.groups.note_removed(symbol)
            for held in (self.streams, *notes):
                held.pop(symbol, None)

    def _is_replaying(self, symbol: str) -> bool:
        return symbol in self.streams and self.streams[symbol].position.replay is not None

    def _streams_of(self, partitions: frozenset[int]) -> list[LiveStream]:
        return [each for each in self.streams.values() if each.partition in partitions]

    def _request_calibration(self, stream: LiveStream) -> None:
        if request := self.host.retry_until_stored(stream.lifecycle.request, stream):
            self._submit(request)
