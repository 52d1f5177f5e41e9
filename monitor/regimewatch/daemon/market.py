"""A daemon's streams, and the commits that move them."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

from regimewatch.config import Config
from regimewatch.daemon.filing import Filing
from regimewatch.daemon.orders import Order, wanted
from regimewatch.daemon.resuming import rebuild, resume_partition
from regimewatch.daemon.snapshot import Snapshot
from regimewatch.daemon.stream import Context, LiveStream
from regimewatch.settings import Kind
from regimewatch.stream.intake import Batch
from regimewatch_storage.lease import Lease
from regimewatch_storage.store import Changes

Outcome = TypeVar("Outcome")
_SAVED_AT_ONCE = 500
_CROWD, _STALE_SECONDS = 8, 2.0


class Host(Protocol):
    """What the market needs of its daemon."""

    config: Config
    lease: Lease
    snapshots: dict[str, Snapshot]
    on_notices: Callable[[], None]

    def persist(self, action: Callable[..., Outcome], *arguments: Any) -> Outcome: ...

    def beat(self) -> None: ...


class Market:
    def __init__(self, host: Host, context: Context, order: Callable[[Order], None]) -> None:
        self.host, self.context, self._order = host, context, order
        self.streams: dict[str, LiveStream] = {}
        self.behind: dict[str, LiveStream] = {}
        self.saved: dict[str, None] = {}
        """Symbols with a new checkpoint, behind which ticks may expire."""
        self.filing = Filing(self.streams.values())
        self._stale: OrderedDict[str, float] = OrderedDict()
        """When the risk figures of these symbols fall due."""

    def load(self, partitions: Iterable[int]) -> list[LiveStream]:
        """Take up the stored streams of these partitions. They are yet to be published."""
        loaded, host = [], self.host
        for partition in partitions:
            streams, lacking = host.persist(
                resume_partition, partition, host.config.settings, self.context
            )
            self.streams.update((stream.symbol, stream) for stream in streams)
            self.saved.update((stream.symbol, None) for stream in streams)
            for stream in lacking:
                self.mend(stream)
            loaded += streams
            host.beat()
        self.start_sweep()
        return loaded

    def unload(self, partitions: frozenset[int]) -> None:
        self.filing.give_up_sweep()
        notes = self.behind, self.filing.unsaved, self.host.snapshots, self.context.broken
        for stream in self._streams_of(partitions):
            for held in (self.streams, *notes):
                held.pop(stream.symbol, None)

    def take(self, batches: dict[tuple[str, Kind], Batch], changes: Changes) -> None:
        """Apply and commit these ticks, together with what `changes` holds already."""
        moved, config, reject = [], self.host.config, self.context.rejections.add
        for (symbol, kind), batch in batches.items():
            stream = self.streams.get(symbol)
            if stream is None:
                if len(self.streams) >= config.source.max_streams:
                    reject("too_many_streams", len(batch.times), symbol)
                    continue
                stream = LiveStream.new(symbol, kind, config.settings(symbol), self.context)
                self.streams[symbol] = stream
            if stream.intake.kind == kind:
                stream.take(batch, changes)
                moved.append(stream)
            else:
                reject("wrong_kind", len(batch.times), f"{symbol} got a {kind}")
        self.commit(moved, changes)
        self.publish(moved, hurried=len(moved) > _CROWD)

    def commit(self, moved: Sequence[LiveStream], changes: Changes) -> None:
        """`moved` are the streams that have made an entry since the last commit."""
        self.filing.write(moved, changes)
        self.host.persist(self.host.lease.commit, changes)
        self.saved.update((row["symbol"], None) for row in changes.checkpoints)
        if changes.outbox:
            self.host.on_notices()

    def publish(self, streams: Iterable[LiveStream], hurried: bool = False) -> None:
        """Show these streams as committed, and note the work that they need.

        Risk figures cost as much as the tick itself, so when `hurried` they are left for later.
        """
        snapshots, due = self.host.snapshots, time.monotonic() + _STALE_SECONDS
        for stream in streams:
            watch = stream.watch
            if watch is None or watch.standing.waiting or stream.reconfigured:
                self._order_if_wanted(stream)
            risk, shown = None, snapshots.get(stream.symbol)
            if hurried and shown and shown.watching:
                risk = shown.watching.risk
                self._stale.setdefault(stream.symbol, due)
            snapshot = snapshots[stream.symbol] = stream.snapshot(risk)
            if snapshot.backlog and stream.behind:
                self.behind[stream.symbol] = stream

    def refresh(self) -> bool:
        """Bring one stream's risk figures up to date, if any have waited long enough."""
        if next(iter(self._stale.values()), math.inf) > time.monotonic():
            return False
        if stream := self.streams.get(self._stale.popitem(last=False)[0]):
            self.publish([stream])
        return True

    def mend(self, stream: LiveStream) -> None:
        changes = Changes()
        self.host.persist(rebuild, stream, self.context, changes, self.host.beat)
        self.commit([], changes)

    def start_sweep(self) -> None:
        tail_end = self.host.persist(self.context.archive.store.tail_end)
        self.filing.start_sweep(self.host.lease.held, tail_end)

    def save(self, partitions: frozenset[int]) -> None:
        """Checkpoint and file all the streams of these partitions, and empty their tail."""
        self.filing.give_up_sweep()
        unsaved = [
            stream
            for stream in self._streams_of(partitions)
            if stream.ledger.unfiled or stream.ledger.checkpoint < stream.ledger.watched
        ]
        for start in range(0, len(unsaved), _SAVED_AT_ONCE):
            changes = Changes()
            for stream in unsaved[start : start + _SAVED_AT_ONCE]:
                stream.save(changes)
            self.host.persist(self.host.lease.commit, changes)
            self.host.beat()
        changes = Changes()
        changes.trim_tail(partitions, self.host.persist(self.context.archive.store.tail_end))
        self.host.persist(self.host.lease.commit, changes)

    def _streams_of(self, partitions: frozenset[int]) -> list[LiveStream]:
        return [each for each in self.streams.values() if each.ledger.partition in partitions]

    def _order_if_wanted(self, stream: LiveStream) -> None:
        if order := self.host.persist(wanted, stream, self.context.archive):
            stream.ordered = True
            self._order(order)
