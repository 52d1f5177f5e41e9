"""The opening of a stream's report: what happened, in plain words and a few figures."""

import math
import re

from regimewatch.config.groups import has_risk
from regimewatch.config.settings import SEVERITIES
from regimewatch.engine.density import memory
from regimewatch.reports import units
from regimewatch.reports.history import Shift, StreamHistory
from regimewatch.reports.layout import KeyFigure, Verdict
from regimewatch.reports.units import on
from regimewatch.stream.events import Episode
from regimewatch.text import count_of
from regimewatch.times import short_time


def verdict(history: StreamHistory) -> Verdict:
    """What the watched ticks show, and before that whatever keeps it from being watched."""
    found, condition = _of_watched_ticks(history), history.condition
    if condition.watching:
        return found
    tone = found.tone if found.tone in ("warning", "critical") else "waiting"
    headline = f"{history.symbol} is not being watched: {condition}."
    if history.watched:
        headline = f"{found.headline} It is not being watched now: {condition}."
    caveat = f"A shift would go unreported now: {condition.explanation}."
    return Verdict(tone, headline, [caveat, *found.paragraphs])


def _of_watched_ticks(history: StreamHistory) -> Verdict:
    if not history.watched:
        return _not_watched(history)
    paragraphs = [_describe(history, s) for s in _main_shifts(history)] or [_no_shift(history)]
    info = _recent_info_alert(history)
    paragraphs += filter(None, [info, _alert_counts(history) + _backlog(history)])
    # Signs of change come with every recovery, and only without a shift are they the news.
    tone = history.alert or ("info" if info and not history.shifts else "calm")
    return Verdict(tone, _headline(history), paragraphs)


def state(history: StreamHistory) -> str:
    """The verdict in a word or two."""
    if not history.watched:
        idle = history.record.calibrations and history.earliest
        return "no recent ticks" if idle else "warming up"
    if history.alert or not history.shifts:
        return history.alert or "no shift"
    return "recovered" if history.shifts[-1].last.outcome == "recovered" else "new reference"


def key_figures(history: StreamHistory) -> list[KeyFigure]:
    now, peak, risk = history.stop - 1, history.peak, history.record.risk
    distance = history.hellinger
    figures = [
        KeyFigure("Hellinger distance now", f"{distance[now]:.3f}", "on a scale of 0 to 1"),
        KeyFigure("At the peak", f"{distance[peak]:.3f}", history.when(peak)),
    ]
    if risk is None:
        return figures
    found, level = risk.figures(), f"{100 * risk.level:g}%"
    named = {
        f"Value at risk, {level}": found["value_at_risk"],
        f"Expected shortfall, {level}": found["expected_shortfall"],
        "Volatility": found["volatility"],
    }
    if history.is_level:
        fan = risk.quantiles()
        named = {"Median level": fan[0.5], "Mean level": found["mean"], "99% quantile": fan[0.99]}
    if not has_risk(history.symbol, history.record.kind):
        return figures
    write = units.of_values(history.record).write
    failed = (
        () if history.is_level else tuple(f.replace("_", " ").capitalize() for f in risk.failed())
    )
    return figures + [
        KeyFigure(
            name, write(x), "fails its backtest" if name.startswith(failed) else "for the next tick"
        )
        for name, x in named.items()
    ]


def _not_watched(history: StreamHistory) -> Verdict:
    count = len(history.times)
    held = f"It has {count_of(count, 'tick')}"
    held += f", from {history.when(0)} to {history.when(-1)}." if count else "."
    if state(history) != "warming up":
        return Verdict("waiting", f"{history.symbol} has no watched ticks in this period.", [held])
    cause = (
        "It is watched from the first tick after its reference, once its thresholds have been "
        "simulated. Until then it is silent, whatever the market does."
    )
    return Verdict("waiting", f"{history.symbol} is still warming up.", [f"{held} {cause}"])


def _headline(history: StreamHistory) -> str:
    symbol = history.symbol
    if history.alert in ("warning", "critical"):
        began = on(short_time(history.shifts[-1].onset.start))
        return f"{symbol} is in a regime shift, detected {began}. A {history.alert} alert is open."
    if not history.shifts:
        return f"{symbol} shows no regime shift up to {history.when(history.stop - 1)}."
    last = history.shifts[-1].last
    ended = on(short_time(last.end or 0))
    which = "a regime shift" if len(history.shifts) == 1 else "its latest regime shift"
    watching = history.condition.watching
    if last.outcome == "recovered":
        return f"{symbol} recovered from {which} {ended}.{' No alert is open.' * watching}"
    if not watching:
        return f"For {symbol}, {which} ended {ended} without a recovery."
    return f"{symbol} has no open alert, but {which} ended without a recovery."


def _main_shifts(history: StreamHistory) -> list[Shift]:
    """The latest shift, and the largest if that is another."""
    latest, largest = history.shifts[-1:], history.largest
    return [*latest, largest] if largest and largest not in latest else latest


