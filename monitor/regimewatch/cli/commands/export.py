"""`export`: every stored tick with its statistics."""

from regimewatch.cli.flags import ConfigFlag, JsonFlag, SymbolsArgument, SymbolsFlag
from regimewatch.cli.stored import open_archive
from regimewatch.cli.terminal import print_json, print_table
from regimewatch.config import load_config
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.times import short_time

_SHOWN = 20


def export(
    symbols: SymbolsArgument = None,
    config: ConfigFlag = None,
    json: JsonFlag = False,
    symbol: SymbolsFlag = None,
) -> None:
    """Print the stored ticks and their statistics: the latest as a table, or all with --json."""
    plugins = Registry()
    with open_archive(load_config(config)) as archive:
        records = [archive.record(row, plugins) for row in archive.streams(symbols or symbol)]
    if json:
        print_json({"series": [record.as_json() for record in records]})
        return
    for record in records:
        start = max(len(record.ticks) - _SHOWN, 0)
        columns, times = record.columns(start), map(short_time, record.ticks.times[start:])
        title = f"{record.symbol}: the last of {len(record.ticks):,} ticks"
        print_table(title, ["time", *columns], zip(times, *columns.values(), strict=True))


COMMANDS = [Command("export", export, "Store")]
