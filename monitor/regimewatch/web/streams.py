"""Every stream's state, read from the store once for all readers."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import msgspec

from regimewatch.config.file import Config
from regimewatch.config.groups import Groups
from regimewatch.config.settings import SEVERITIES
from regimewatch.errors import InputError
from regimewatch.persistence.conditions import Deadlines, conditions
from regimewatch.persistence.incidents import StoredIncident, stored_incidents
from regimewatch.persistence.repository import Repository
from regimewatch.stream.admission import FeedPosition
from regimewatch.stream.condition import Condition
from regimewatch.text import printable, suggestion
from regimewatch.times import format_time
from regimewatch.web.alerts import OpenAlert, open_alerts
from regimewatch.web.queries import StreamQuery
from regimewatch_storage.errors import StoreError
from regimewatch_storage.opening import leased_partitions
from regimewatch_storage.store import Row

TONES = {
    "daemon down": "critical",
    "failed": "critical",
    "stale": "warning",
    "paused": "waiting",
    "calibrating": "waiting",
    "warming up": "waiting",
    "watching": "calm",
}
"""The colour of each state, the gravest first."""
_STATE_ORDER = {state: place for place, state in enumerate(TONES)}
_ALERT_ORDER: dict[str | None, int] = {
    alert: -place for place, alert in enumerate([None, *SEVERITIES])
}
_decode_position = msgspec.msgpack.Decoder(FeedPosition).decode

_SHORTEST_REST = 1.0
_REST_FOR_WORK = 4  # So that a large store keeps a fifth of a core busy at most.
_SLOW_SECONDS, _GRACE_SECONDS = 0.5, 15.0


@dataclass(frozen=True, slots=True)
class Stream:
    """One row of the list of streams."""

    symbol: str
    kind: str
    ticks: int
    last_time: int | None
    alert: str | None
    """The highest severity that is open."""
    condition: Condition = field(compare=False)
    tail: Sequence[Row] = field(compare=False)

    @classmethod
    def of(cls, row: Row, alert: str | None, condition: Condition) -> "Stream":
        position = _decode_position(row["position"])
        last_time = position.time if position.accepted else None
        return cls(
            row["symbol"], row["kind"], row["ticks"], last_time, alert, condition, row["tail"]
        )

    @property
    def states(self) -> list[str]:
        """All that hold, such as warming up and stale, the gravest first."""
        return sorted(self.condition.obstacles, key=_STATE_ORDER.__getitem__) or ["watching"]

    @property
    def state(self) -> str:
        return self.states[0]


@dataclass(frozen=True)
class Survey:
    """All streams at one moment."""

    streams: dict[str, Stream]
    daemon_running: bool
    rows: dict[str, Row]
    """The streams as the store has them."""
    groups: Groups
    incidents: list[StoredIncident]
    """The open ones, the gravest and then the newest first."""
    alone: list[OpenAlert]
    """Likewise, the open alerts that are in none of those."""
    open_alerts: int

    def find(self, query: StreamQuery) -> tuple[list[Stream], int]:
        """One page of the streams that match, and how many match in all."""
        if query.state and query.state not in TONES:
            cure = suggestion(query.state, TONES)
            raise InputError(f'There is no state "{printable(query.state)}". {cure}')
        part = query.q.strip().casefold()
        group = self.groups.named(query.group) if query.group else None
        found = [
            stream
            for stream in self.streams.values()
            if part in stream.symbol.casefold()
            and query.symbol in ("", stream.symbol)
            and (not query.state or query.state in stream.states)
            and (group is None or group.has(stream.symbol))
        ]
        found.sort(key=lambda each: (_place(each, query.sort), each.symbol), reverse=query.reverse)
        return found[query.offset : query.offset + query.limit], len(found)


def _place(stream: Stream, sort: str) -> Any:
    match sort:
        case "urgency":
            return _ALERT_ORDER[stream.alert], _STATE_ORDER[stream.state]
        case "state":
            return _STATE_ORDER[stream.state]
        case "last_time":
            return stream.last_time or 0
    return getattr(stream, sort)


class Surveyor:
    """Takes surveys, and hands out the last one while it is fresh.

    Where they are slow, the last one serves a little longer while the next is taken on a thread.
    """

    def __init__(self, repository: Repository, config: Config) -> None:
        self._repository, self._config, self._turn = repository, config, threading.Lock()
        self._last: Survey | None = None
        self._expires = self._serves_until = 0.0
        self._deadlines: Deadlines = {}

    def survey(self) -> Survey:
        last, now = self._last, time.monotonic()
        if last is None or now > self._serves_until:
            return self._renewed()
        if now > self._expires and not self._turn.locked():
            threading.Thread(target=self._renew_quietly, name="survey", daemon=True).start()
        return last

    def _renew_quietly(self) -> None:
        with suppress(StoreError):  # The next reader meets it again.
            self._renewed()

    def _renewed(self) -> Survey:
        with self._turn:
            if self._last is None or time.monotonic() > self._expires:
                began = time.thread_time()
                try:
                    self._last = self._take()
                except StoreError:
                    self._serves_until = 0.0
                    raise
                work = time.thread_time() - began
                self._expires = time.monotonic() + max(_SHORTEST_REST, _REST_FOR_WORK * work)
                self._serves_until = self._expires + _GRACE_SECONDS * (work > _SLOW_SECONDS)
            return self._last

    def _take(self) -> Survey:
        store, rows = self._repository.store, self._repository.streams()
        still_open, incidents = open_alerts(store), stored_incidents(store, end=None)[::-1]
        incidents.sort(key=lambda each: _ALERT_ORDER[each.incident.severity])
        alerts = {each.symbol: each.severity for each in reversed(still_open)}
        judged = conditions(self._repository, rows, self._config.settings, known=self._deadlines)
        streams = (Stream.of(row, alerts.get(row["symbol"]), judged[row["symbol"]]) for row in rows)
        return Survey(
            {stream.symbol: stream for stream in streams},
            bool(leased_partitions(store.database)),
            {row["symbol"]: row for row in rows},
            self._config.groups,
            incidents,
            _outside(incidents, still_open),
            len(still_open),
        )


def _outside(incidents: list[StoredIncident], alerts: list[OpenAlert]) -> list[OpenAlert]:
    as_text, names = cache(format_time), (n for each in incidents for n in each.incident.alerts)
    inside = {(n.symbol, n.detector, n.severity, as_text(n.start)) for n in names}
    return [alert for alert in alerts if alert not in inside]
