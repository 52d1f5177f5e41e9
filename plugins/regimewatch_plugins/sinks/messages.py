"""A notice as a short message for a person, in which a symbol stays plain text."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import urlencode

import msgspec

from regimewatch.plugin.times import parse_time, short_time

# Inside a word, as in BTC_USD or S&P, these mean nothing to a chat service.
_MEANINGFUL = re.compile(r"(?<![^\W_])[_/:&]|[_/:&](?![^\W_])|[^\w /:&.,=^+-]")
_MOST_NAMED = 10
_FULL_WIDTH = 0xFEE0  # From an ASCII sign to its wide twin.
_NO_MENTIONS = {ord(sign): ord(sign) + _FULL_WIDTH for sign in "@<>"}


class Message(NamedTuple):
    title: str
    body: str


def message_of(notice: Mapping[str, Any], console: str | None) -> Message:
    """What to say of a notice. With the address of a `console`, it links to its page."""
    title, lines, page = (_of_incident if "incident" in notice else _of_alert)(notice)
    lines = [line.translate(_NO_MENTIONS) for line in lines]
    if console:
        lines.append(console.rstrip("/") + ("/" if notice.get("test") else page))
    return Message(title, "\n".join(lines))


def inert(symbol: str) -> str:
    """A symbol with look-alikes for the signs that mention someone, or that make markup.

    Each service has its own way to escape them, and some have none.

    >>> inert("^GSPC BTC_USD EUR/USD S&P"), inert("<!here> @all *x*")
    ('^GSPC BTC_USD EUR/USD S&P', '＜！here＞ ＠all ＊x＊')
    """
    return _MEANINGFUL.sub(lambda found: _twin(found[0]), symbol)


def episode_id(notice: Mapping[str, Any]) -> str:
    """It follows from the episode alone, so it is the same after a restart or a restore."""
    own = ("incident",) if "incident" in notice else ("tick", "start")
    key = [notice[name] for name in ("symbol", "detector", *own)]
    return hashlib.sha256(msgspec.json.encode(key)).hexdigest()[:32]


def _of_alert(notice: Mapping[str, Any]) -> tuple[str, list[str], str]:
    symbol, severity, start = inert(notice["symbol"]), notice["severity"], _when(notice["start"])
    page = "/alert?" + urlencode({name: notice[name] for name in ("symbol", "detector", "start")})
    if notice["event"] == "open":
        lines = [notice["summary"], f"Detected {start}."]
        return f"{severity.capitalize()} alert: {symbol}", lines, page
    ending = f"The alert of {start} ended {_when(notice['end'])}: {notice['outcome']}."
    return f"Ended: {severity} alert, {symbol}", [ending], page


def _of_incident(notice: Mapping[str, Any]) -> tuple[str, list[str], str]:
    group, severity, summary = inert(notice["group"]), notice["severity"], notice["summary"]
    page = "/incident?" + urlencode({"group": notice["group"], "detected": notice["incident"]})
    opening, by, leaders = summary.partition(" led by ")
    lines = [opening + by + inert(leaders)]
    if notice["event"] != "close":
        lines.append("More of the group are raising alerts together than chance explains.")
        verb = " is spreading" * (notice["event"] == "update")
        return f"{severity.capitalize()} incident{verb}: {group}", lines, page
    lines.append(f"It ended {_when(notice['end'])}: {notice['outcome']}.")
    if still_open := notice["still_open"]:
        more = f" and {len(still_open) - _MOST_NAMED:,} more" * (len(still_open) > _MOST_NAMED)
        lines.append(f"Still alerting: {', '.join(map(inert, still_open[:_MOST_NAMED]))}{more}.")
    return f"Ended: {severity} incident, {group}", lines, page


def _twin(sign: str) -> str:
    if not sign.isprintable():
        return "\N{REPLACEMENT CHARACTER}"
    return chr(ord(sign) + _FULL_WIDTH) if sign.isascii() else sign


def _when(time: str) -> str:
    short = short_time(parse_time(time))
    return short + " UTC" * (" " in short)
