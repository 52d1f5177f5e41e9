"""/api/streams, /api/alerts and /api/incidents."""

from typing import Any

import msgspec
from flask import Blueprint, Response, request, url_for

from regimewatch.stream.acknowledgements import acknowledgement
from regimewatch.times import format_time
from regimewatch.web.alerts import Alert, find_alerts
from regimewatch.web.console import alert_url, console, incident_url
from regimewatch.web.incidents import find_incidents
from regimewatch.web.pages import changed_url
from regimewatch.web.queries import AlertQuery, IncidentQuery, Paged, StreamQuery, parse
from regimewatch.web.streams import Stream

blueprint = Blueprint("api", __name__, url_prefix="/api")


@blueprint.get("/streams")
def streams() -> Response:
    query = parse(request.args, StreamQuery)
    found, total = console().survey().find(query)
    return _page(query, total, streams=[_stream_json(stream) for stream in found])


@blueprint.get("/alerts")
def alerts() -> Response:
    query = parse(request.args, AlertQuery)
    found, total = find_alerts(console().repository.store, query)
    budgets = {symbol: console().budget(symbol) for symbol in {alert.symbol for alert in found}}
    return _page(query, total, alerts=[_alert_json(alert) for alert in found], budgets=budgets)


@blueprint.get("/incidents")
def incidents() -> Response:
    query = parse(request.args, IncidentQuery)
    found, total = find_incidents(console().repository.store, query)
    rows = [each.incident.as_row() | {"url": incident_url(each)} for each in found]
    return _page(query, total, incidents=rows)


def _alert_json(alert: Alert) -> dict[str, Any]:
    fields = alert.episode.as_row() | acknowledgement(alert.episode)
    return {"symbol": alert.symbol, **fields, "url": alert_url(alert)}


def _stream_json(stream: Stream) -> dict[str, Any]:
    return {
        "symbol": stream.symbol,
        "kind": stream.kind,
        "state": stream.state,
        "obstacles": stream.condition.obstacles,
        "alert": stream.alert,
        "ticks": stream.ticks,
        "last_time": None if stream.last_time is None else format_time(stream.last_time),
        "url": url_for("pages.stream", symbol=stream.symbol),
    }


def _page(query: Paged, total: int, **content: Any) -> Response:
    following = query.offset + query.limit
    body = content | {
        "total": total,
        "next": changed_url(offset=following) if following < total else None,
        "daemon_running": console().survey().daemon_running,
    }
    # msgspec writes an infinite statistic as null, where Flask would write invalid JSON.
    return Response(msgspec.json.encode(body), mimetype="application/json")
