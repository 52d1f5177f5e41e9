"""`feed`: a history, sent to a running daemon."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from regimewatch.cli.flags import ConfigFlag, JsonFlag, ReviseFlag, flags
from regimewatch.cli.terminal import print_json, print_text, progress_bars
from regimewatch.config.file import SourceConfig, load_source
from regimewatch.errors import RegimewatchError
from regimewatch.hooks.parts import Command
from regimewatch.io.readers.options import ReadOptions
from regimewatch.text import count_of

if TYPE_CHECKING:
    from regimewatch.client.feeding import Receipt
    from regimewatch.io.readers.history import History

log = logging.getLogger(__name__)
_KEYS = ("symbol", "reason", "count", "detail")


@flags("reading", ReadOptions)
def feed(
    files: Annotated[list[Path], typer.Argument(help="Files of prices, returns, rates or levels.")],
    *,
    reading: ReadOptions,
    to: Annotated[
        str, typer.Option(help="The daemon's endpoint, if not that of --config.")
    ] = SourceConfig().endpoint,
    socket: Annotated[
        Literal["router", "pull", "sub"] | None,
        typer.Option(help="The daemon's socket. Left out: router or pull, whichever answers."),
    ] = None,
    timeout: Annotated[
        float, typer.Option(min=0.1, help="Give up after this many seconds without progress.")
    ] = 120,
    config: ConfigFlag = None,
    revise: ReviseFlag = False,
    json: JsonFlag = False,
    context: typer.Context,
) -> None:
    """Send histories to a daemon. Ticks that it has already are not counted twice.

    It fails if the daemon refuses ticks for any other reason.
    """
    from regimewatch.client import feeding
    from regimewatch.client.refusals import describe
    from regimewatch.io.readers.batches import read_for_streams

    given = context.get_parameter_source("to")
    if config and given and given.name == "DEFAULT":
        source = load_source(config)
        to = feeding.endpoint_of(source)
        socket = socket or ("sub" if source.socket == "sub" else None)
    histories = read_for_streams(files, reading)
    _warn_of_anomalies(histories)
    with progress_bars() as progress:
        receipt = feeding.feed(histories, to, socket, timeout, progress, revise)
        if reading.kind is None and (again := _as_stored(histories, receipt)):
            second = feeding.feed(list(again.values()), to, socket, timeout, progress, revise)
            others = [each for each in receipt.refusals if each.symbol not in again]
            receipt = receipt._replace(refusals=others + second.refusals)
            histories = [again.get(history.symbol, history) for history in histories]
    if json:
        sent = [{"symbol": history.symbol, "ticks": len(history.ticks)} for history in histories]
        refused = [{key: getattr(each, key) for key in _KEYS} for each in receipt.refusals]
        print_json({"series": sent, "acknowledged": receipt.acknowledged, "refused": refused})
    else:
        _print_receipt(histories, receipt)
    if faults := [each for each in receipt.refusals if not each.harmless]:
        raise RegimewatchError(" ".join(describe(faults)))


def _as_stored(histories: Sequence["History"], receipt: "Receipt") -> dict[str, "History"]:
    """By symbol, the yields and spreads that the daemon holds as prices or levels, as such."""
    from regimewatch.io.readers.history import as_stored

    # The detail of such a refusal begins with the stream's kind.
    held = {
        r.symbol: r.detail.partition("s,")[0] for r in receipt.refusals if r.reason == "wrong_kind"
    }
    counts = Counter(history.symbol for history in histories)
    pairs = (
        (one, as_stored(one, held.get(one.symbol))) for one in histories if counts[one.symbol] == 1
    )
    return {new.symbol: new for old, new in pairs if new is not old}


def _warn_of_anomalies(histories: Sequence["History"]) -> None:
    """Tell the sender what a daemon on default settings will not take at face value."""
    from regimewatch.config.settings import StreamSettings
    from regimewatch.stream.screening.anomalies import Anomaly, latest, summary_of

    for history in histories:
        found: list[Anomaly] = []
        history.watched(StreamSettings(), found)
        if found:
            log.warning("%s: %s", history.symbol, summary_of(latest(found)))


def _print_receipt(histories: Sequence["History"], receipt: "Receipt") -> None:
    sent: Counter[tuple[str, str]] = Counter()
    for history in histories:
        sent[history.symbol, history.kind] += len(history.ticks)
    refused = defaultdict(list)
    for each in receipt.refusals:
        refused[each.symbol].append(f"{each.count:,} as `{each.reason}`")
    for (symbol, kind), count in sent.items():
        if symbol in refused:
            outcome = f"and the daemon refused {', '.join(refused[symbol])}"
        elif receipt.acknowledged:
            outcome = "and the daemon acknowledged them"
        else:
            outcome = "on a socket with no receipts"
        print_text(f"{symbol}: sent {count_of(count, kind)}, {outcome}.")


COMMANDS = [Command("feed", feed, "Monitor")]
