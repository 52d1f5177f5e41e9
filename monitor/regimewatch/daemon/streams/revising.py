"""Replacing a live stream's stored ticks, and winding it back to the first that has changed.

From there it calibrates and catches up as any stream does that is behind, so that the slow work is
done off the loop, and it ends equal to a stream that got the right ticks in the first place.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace
from sqlalchemy import Table

from regimewatch.daemon.streams.live import LiveStream
from regimewatch.daemon.streams.services import SharedServices
from regimewatch.engine.ticks import Ticks
from regimewatch.persistence.entries import Entry
from regimewatch.persistence.rebuilding import rebuild
from regimewatch.persistence.repository import adoption_order, new_calibration_row
from regimewatch.stream.admission import FeedPosition
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import WITHDRAWN, Episode, Reference
from regimewatch.stream.monitor import StreamMonitor
from regimewatch.stream.received import Edits, Received, common_prefix, restated, revised
from regimewatch.stream.returns import DIFFERENCED, ReturnState
from regimewatch.stream.rewatching import Replay
from regimewatch.stream.screening.anomalies import Anomaly, latest
from regimewatch.stream.screening.overrules import fingerprint
from regimewatch.times import format_now
from regimewatch_storage import tables
from regimewatch_storage.errors import StoreUnavailableError
from regimewatch_storage.store import Changes, Row

_BLOCK = 20_000
_ROUNDING = 1e-13  # Of a return, from prices that were restated or rebuilt.


class ExpiredHistoryError(Exception):
    """The stream's earlier ticks are no longer stored, and the revision does not bring them."""


@dataclass
class Revision:
    """A stream as it will stand. Making one changes nothing, so it may be tried again."""

    stream: LiveStream
    position: FeedPosition
    records: Received
    edits: Edits
    ticks: Ticks
    anomalies: list[Anomaly]
    same_records: int
    same_ticks: int
    """How many of the records, and of the ticks, are as they were."""
    changed: int | None
    """The earliest time of a tick that is not."""
    monitor: StreamMonitor | None
    """As it stood before the first changed tick; None if the stream must start again."""
    calibrations: list[Calibration]
    episodes: list[Episode]
    references: list[Reference]
    heads: list[tuple[str, dict[str, Any]]]
    """What remains of the blocks that hold the cuts, by their field of `Changes`."""

    @classmethod
    def of(
        cls, stream: LiveStream, revision: Ticks, services: SharedServices, since: int | None = None
    ) -> "Revision | None":
        """None if nothing stored would change. The stream's journal must have been compacted.

        From the time `since` on, the stream is to have no ticks but the revision's.
        """
        old, settings, repository = stream.position, stream.lifecycle.settings, services.repository
        stored = stream.received.all()
        records, edits = revised(stored, revision, old.basis, since)
        if not (edits.times <= old.time).any() and old.screened_by == fingerprint(settings):
            return None
        whole = len(stored) == old.accepted
        if not whole and not (len(revision) and revision.times.min() <= old.first):
            raise ExpiredHistoryError
        position, values, found = (
            _position(old, records, cut=since is not None),
            restated(records, old.basis),
            list[Anomaly](),
        )
        position.screened_by = fingerprint(settings)
        ticks = position.prices.returns(values, settings, old.kind, found)
        before = stream.read(0, stream.stored)
        rounding = _ROUNDING * (old.kind in DIFFERENCED)
        same_ticks = common_prefix(before, ticks, rounding) if len(before) == stream.stored else 0
        same_records = common_prefix(restated(stored, old.basis), values) * whole
        if same_records and not repository.store.blocks(tables.received, stream.symbol, 0, 1):
            same_records = 0  # They were rebuilt from returns, and are now stored as such.
        ticks.values[:same_ticks] = before.values[:same_ticks]
        differing = np.append(before.times[same_ticks:], ticks.times[same_ticks:])

        calibrations = adoption_order(repository.calibrations(stream.symbol))
        monitor = _wound_back(calibrations, ticks, min(same_ticks, stream.writer.watched), services)
        watched = monitor.state.tick if monitor else 0
        episodes = repository.episodes(stream.symbol)
        position.replay = _replay(stream, before, ticks, episodes)
        cuts = {"blocks": same_ticks, "statistics": watched, "received": same_records}
        heads = [
            (name, _head(row, cut))
            for name, cut in cuts.items()
            for row in repository.store.blocks(getattr(tables, name), stream.symbol, cut, cut)
            if row["first"] < cut < row["first"] + row["count"]
        ]
        return cls(
            stream,
            position,
            records,
            edits,
            ticks,
            latest(found),
            same_records,
            same_ticks,
            int(differing.min()) if len(differing) else None,
            monitor,
            calibrations,
            episodes,
            stream.references(),
            heads,
        )

    def apply(self, changes: Changes) -> None:
        """Put the stream in this state, with the rows that the caller must commit."""
        symbol, watched = self.stream.symbol, self.monitor.state.tick if self.monitor else 0
        references = sum(0 < each.adopted <= watched for each in self.references)
        clearing: list[tuple[Table, str | None, int]] = [
            (tables.blocks, "first", self.same_ticks),
            (tables.received, "first", self.same_records),
            (tables.statistics, "first", watched),
            (tables.alerts, "tick", watched),
            (tables.calibrations, "adopted", watched),
            (tables.references, "number", references + 1),
            (tables.checkpoints, None, 0),
            (tables.anomalies, None, 0),
        ]
        for table, column, start in clearing:
            changes.clear(table, symbol, column, start)
        for name, row in self.heads:
            getattr(changes, name).append(row)
        self._write_blocks(changes)
        self._write_record(watched, changes)
        self._keep_moved_reference(watched, changes)
        self.stream.wind_back(self.position, len(self.ticks), self.monitor, references, changes)

    def _write_blocks(self, changes: Changes) -> None:
        blank = Entry(self.stream.symbol, 0, 0, 0, b"", b"", b"", b"")
        for start in range(self.same_ticks, len(self.ticks), _BLOCK):
            part = self.ticks[start : start + _BLOCK]
            columns = {"times": part.times.tobytes(), "values": part.values.tobytes()}
            changes.blocks += replace(blank, ticks=start + len(part), **columns).tick_blocks()
        count = len(self.records) if self.position.kind in DIFFERENCED else 0
        for start in range(self.same_records, count, _BLOCK):
            some = self.records[start : start + _BLOCK]
            entry = replace(blank, accepted=start + len(some), received=some.tobytes())
            changes.received += entry.received_blocks()

    def _write_record(self, watched: int, changes: Changes) -> None:
        mine, now = {"symbol": self.stream.symbol}, self.position.time
        changes.anomalies += [mine | anomaly.as_row() for anomaly in self.anomalies]
        if len(self.edits.times):
            columns = {name: column.tobytes() for name, column in self.edits._asdict().items()}
            made = format_now()
            changes.revisions.append(
                mine | {"step": self.stream.writer.steps, "made": made} | columns
            )
        undone = {
            (each.detector, each.start): each for each in self.episodes if each.tick >= watched
        }
        for episode in undone.values():
            alert = replace(episode, end=episode.end or now, outcome=WITHDRAWN).as_row()
            key = {"detector": episode.detector, "start": alert["start"]}
            changes.withdrawn.append(mine | key | {"alert": alert})

    def _keep_moved_reference(self, watched: int, changes: Changes) -> None:
        """Ask again for a reference that a command set, since it is in no settings."""
        moves = [each for each in self.calibrations if each.reason == "reference"]
        if moves and self.calibrations[-1].pinned and (moves[-1].adopted or 0) >= watched:
            time = self.references[-1].time
            moved = replace(moves[-1], reference=self.ticks.count_until(time))
            changes.calibrations.append(new_calibration_row(self.stream.symbol, moved))


