"""The groups' work between batches: closing overdue rows, and deriving their streams afresh."""

import logging

from regimewatch.daemon.groups.live import LiveGroup
from regimewatch.daemon.groups.reading import ticks_since
from regimewatch.daemon.groups.rebuilding import Rebuild
from regimewatch.daemon.streams.revising import ExpiredHistoryError
from regimewatch.daemon.streams.stream_set import StreamSet
from regimewatch.engine.ticks import Ticks
from regimewatch.stream.received import common_prefix
from regimewatch_storage.store import Changes

log = logging.getLogger(__name__)


def tend(group: LiveGroup, stream_set: StreamSet) -> None:
    """Do one short step for a group that is due."""
    guarded = stream_set.groups.guarded
    if not group.stale:
        _append(guarded(group, group.close_overdue) or {}, stream_set)
    elif rebuild := guarded(group, group.rebuild):
        _replace_ticks(rebuild, stream_set)
        _append(guarded(group, group.resume, rebuild) or {}, stream_set)


def review(stream_set: StreamSet) -> None:
    """Have each group look at its members, and store what it finds."""
    for group in stream_set.groups.live:
        group.review()
    if stream_set.groups.unsaved:
        stream_set.commit([], Changes())


def _replace_ticks(rebuild: Rebuild, stream_set: StreamSet) -> None:
    """Until the group's state says that this is done, a restart would do it again."""
    for symbol, pieces in rebuild.derived.items():
        new = Ticks.join(pieces)
        new = new[int(new.times.searchsorted(rebuild.since)) :]
        before, old = ticks_since(rebuild.journals, symbol, rebuild.since)
        if (same := common_prefix(old, new)) == len(old):
            _append({symbol: new[same:]}, stream_set)
        elif not before and not len(new):
            stream_set.remove([symbol])
        else:
            try:
                stream_set.replace_from(rebuild.since, symbol, new)
            except ExpiredHistoryError:
                log.warning(
                    "%s is left as it was derived, as its first ticks have expired.", symbol
                )
                later = int(new.times.searchsorted(old.times[-1], "right"))
                _append({symbol: new[later:]}, stream_set)


def _append(derived: dict[str, Ticks], stream_set: StreamSet) -> None:
    moved = stream_set.take_derived(derived, changes := Changes())
    stream_set.commit(moved, changes)
    stream_set.publish(moved)
