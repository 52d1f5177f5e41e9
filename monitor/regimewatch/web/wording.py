"""The console's answer to "is anything wrong?", and the short phrases of its pages."""

import time
from collections import Counter

from regimewatch.incidents.incident import Incident
from regimewatch.reports.layout import Verdict
from regimewatch.stream.events import Episode
from regimewatch.text import count_of, listed, printable
from regimewatch.times import DAY, SECOND, short_time
from regimewatch.web.streams import TONES, Survey

_DOWN = Verdict(
    "critical",
    "The daemon is not running, so nothing is being watched.",
    ["This is what it last stored. `regimewatch run` starts it."],
)
_MEANINGS = {("critical", "warning"): "in a regime shift", ("info",): "showing signs of change"}
_UNITS = {"year": 365 * DAY, "day": DAY, "hour": 3600 * SECOND, "minute": 60 * SECOND}


def overall_verdict(survey: Survey) -> Verdict:
    """The gravest news as the headline, and the rest below it."""
    news = [_DOWN] * (not survey.daemon_running)
    news += _incidents(survey)
    news += filter(None, [_shifts(survey), _unwatched(survey) if survey.daemon_running else None])
    if not news:
        return _calm(len(survey.streams))
    first, *rest = news
    tone = next((t for t in ("critical", "warning") if t in {n.tone for n in news}), first.tone)
    below = [" ".join([each.headline, *each.paragraphs]) for each in rest]
    return Verdict(tone, first.headline, [*first.paragraphs, *below])


def caveat(survey: Survey, symbol: str = "") -> Verdict | None:
    """Why the absence of an alert, on one stream or on any, is not good news."""
    if not survey.daemon_running:
        return _DOWN
    if not symbol:
        return _unwatched(survey)
    stream = survey.streams.get(symbol)
    if stream is None or stream.state == "watching":
        return None
    headline = f"{printable(symbol)} is not being watched."
    return Verdict(TONES[stream.state], headline, [f"Its state: {stream.condition.explanation}."])


def _incidents(survey: Survey) -> list[Verdict]:
    incidents = [each.incident for each in survey.incidents]
    if not incidents:
        return []
    groups = list(dict.fromkeys(each.group for each in incidents))
    headline = f"{groups[0]} is in an incident."
    if len(groups) > 1:
        headline = f"{len(groups):,} groups are in an incident: {listed(groups, 3)}."
    return [Verdict(incidents[0].severity, headline, [])]


def _shifts(survey: Survey) -> Verdict | None:
    counts = Counter(stream.alert for stream in survey.streams.values())
    for severities, what in _MEANINGS.items():
        if found := [severity for severity in severities if counts[severity]]:
            count = sum(counts[severity] for severity in found)
            return Verdict(found[0], f"{_some_of(count, survey)} {what}.", [])
    return None


def _unwatched(survey: Survey) -> Verdict | None:
    by_state: dict[str, list[str]] = {state: [] for state in TONES}
    for stream in survey.streams.values():
        by_state[stream.state].append(printable(stream.symbol))
    found = {state: names for state, names in by_state.items() if names and state != "watching"}
    if not found:
        return None
    headline = f"{_some_of(sum(map(len, found.values())), survey)} not being watched."
    named = [f"{state.capitalize()}: {listed(names)}." for state, names in found.items()]
    return Verdict(TONES[next(iter(found))], headline, [" ".join(named)])


def _some_of(count: int, survey: Survey) -> str:
    if len(survey.streams) == 1:
        return "The one stream is"
    return f"{count:,} of {count_of(len(survey.streams), 'stream')} {'is' if count == 1 else 'are'}"


def _calm(count: int) -> Verdict:
    if not count:
        cure = "The daemon is running. Send it a file with `regimewatch feed FILE`."
        return Verdict("waiting", "There are no streams yet.", [cure])
    subject = "The one stream is" if count == 1 else f"All {count:,} streams are"
    return Verdict("calm", "No alert is open.", [f"{subject} watched and up to date."])


def course(episode: Episode) -> str:
    """Whether an alert is open, or when and why it ended."""
    if episode.end is None:
        return "Still open."
    if episode.outcome == "noted":
        return "Noted. An alert of this kind does not stay open."
    return f"Ended {short_time(episode.end)}: {episode.outcome}."


def incident_course(incident: Incident) -> str:
    """Whether an incident is open, or when it ended."""
    if incident.end is None:
        return f"Still open, with {count_of(len(incident.still_open), 'member')} alerting."
    return f"Subsided {short_time(incident.end)}."


def age(moment: int, now: int | None = None) -> str:
    """How long ago a moment was, in its largest unit of which there are two.

    >>> age(0, 90 * SECOND), age(0, 3 * DAY), age(3 * DAY, 0)
    ('90 seconds ago', '3 days ago', 'in 3 days')
    """
    elapsed = (time.time_ns() if now is None else now) - moment
    unit = next((unit for unit, length in _UNITS.items() if abs(elapsed) >= 2 * length), "second")
    amount = count_of(abs(elapsed) // _UNITS.get(unit, SECOND), unit)
    return f"{amount} ago" if elapsed > -SECOND else f"in {amount}"