def _describe(history: StreamHistory, shift: Shift) -> str:
    onset, worst = shift.onset, shift.worst
    if worst.outcome == "noted" or worst.detector == "correlation":  # It has no peak or recovery.
        return f"{on(short_time(worst.start)).capitalize()}, {_past_tense(worst.summary)}"
    reference = history.reference_label(shift.peak)
    subject = f"the distribution of {units.of_values(history.record).name.removeprefix('log ')}s"
    opening = f"{on(short_time(onset.start)).capitalize()} {subject} broke away from its reference"
    opening += f" ({reference})"
    if shift is not history.shifts[-1]:
        opening = f"The largest shift came earlier. {opening}"
    sentences = [f"{opening}."]
    if info := _preceding_info_alert(history, onset):
        sentences.append(f"A first sign had come {on(short_time(info.start))}.")
    if worst.severity == "critical":
        turned = "at once" if worst.start == onset.start else on(short_time(worst.start))
        sentences.append(f"The shift turned critical {turned}{_critical_clause(history, worst)}.")
    so_far = " so far" * (shift.last.end is None)
    summary = max(shift.episodes, key=lambda e: e.peak == history.times[shift.peak]).summary
    sentences.append(f"At its peak{so_far}, {on(history.when(shift.peak))}, {_past_tense(summary)}")
    return " ".join([*sentences, _ending(history, shift.last)])


def _critical_clause(history: StreamHistory, critical: Episode) -> str:
    """What a critical alert rules out, which is known only of the default null model."""
    if critical.detector != "critical" or history.calibration.settings.critical_null:
        return ""
    usual = "the level's usual swings" if history.is_level else "volatility clustering"
    return f", beyond what {usual} would explain"


def _past_tense(summary: str) -> str:
    """An alert's summary, which is in the present tense, as a clause about the past.

    >>> _past_tense("Volatility is 3.1 times the reference; the left tail has grown most.")
    'volatility was 3.1 times the reference; the left tail had grown most.'
    >>> _past_tense("They have begun to move together.")
    'they had begun to move together.'
    """
    past = {"is": "was", "are": "were", "has": "had", "have": "had", "move": "moved"}
    clause = re.sub(r"^[A-Z](?=[a-z ])", lambda capital: capital[0].lower(), summary)
    return re.sub(r"(?<!\bto )\b\w+", lambda word: past.get(word[0], word[0]), clause)


def _ending(history: StreamHistory, last: Episode) -> str:
    if last.end is None:
        return f"It had not ended by {history.when(history.stop - 1)}."
    ended = on(short_time(last.end))
    if last.outcome == "recovered":
        return f"It had settled back near the reference by {short_time(last.end)}."
    if last.outcome == "accepted as the new normal":
        return f"It lasted, and was accepted as the new normal {ended}."
    return f"Its alert was closed {ended}: {last.outcome}."


def _no_shift(history: StreamHistory) -> str:
    labels = {history.reference_label(tick) for tick in (history.start, history.stop - 1)}
    against = "in force" if len(labels) > 1 or history.calibration.rolling else f"of {min(labels)}"
    until = "" if history.condition.watching else " while it was watched"
    return (
        f"No warning or critical alert was raised{until}. The distribution was furthest from the "
        f"reference {against} {on(history.when(history.peak))}."
    )


def _preceding_info_alert(history: StreamHistory, onset: Episode) -> Episode | None:
    """The earliest `info` alert that is recent enough to belong to this onset."""
    infos = (e for e in history.episodes if e.severity == "info" and e.start < onset.start)
    return next((info for info in infos if onset.tick - info.tick <= _recent_ticks(history)), None)


def _recent_info_alert(history: StreamHistory) -> str:
    infos = [episode for episode in history.episodes if episode.severity == "info"]
    if not infos or history.record.first + history.stop - infos[-1].tick > _recent_ticks(history):
        return ""
    if history.shifts and infos[-1].start <= history.shifts[-1].onset.start:
        return ""  # It has been told as part of that shift.
    noted, summary = on(short_time(infos[-1].start)), _past_tense(infos[-1].summary)
    return f"Lately, {noted}, an info alert noted that {summary}"


def _recent_ticks(history: StreamHistory) -> float:
    return min(memory(history.calibration.discount), history.calibration.horizon)


def _alert_counts(history: StreamHistory) -> str:
    calibration, severities = history.calibration, [e.severity for e in history.episodes]
    counts = [f"{severities.count(s):,} {s}" for s in reversed(SEVERITIES) if s in severities]
    last = history.when(history.stop - 1)
    tally = (
        f"Alerts in {count_of(history.watched, 'tick')}, from {history.when(history.start)} to "
        f"{last}{' UTC' * (' ' in last)}: {', '.join(counts) or 'none'}."
    )
    if not calibration.thresholds or not set(calibration.thresholds) <= set(SEVERITIES):
        return tally  # Other detectors need not keep the budget.
    budget = calibration.settings.budget / calibration.settings.shared_by
    expected = -math.log1p(-budget) * history.watched / calibration.horizon
    if expected >= 1:
        return f"{tally} Chance alone would give about {expected:,.0f} of each severity."
    chance = f"{-100 * math.expm1(-expected):.2g}%"
    return f"{tally} The risk of a false alert in that time is {chance} for each severity."


def _backlog(history: StreamHistory) -> str:
    waiting = len(history.times) - history.stop
    return f" Stored since, and not yet watched: {count_of(waiting, 'tick')}." if waiting else ""
