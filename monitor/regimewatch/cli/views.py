"""The tables that more than one command prints."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from regimewatch.cli.terminal import print_table, print_text
from regimewatch.config.settings import DIVERGENCES
from regimewatch.text import listed
from regimewatch.times import short_time

if TYPE_CHECKING:
    from regimewatch.incidents.incident import Incident
    from regimewatch.stream.condition import Condition
    from regimewatch.stream.events import Episode
    from regimewatch.stream.record import Record
    from regimewatch.stream.screening.anomalies import Anomaly


def print_episodes(
    title: str,
    episodes: Iterable[tuple[str, "Episode"]],
    budgets: Mapping[str, str],
    none: str = "No alerts.",
) -> None:
    """Print a table of (symbol, episode) pairs, then `budgets`: a sentence for each symbol.

    `none` is said in place of an empty table.
    """
    rows = [
        (
            symbol,
            episode.severity,
            short_time(episode.start),
            short_time(episode.peak),
            "open" if episode.end is None else short_time(episode.end),
            _description(episode),
        )
        for symbol, episode in episodes
    ]
    if rows:
        print_table(title, ["symbol", "severity", "start", "peak", "end", "what happened"], rows)
    elif none:
        print_text(none)
    sharing: dict[str, list[str]] = {}
    for symbol, sentence in budgets.items():
        sharing.setdefault(sentence, []).append(symbol)
    for sentence, symbols in sharing.items():
        whose = ", ".join(symbols[:3]) + " and others" * (len(symbols) > 3)
        print_text(sentence if len(sharing) == 1 else f"{whose}: {sentence}")


def _description(episode: "Episode") -> str:
    from regimewatch.stream.acknowledgements import acknowledgement_in_words
    from regimewatch.stream.wording import account

    trigger = f"{episode.statistic} {episode.value:.3g} > {episode.threshold:.3g}"
    outcome = "" if episode.outcome in (None, "recovered", "noted") else f"; {episode.outcome}"
    return f"{account(episode)} ({trigger}{outcome}){acknowledgement_in_words(episode)}"


def print_incidents(title: str, incidents: Iterable["Incident"], none: str = "") -> None:
    """Print a table of incidents. `none` is said in place of an empty one."""
    rows = [
        (
            each.group,
            each.severity,
            short_time(each.detected),
            "open" if each.end is None else short_time(each.end),
            each.summary,
        )
        for each in incidents
    ]
    if rows:
        print_table(title, ["group", "severity", "detected", "end", "what happened"], rows)
    elif none:
        print_text(none)


def print_obstacles(conditions: Mapping[str, "Condition"]) -> None:
    """Print why each of these streams is not being watched, with those alike on one line."""
    alike: dict[str, list[str]] = {}
    for symbol, condition in conditions.items():
        if not condition.watching:
            alike.setdefault(condition.explanation, []).append(symbol)
    for explanation, symbols in alike.items():
        verb = "is" if len(symbols) == 1 else "are"
        print_text(f"{listed(symbols, 20)} {verb} not being watched: {explanation}.")


def print_anomalies(anomalies: Iterable[tuple[str, "Anomaly"]]) -> None:
    """Print a table of (symbol, anomaly) pairs, if there are any."""
    rows = [
        (symbol, short_time(each.time), each.reason, each.action, each.ticks, each.detail)
        for symbol, each in anomalies
    ]
    if rows:
        headers = ["symbol", "time", "reason", "action", "ticks lost", "what came"]
        print_table("Anomalies", headers, rows)


def print_record(record: "Record") -> None:
    """Print the settings, peak divergences and episodes of a watched stream."""
    calibration, reference = record.calibrations[-1], record.references[0]
    times, start = record.ticks.times, record.warmup
    changes = len(record.references) - 1
    changed = f" (changed {changes} times since)" if changes else ""
    against = f"the reference {short_time(reference.time)}{changed}"
    if calibration.rolling:
        against = f"{short_time(reference.time)}, against a rolling baseline"
    print_text(
        f"{record.symbol}: {len(times) - start:,} ticks after {against}; "
        f"{calibration.kernel} kernel, bandwidth {calibration.bandwidth:.4g}, "
        f"discount {calibration.discount:.4g}."
    )
    for note in calibration.notes:
        print_text(note)
    print()
    rows: list[tuple[Any, ...]] = []
    for name in DIVERGENCES:
        column = record.column(name)[start:]
        peak = int(column.argmax())
        rows.append((name, float(column[peak]), short_time(times[start + peak]), float(column[-1])))
    print_table("Divergences", ["statistic", "peak", "on", f"on {short_time(times[-1])}"], rows)
    print_anomalies((record.symbol, anomaly) for anomaly in record.anomalies)
    episodes = ((record.symbol, episode) for episode in record.episodes)
    print_episodes("Alerts", episodes, {record.symbol: record.budget})
