"""Judging from the store whether streams are being watched, for every command that says so."""

import math
import time
from collections.abc import Callable, Iterable, Iterator

import msgspec

from regimewatch.config.settings import StreamSettings
from regimewatch.persistence.controls import failures, pauses
from regimewatch.persistence.repository import Repository
from regimewatch.stream.admission import FeedPosition
from regimewatch.stream.condition import Condition, Obstacle
from regimewatch.stream.overdue import SHORTEST_SILENCE, due_by_calendar, due_by_pace
from regimewatch.text import count_of
from regimewatch.times import last_instant, parse_time, short_time
from regimewatch_storage.opening import leased_partitions
from regimewatch_storage.store import Row

_RECENT = 500
Deadlines = dict[str, tuple[bytes, float]]
"""By symbol, a position in the feed, and when the tick after it is overdue."""


def conditions(
    repository: Repository,
    streams: Iterable[Row],
    settings: Callable[[str], StreamSettings],
    now: int | None = None,
    known: Deadlines | None = None,
) -> dict[str, Condition]:
    """The condition of each of these streams, by symbol, at `now` or else by the clock.

    A caller that asks again and again passes the same `known`, which spares reading idle streams.
    """
    known = {} if known is None else known
    store, now = repository.store, now or time.time_ns()
    leased, paused, failed = leased_partitions(store.database), pauses(store), failures(store)
    found = {}
    for row in streams:
        symbol = row["symbol"]
        obstacles: dict[Obstacle, str] = {}
        if symbol in failed:
            obstacles["failed"] = failed[symbol]
        if pause := paused.get(symbol):
            since = f"since {short_time(parse_time(pause['time']))} UTC"
            obstacles["paused"] = ": ".join(filter(None, [since, pause["note"]]))
        held_up = bool(obstacles)
        position = msgspec.msgpack.decode(row["position"], type=FeedPosition)
        if not held_up:
            obstacles.update(_waiting(row, position, settings(symbol)))
        if not pause:
            obstacles.update(_staleness(repository, row, position, settings(symbol), now, known))
        if row["partition"] not in leased:
            obstacles["daemon down"] = "start it with `regimewatch run`"
        found[symbol] = Condition(obstacles)
    return found


def _waiting(
    row: Row, position: FeedPosition, settings: StreamSettings
) -> Iterator[tuple[Obstacle, str]]:
    count, watched, cutoff = row["ticks"], row["watched"], settings.reference
    if watched:
        if watched < count:
            yield "calibrating", f"{count_of(count - watched, 'tick')} to catch up on"
    elif cutoff and not position.has_passed(last_instant(cutoff)):
        yield "warming up", f"until its ticks pass {cutoff}"
    elif not cutoff and count <= settings.warmup:
        yield "warming up", f"{count:,} of {settings.warmup + 1:,} ticks"
    else:
        yield "calibrating", "its first thresholds are not ready"


def _staleness(
    repository: Repository,
    row: Row,
    position: FeedPosition,
    settings: StreamSettings,
    now: int,
    known: Deadlines,
) -> Iterator[tuple[Obstacle, str]]:
    due = due_by_calendar(position, settings)
    if due == math.inf and now > position.time + SHORTEST_SILENCE:
        symbol, count = row["symbol"], row["ticks"]
        if symbol not in known or known[symbol][0] != row["position"]:
            recent = repository.ticks(symbol, max(count - _RECENT, 0), count, row["tail"])
            known[symbol] = row["position"], due_by_pace(position.time, recent.times)
        due = known[symbol][1]
    if position.accepted and now > due:
        yield "stale", f"no tick since {short_time(position.time)}"
