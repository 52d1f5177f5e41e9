"""The console's pages."""

from typing import Any

from flask import Blueprint, render_template, request, url_for
from werkzeug.exceptions import NotFound

from regimewatch.config.groups import Group, owner_of
from regimewatch.errors import InputError
from regimewatch.text import printable
from regimewatch.web.alerts import Alert, find_alerts, read_alerts
from regimewatch.web.console import console
from regimewatch.web.incidents import find_incidents, incidents_with, linked_incident
from regimewatch.web.queries import (
    AlertLink,
    AlertQuery,
    GroupLink,
    IncidentLink,
    IncidentQuery,
    StreamLink,
    StreamQuery,
    parse,
    time_of,
)
from regimewatch.web.streams import TONES
from regimewatch.web.wording import caveat, overall_verdict

blueprint = Blueprint("pages", __name__)
_ON_THE_FRONT, _OF_AN_INCIDENT = 6, 300


@blueprint.get("/")
def overview() -> str:
    query, survey = parse(request.args, StreamQuery), console().survey()
    streams, total = survey.find(query)
    alerts = read_alerts(console().repository.store, survey.alone[:_ON_THE_FRONT])
    return render_template(
        "overview.html",
        verdict=overall_verdict(survey),
        alerts=alerts,
        open_total=survey.open_alerts,
        incidents=survey.incidents[:_ON_THE_FRONT],
        incident_total=len(survey.incidents),
        budgets=console().budgets(alerts),
        query=query,
        state_choices=[(state, state.capitalize()) for state in TONES],
        tones=TONES,
        streams=streams,
        total=total,
        any_streams=bool(survey.streams),
        sparkline=console().sparkline,
    )


@blueprint.get("/alerts")
def alerts() -> str:
    query = parse(request.args, AlertQuery)
    found, total = find_alerts(console().repository.store, query)
    return render_template(
        "alerts.html",
        caveat=caveat(console().survey(), query.symbol),
        query=query,
        alerts=found,
        total=total,
        budgets=console().budgets(found),
    )


@blueprint.get("/stream")
def stream() -> str:
    link = parse(request.args, StreamLink)
    row, since = console().row(link.symbol), time_of(link.since, "since")
    drawing = console().draw.stream(row, since, console().condition(row))
    groups = [name for name in console().groups if name == owner_of(link.symbol)]
    groups += console().groups.of(link.symbol)
    return render_template("stream.html", symbol=link.symbol, groups=groups, drawing=drawing)


@blueprint.get("/alert")
def alert() -> str:
    link = parse(request.args, AlertLink)
    row, wanted = console().row(link.symbol), (link.detector, time_of(link.start, "start"))
    repository = console().repository
    standing, withdrawn = repository.alerts(link.symbol), repository.withdrawn(link.symbol)
    episode = next((e for e in (*standing, *withdrawn) if (e.detector, e.start) == wanted), None)
    if episode is None:
        raise NotFound(f"{printable(link.symbol)} has no such alert. Its link may be cut short.")
    stands = episode in standing
    return render_template(
        "alert.html",
        symbol=link.symbol,
        episode=episode,
        budgets=console().budgets([Alert(link.symbol, episode)]),
        stands=stands,
        incidents=incidents_with(repository.store, Alert(link.symbol, episode)),
        drawing=console().draw.alert(row, episode) if stands else "",
        caveat=caveat(console().survey(), link.symbol),
    )


@blueprint.get("/incidents")
def incidents() -> str:
    query = parse(request.args, IncidentQuery)
    found, total = find_incidents(console().repository.store, query)
    warning = caveat(console().survey(), query.symbol)
    return render_template(
        "incidents.html", caveat=warning, query=query, incidents=found, total=total
    )


@blueprint.get("/group")
def group() -> str:
    link, survey = parse(request.args, GroupLink), console().survey()
    wanted, query = _group_named(link.name), IncidentQuery(group=link.name, since=link.since)
    found, total = find_incidents(console().repository.store, query)
    return render_template(
        "group.html",
        name=link.name,
        derived={name: each for name, each in wanted.symbols.items() if each in survey.streams},
        drawing=console().draw.group(wanted, survey, time_of(link.since, "since")),
        incidents=found,
        total=total,
    )


@blueprint.get("/incident")
def incident() -> str:
    link, survey = parse(request.args, IncidentLink), console().survey()
    wanted, detected = _group_named(link.group), time_of(link.detected, "detected") or 0
    if not (found := linked_incident(console().repository.store, link.group, detected)):
        raise NotFound(
            f"{link.group} has no such incident. A revision may have withdrawn it, "
            "or its link may be cut short."
        )
    return render_template(
        "incident.html",
        incident=found.incident,
        alerts=found.incident.alerts[:_OF_AN_INCIDENT],
        drawing=console().draw.incident(wanted, survey, found.incident),
        caveat=caveat(survey) if found.incident.end is None else None,
    )


def _group_named(name: str) -> Group:
    try:
        return console().groups.named(name)
    except InputError as error:
        raise NotFound(str(error)) from None


@blueprint.app_template_global()
def changed_url(**changes: object) -> str:
    """The address of the page in hand, with some parameters replaced, or dropped if empty."""
    parameters: dict[str, Any] = request.args.to_dict() | changes
    return url_for(str(request.endpoint), **{name: x for name, x in parameters.items() if x})
