"""A group's report, and that of one of its incidents."""

from collections.abc import Sequence
from pathlib import Path

from regimewatch.config.settings import SEVERITIES
from regimewatch.groups.correlation import WINDOW
from regimewatch.hooks.registry import Registry
from regimewatch.incidents.incident import Incident
from regimewatch.persistence.group_records import MOST_MEMBERS
from regimewatch.reports.group_chart import group_chart
from regimewatch.reports.group_history import GroupHistory
from regimewatch.reports.layout import KeyFigure, ReportPage, Verdict
from regimewatch.reports.stream import add_stream
from regimewatch.stream.wording import account
from regimewatch.text import count_of, listed, printable
from regimewatch.times import short_time

_LISTED = 250


def write_group_report(path: Path, histories: Sequence[GroupHistory], plugins: Registry) -> None:
    """Write a page on one or more groups, each followed by the report of its portfolio."""
    page = ReportPage(f"Group report: {listed([history.name for history in histories])}")
    parts = [(history, history.portfolio) for history in histories]
    if len(parts) > 1:
        page.contents(history.name for history in histories)
    for number, (history, portfolio) in enumerate(parts):
        if len(parts) > 1:
            with page.section(number, history.name):
                add_group(page, history)
        else:
            add_group(page, history)
        if portfolio:
            with page.section(len(parts) + number, portfolio.symbol):
                add_stream(page, portfolio, plugins)
    page.write(path)


def add_group(page: ReportPage, history: GroupHistory, *, list_incidents: bool = True) -> None:
    page.verdict(_verdict(history))
    _add_chart(page, history, "Members through time")
    if history.incidents and list_incidents:
        page.heading("Incidents")
        page.text("An incident is more members raising alerts together than chance explains.")
        rows = [
            [each.severity, short_time(each.detected), _ending(each.end), each.summary]
            for each in history.incidents
        ]
        _add_latest(page, ["Severity", "Detected", "End", "What happened"], rows)
    if alerts := history.correlation_alerts:
        page.heading("Changes of correlation")
        rows = [[short_time(each.start), _ending(each.end), account(each)] for each in alerts]
        _add_latest(page, ["Start", "End", "What happened"], rows)


def add_incident(page: ReportPage, history: GroupHistory, incident: Incident) -> None:
    """Its figures, and the group round it with the members in the order that they joined."""
    symbols, critical = incident.symbols(), incident.symbols("critical")
    remaining = "now" if incident.end is None else "when it ended"
    page.figures(
        [
            KeyFigure("Members", f"{len(symbols):,}", f"of {incident.size:,} watched"),
            KeyFigure("Critical", f"{len(critical):,}", "raised a critical alert"),
            KeyFigure("Still alerting", f"{len(incident.still_open):,}", remaining),
        ]
    )
    _add_chart(page, history, "How it spread", symbols)


def _add_chart(
    page: ReportPage, history: GroupHistory, heading: str, order: Sequence[str] = ()
) -> None:
    page.heading(heading)
    if len(history.times) < 2:
        page.text("There are too few ticks to draw in this period.")
        return
    page.text(
        "At the top is the share of the members in each incident. Below it each member has a row, "
        "which is darker where it moved more than it usually does, grey where it had no tick, and "
        "has a dot where it joined an incident. Then come the average correlation of all pairs "
        f"over the last {WINDOW} bars and, after its warm-up, any portfolio with its alerts."
    )
    if len(history.record.table.members) > MOST_MEMBERS:
        page.text(f"{MOST_MEMBERS} of the members have a row, picked evenly.")
    page.chart(group_chart(history, order))


def _verdict(history: GroupHistory) -> Verdict:
    name, incidents = history.name, history.incidents
    ongoing = [each for each in incidents if each.end is None]
    alerts = [(stream, each) for stream, each in history.episodes if each.end is None]
    severities = [each.severity for each in ongoing] + [each.severity for _, each in alerts]
    paragraphs = [each.summary for each in reversed(ongoing)]
    worst = dict(sorted(alerts, key=lambda pair: SEVERITIES.index(pair[1].severity)))
    paragraphs += [
        f"{printable(stream).capitalize()}: {each.severity} alert of {short_time(each.start)}. "
        f"{account(each)}"
        for stream, each in worst.items()
    ]
    if ongoing:
        headline = f"{name} is in an incident, detected {short_time(ongoing[-1].detected)}."
    elif alerts:
        headline = f"{name} has no open incident, but {count_of(len(alerts), 'alert')} of its own."
    elif history.caveats:
        headline = f"{name} is not being watched in full."
    else:
        headline = f"{name} has no open incident, and no open alert of its own."
    if ended := [each.end for each in incidents if each.end is not None]:
        count = count_of(len(ended), "incident")
        paragraphs.append(f"{count} ended in this period, the latest {short_time(max(ended))}.")
    tone = max(severities, key=SEVERITIES.index, default="waiting" if history.caveats else "calm")
    overview = [" ".join(history.record.overview)] if len(history.times) else []
    if weights := history.record.group.config.weights:
        held = [f"{printable(symbol)} {weight:,.10g}" for symbol, weight in weights.items()]
        overview.append(f"Weights: {listed(held, 12)}.")
    return Verdict(tone, headline, [*paragraphs, *history.caveats, *overview])


def _add_latest(page: ReportPage, headers: list[str], rows: Sequence[Sequence[str]]) -> None:
    if len(rows) > _LISTED:
        page.text(f"These are the latest {_LISTED} of {len(rows):,}.")
    page.table(headers, rows[-_LISTED:])


def _ending(end: int | None) -> str:
    return "open" if end is None else short_time(end)
