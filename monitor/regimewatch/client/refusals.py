"""Why a daemon refuses ticks, and how that is told to their sender."""

from collections.abc import Iterable

import msgspec

from regimewatch import limits
from regimewatch.text import listed, printable

REASONS = {
    "malformed": "not a valid message",
    "bad_time": "the time cannot be read",
    "not_finite": "the value is missing, NaN or infinite",
    "out_of_range": 'a price must be positive (send what may not be as a "rate"), a level not '
    "negative, and any value below 1e30",
    "wrong_kind": "the stream holds another kind of value",
    "derived": "the stream is derived from a group's members, and takes no ticks of its own",
    "duplicate": "the stream has taken this tick already",
    "late": "not what the stream has for that time, which has passed; --revise would apply it",
    "expired": "a revision must bring the whole history, as the stream's earlier ticks are gone",
    "too_large": f"a message has at most {limits.MESSAGE_BYTES:,} bytes",
    "too_deep": f"a message nests at most {limits.DEPTH} arrays and objects",
    "too_many_ticks": f"a message has at most {limits.MESSAGE_TICKS:,} ticks",
    "symbol_too_long": f"a symbol has at most {limits.SYMBOL_CHARACTERS} characters",
    "too_many_streams": "the daemon is at `max_streams`",
    "wrong_partition": "the symbol belongs to another partition",
    "unknown_key": "a client's key is not among `client_keys`",
}
"""Each reason, with the explanation that the log, `Publisher` and `feed` give."""


class Refusal(msgspec.Struct, frozen=True):
    """Ticks of one symbol that a daemon refused for one reason.

    >>> print(Refusal("SPX", "bad_time", 3))
    SPX: 3 refused as `bad_time`: the time cannot be read.
    """

    symbol: str | None
    """None where a whole message was refused, and for symbols too many to list."""
    reason: str
    count: int
    detail: str = ""
    """More about the first of them."""
    number: int = 0
    """In an acknowledgement: the last of the messages that were committed together with them."""

    @property
    def harmless(self) -> bool:
        """Whether the daemon has these ticks all the same."""
        return self.reason == "duplicate"

    def __str__(self) -> str:
        return describe([self])[0]


def add_up(totals: dict[tuple[str | None, str], Refusal], refusal: Refusal) -> None:
    """Add a refusal to the total for its symbol and reason, which keeps its first detail."""
    key = refusal.symbol, refusal.reason
    before = totals.get(key)
    count, detail = (before.count, before.detail) if before else (0, refusal.detail)
    totals[key] = Refusal(*key, count + refusal.count, detail)


def describe(refusals: Iterable[Refusal]) -> list[str]:
    """A sentence for each reason among these refusals, with its symbols and its count."""
    by_reason: dict[str, list[Refusal]] = {}
    for refusal in refusals:
        by_reason.setdefault(refusal.reason, []).append(refusal)
    sentences = []
    for reason, some in by_reason.items():
        symbols, first = listed([each.symbol for each in some if each.symbol]), some[0]
        count = f"{sum(each.count for each in some):,} refused as `{reason}`"
        # A newer daemon may give a reason that is not known here.
        sentence = ": ".join(filter(None, [symbols, count, REASONS.get(reason)]))
        if first.detail:
            whose = f"{first.symbol}: " if len(some) > 1 and first.symbol else ""
            sentence += f" ({whose}{first.detail.rstrip('.')})"
        sentences.append(printable(f"{sentence}."))
    return sentences
