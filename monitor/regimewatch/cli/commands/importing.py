"""`import`: histories, loaded straight into the store."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from regimewatch.cli.flags import ConfigFlag, JsonFlag, ReviseFlag, flags
from regimewatch.cli.terminal import print_json, print_text, progress_bars
from regimewatch.config.file import load_config
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.io.readers.options import ReadOptions

# No daemon runs beside an import, so no stream is being watched when it ends.
_OUTLOOK = {
    "warming": "It is still warming up.",
    "watching": "To watch it, start the daemon with `regimewatch run`.",
    "paused": "It is paused.",
}


@flags("reading", ReadOptions)
def load(
    files: Annotated[list[Path], typer.Argument(help="Files of prices, returns, rates or levels.")],
    *,
    reading: ReadOptions,
    config: ConfigFlag = None,
    revise: ReviseFlag = False,
    json: JsonFlag = False,
) -> None:
    """Load histories into the store while no daemon runs. Ticks that it has are not added again."""
    from regimewatch.daemon.importing import import_histories
    from regimewatch.io.readers.batches import read_for_streams

    configured = load_config(config)
    histories = read_for_streams(files, reading)
    # An overlap is no fault here, and the outcome counts it.
    rejections = logging.getLogger("regimewatch.daemon.ingest.rejections")
    rejections.disabled = True
    try:
        with progress_bars() as progress:
            outcomes = import_histories(
                histories,
                configured,
                Registry(),
                progress,
                inferred_kinds=reading.kind is None,
                revise=revise,
            )
    finally:
        rejections.disabled = False
    if json:
        print_json({"series": [outcome._asdict() for outcome in outcomes]})
        return
    last_of = {each.state: each.symbol for each in outcomes}
    for symbol, ticks, added, state, late in outcomes:
        repeated = state == "watching" and symbol != last_of[state]
        outlook = "" if repeated else f" {_OUTLOOK[state]}"
        rest = f" The other {ticks - added:,} are no later than those stored." * (added < ticks)
        if revise:
            rest = " Stored ticks were replaced where the file differs."
        elif late:
            rest += f" Of those, {late:,} are not as stored. Pass --revise to apply them."
        print_text(f"{symbol}: added {added:,} of {ticks:,} ticks.{rest}{outlook}")


COMMANDS = [Command("import", load, "Store")]