def _position(old: FeedPosition, records: Received, cut: bool) -> FeedPosition:
    first, (time, value, _) = int(records["time"][0]), records[-1].tolist()
    position = replace(old, accepted=len(records), first=first, prices=ReturnState(), overlap=None)
    if cut or time >= old.time:
        position.time = position.value_time = time
        position.value, position.jumps = value, ()
    return position


def _wound_back(
    calibrations: list[Calibration], ticks: Ticks, count: int, services: SharedServices
) -> StreamMonitor | None:
    kept = [each for each in calibrations if (each.adopted or 0) < count]
    try:
        return rebuild(kept, ticks.read, count, services.plugins) if kept else None
    except StoreUnavailableError:
        raise
    except Exception:  # A plugin has failed. It will again, and be reported then.
        return None


def _replay(
    stream: LiveStream, before: Ticks, after: Ticks, episodes: list[Episode]
) -> Replay | None:
    """The replay lasts up to the latest tick that the sinks may have heard of."""
    going = stream.position.replay
    told = going.until if going else stream.writer.watched
    if not told or not len(before):
        return None
    time = int(before.times[max(told - 1 - (stream.stored - len(before)), 0)])
    was_open = going.was_open if going else [each for each in episodes if each.end is None]
    return Replay(int(np.flatnonzero(after.times <= time).max(initial=-1)) + 1, was_open)


def _head(row: Row, cut: int) -> dict[str, Any]:
    """A block's row, up to a count."""
    count = cut - row["first"]
    head = {key: value for key, value in row.items() if key != "checksum"} | {"count": count}
    for name in {"times", "data"} & head.keys():
        head[name] = row[name][: len(row[name]) // row["count"] * count]
    if "last_time" in head:
        timed = head.get("times") or head["data"]
        last = timed[len(timed) // count * (count - 1) :][:8]
        head["last_time"] = int.from_bytes(last, "little", signed=True)
    return head
