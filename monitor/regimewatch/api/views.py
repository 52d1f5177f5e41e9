"""A `Result` in words: as text for a prompt, and as HTML for a notebook."""

import textwrap
from html import escape
from typing import Any, NamedTuple

import pandas as pd

from regimewatch.config.settings import SEVERITIES
from regimewatch.groups.record import GroupRecord
from regimewatch.reports import units
from regimewatch.stream.events import Episode
from regimewatch.stream.record import Record
from regimewatch.stream.wording import account
from regimewatch.text import count_of, printable

_MOST_ALERTS, _WIDTH = 12, 100


class Findings(NamedTuple):
    """What both views say."""

    sentences: list[str]
    alerts: pd.DataFrame
    """As text: severity, start, end and what happened."""
    budget: str


class _Text(str):
    """Text that a prompt or a notebook shows as it stands, without quotes and escapes."""

    def __repr__(self) -> str:
        return str.__str__(self)


def findings(record: Record, watched: pd.Index, alerts: pd.DataFrame) -> Findings:
    """Describe a record. Times come from the result's own frames, so they are the caller's."""
    ticks = count_of(len(watched), units.of_values(record).name)
    sentences = [
        f"{printable(record.symbol)}: {ticks} watched, "
        f"from {_label(watched[0])} to {_label(watched[-1])}.",
        _tally(alerts),
        *risk_in_words(record),
    ]
    if record.anomalies:
        sentences.append(f"Anomalies in the feed: {len(record.anomalies):,}. See `anomalies`.")
    return _with_latest(sentences, alerts, record.episodes, record.budget)


def group_findings(record: GroupRecord, rows: pd.Index, alerts: pd.DataFrame) -> Findings:
    """Describe a group likewise."""
    streams = list(record.streams.values())
    first = min(each.ticks.times[each.warmup] for each in streams)
    sentences = [
        *record.overview,
        f"Watched from {_label(rows[record.table.rows_before(first)])} to {_label(rows[-1])}.",
        _tally(alerts),
        *(sentence for each in streams for sentence in risk_in_words(each)),
        "The members' own alerts are not counted here. See `incidents`, which watches each.",
    ]
    return _with_latest(
        sentences, alerts, [each for _, each in record.episodes], streams[-1].budget
    )


def _tally(alerts: pd.DataFrame) -> str:
    counts = [f"{n:,} {s}" for s in reversed(SEVERITIES) if (n := (alerts.severity == s).sum())]
    return f"Alerts: {', '.join(counts) or 'none'}. {_still_open(alerts)}"


def _with_latest(
    sentences: list[str], alerts: pd.DataFrame, episodes: list[Episode], budget: str
) -> Findings:
    if len(alerts) > _MOST_ALERTS:
        sentences.append(f"The latest {_MOST_ALERTS} alerts follow, and `alerts` has all.")
    shown = alerts.tail(_MOST_ALERTS)
    table = {
        "severity": shown.severity.tolist(),
        "start": [_label(time) for time in shown.start],
        "end": [_label(time) for time in shown.end],
        "what happened": [account(episode) for episode in episodes[-_MOST_ALERTS:]],
    }
    return Findings(sentences, pd.DataFrame(table), budget)


def as_text(found: Findings) -> str:
    lines = [*found.sentences, ""]
    for severity, start, end, told in found.alerts.itertuples(index=False):
        course = "" if end == start else ", still open" if end == "open" else f" to {end}"
        lines.append(f"{severity:<9} {start}{course}")
        lines += textwrap.wrap(told, _WIDTH, initial_indent="  ", subsequent_indent="  ")
    lines += [""] * bool(len(found.alerts)) + textwrap.wrap(found.budget, _WIDTH)
    return _Text("\n".join(lines))


def as_html(found: Findings) -> str:
    with pd.option_context("display.max_colwidth", None):
        table = found.alerts.to_html(index=False, border=0) if len(found.alerts) else ""
    opening = "<br>".join(map(escape, found.sentences))
    return f"<div><p>{opening}</p>{table}<p>{escape(found.budget)}</p></div>"


def _still_open(alerts: pd.DataFrame) -> str:
    rows = alerts[alerts.end.isna()].itertuples()
    still_open = ", ".join(f"{row.severity} since {_label(row.start)}" for row in rows)
    return f"Open at the last tick: {still_open or 'none'}."


def risk_in_words(record: Record) -> list[str]:
    """The sentence on value at risk and expected shortfall, for a stream that has them."""
    if record.risk is None or record.kind == "level":
        return []
    figures, failed = record.risk.figures(), record.risk.failed()
    named = [
        f"{name.replace('_', ' ')} {units.of_values(record).write(figures[name])}"
        + " (fails its backtest)" * (name in failed)
        for name in ("value_at_risk", "expected_shortfall")
    ]
    return [f"For the next tick, at {100 * record.risk.level:g}%: {', '.join(named)}."]


def _label(time: Any) -> str:
    if pd.isna(time):
        return "open"
    if isinstance(time, pd.Timestamp) and time == time.normalize():
        return f"{time:%Y-%m-%d}"
    return str(time)
