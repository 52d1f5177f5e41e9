"""`report`: the stored streams as one page."""

from pathlib import Path
from typing import Annotated

import typer

from regimewatch.cli.flags import ConfigFlag, JsonFlag, SymbolsArgument, SymbolsFlag
from regimewatch.cli.stored import open_repository
from regimewatch.cli.terminal import print_json, print_text
from regimewatch.config.file import load_config
from regimewatch.errors import InputError
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.times import parse_time


def report(
    symbols: SymbolsArgument = None,
    config: ConfigFlag = None,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", "--report", metavar="FILE.html", help="The page to write."),
    ] = Path("regimewatch-report.html"),
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Leave out what ended before this.")
    ] = None,
    group: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Draw this group, not single streams.")
    ] = None,
    json: JsonFlag = False,
    symbol: SymbolsFlag = None,
) -> None:
    """Write the stored streams' verdict and charts as one HTML page that works offline."""
    from regimewatch.persistence.conditions import conditions
    from regimewatch.reports.group import write_group_report
    from regimewatch.reports.group_history import stored_history
    from regimewatch.reports.monitor import write_report
    from regimewatch.reports.page import Page

    for name in symbols or ():
        if name.lower().endswith(".html"):
            raise InputError(f'"{name}" looks like the page, not a symbol. Pass --output {name}.')
    if group and (symbols or symbol):
        raise InputError("A page is either of groups or of streams. Leave out one or the other.")
    earliest, plugins = parse_time(since) if since else None, Registry()
    Page.check(output)
    configured = load_config(config)
    groups = [configured.groups.named(name) for name in dict.fromkeys(group or ())]
    with open_repository(configured) as repository:
        streams = repository.streams(symbols or symbol)
        if not streams:
            raise InputError("The store has no streams yet. Send one with `regimewatch feed FILE`.")
        now = conditions(repository, streams, configured.settings)
        if groups:
            rows = {row["symbol"]: row for row in streams}
            drawn = [
                stored_history(repository, each, rows, now, plugins, earliest) for each in groups
            ]
            write_group_report(output, drawn, plugins)
        else:
            records = (repository.record(row, plugins) for row in streams)
            write_report(output, records, plugins, earliest, now)
    if json:
        print_json({"report": str(output.absolute())})
    else:
        print_text(str(output.absolute()))


COMMANDS = [Command("report", report, "Store")]
