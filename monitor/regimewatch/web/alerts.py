"""The alerts of all streams, filtered and paged by the database."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, case, func, select

from regimewatch.config.settings import SEVERITIES, Severity
from regimewatch.incidents.incident import AlertName
from regimewatch.persistence.controls import with_acknowledgements
from regimewatch.persistence.repository import episode_of
from regimewatch.stream.events import Episode
from regimewatch.times import format_time
from regimewatch.web.queries import AlertQuery, time_of
from regimewatch_storage import tables
from regimewatch_storage.checksums import describe, is_intact
from regimewatch_storage.store import Row, Store

_COLUMNS = tables.alerts.c
_RANK = case({name: rank for rank, name in enumerate(SEVERITIES)}, value=_COLUMNS.severity)
_NEWEST_FIRST: list[Any] = [_COLUMNS.start.desc(), _RANK.desc(), *tables.alerts.primary_key]


class Alert(NamedTuple):
    """An episode, with the stream that it belongs to."""

    symbol: str
    episode: Episode

    @property
    def name(self) -> AlertName:
        episode = self.episode
        return AlertName(self.symbol, episode.detector, episode.severity, episode.start)


class OpenAlert(NamedTuple):
    """The columns that name an open alert."""

    symbol: str
    detector: str
    severity: Severity
    start: str


def find_alerts(store: Store, query: AlertQuery) -> tuple[list[Alert], int]:
    """One page of the alerts that match, newest first, and how many match in all."""
    wanted = _conditions(query)
    page = select(tables.alerts).where(*wanted).order_by(*_NEWEST_FIRST)
    with store.transaction() as connection:
        total = connection.scalar(select(func.count()).select_from(tables.alerts).where(*wanted))
        rows = connection.execute(page.limit(query.limit).offset(query.offset)).mappings().all()
    # SQLAlchemy's names are a subclass of str, which msgspec refuses.
    return [_alert(store, {str(k): x for k, x in row.items()}) for row in rows], total or 0


def _alert(store: Store, row: Row) -> Alert:
    if not is_intact(tables.alerts, row):
        raise store.database.damaged(f"{describe(tables.alerts, row)} does not fit its checksum")
    (episode,) = with_acknowledgements(store, row["symbol"], [episode_of(row)])
    return Alert(row["symbol"], episode)


def open_alerts(store: Store) -> list[OpenAlert]:
    """All that are open, the gravest and then the newest first."""
    query = select(*(_COLUMNS[name] for name in OpenAlert._fields)).where(_COLUMNS.end.is_(None))
    with store.transaction() as connection:
        rows = connection.execute(query.order_by(_RANK.desc(), *_NEWEST_FIRST)).all()
    return list(map(OpenAlert._make, rows))


def read_alerts(store: Store, wanted: Iterable[OpenAlert]) -> list[Alert]:
    """These alerts in full, but for any that a revision has just withdrawn."""
    rows = (row for each in wanted for row in store.matching(tables.alerts, **each._asdict()))
    return [_alert(store, row) for row in rows]


def _conditions(query: AlertQuery) -> list[ColumnElement[bool]]:
    still_open = _COLUMNS.end.is_(None)
    wanted: list[ColumnElement[bool]] = []
    if least := SEVERITIES.index(query.severity):
        wanted.append(_COLUMNS.severity.in_(SEVERITIES[least:]))
    if query.symbol:
        wanted.append(_COLUMNS.symbol == query.symbol)
    if query.q:
        wanted.append(_COLUMNS.symbol.icontains(query.q, autoescape=True))
    if query.open is not None:
        wanted.append(still_open if query.open else ~still_open)
    if (since := time_of(query.since, "since")) is not None:
        # Times are text, with any number of decimals, so they compare only to the second.
        wanted.append(still_open | (_COLUMNS.end >= format_time(since)[:19]))
    return wanted
