"""`calibrations`, `rollback` and `reference`: a stream's recorded choices, and changing them."""

from typing import Annotated

import typer

from regimewatch.cli.flags import ConfigFlag, JsonFlag, SymbolsArgument, SymbolsFlag
from regimewatch.cli.stored import open_repository
from regimewatch.cli.terminal import print_json, print_table, print_text, progress_bars
from regimewatch.config.file import load_config
from regimewatch.errors import InputError
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.times import format_time, short_time


def calibrations(
    symbols: SymbolsArgument = None,
    config: ConfigFlag = None,
    json: JsonFlag = False,
    symbol: SymbolsFlag = None,
) -> None:
    """List each stream's calibrations, oldest first."""
    from regimewatch.persistence.repository import adoption_order

    names = ("version", "created", "reason", "kernel", "bandwidth", "discount")
    rows = []
    with open_repository(load_config(config)) as repository:
        for stream in repository.streams(symbols or symbol):
            versions = repository.calibrations(stream["symbol"], brief=True)
            in_force = adoption_order(versions)[-1:]
            for version in versions:
                waiting = "pending" if version.adopted is None else "superseded"
                row = {"symbol": stream["symbol"], **{n: getattr(version, n) for n in names}}
                rows.append(row | {"state": "in force" if version in in_force else waiting})
    if json:
        print_json({"calibrations": rows})
    else:
        print_table("Calibrations", ["symbol", *names, "state"], ([*r.values()] for r in rows))


def rollback(
    symbol: Annotated[str, typer.Argument(help="The stream.")],
    to: Annotated[
        int | None, typer.Option(metavar="VERSION", help="Left out: the one before the present.")
    ] = None,
    config: ConfigFlag = None,
    json: JsonFlag = False,
) -> None:
    """Put an earlier calibration back in force, as a new version."""
    from regimewatch.calibration.planning import StoredStream
    from regimewatch.calibration.study import CalibrationContext
    from regimewatch.cli.adoption import put_in_force
    from regimewatch.groups.deriving import with_derived_settings

    plugins = Registry()
    configured = with_derived_settings(load_config(config), plugins)
    with open_repository(configured) as repository:
        stream = StoredStream(
            repository, repository.streams([symbol])[0], CalibrationContext(plugins)
        )
        copy = stream.rollback(to, configured.settings(symbol))
        repository.add_calibration(symbol, copy)
        put_in_force(configured, repository, plugins)
    if json:
        names = ("version", "bandwidth", "discount", "notes")
        print_json({"symbol": symbol, **{name: getattr(copy, name) for name in names}})
    else:
        print_text(
            f"{symbol}: version {copy.version} has bandwidth {copy.bandwidth:.4g} and discount "
            f"{copy.discount:.4g}. {copy.notes[-1]}"
        )


def set_reference(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="SYMBOL WHEN",
            help='One or more symbols, and then a day or time; "latest" for the last tick; or '
            '"auto" for the last tick and automatic renewals after it.',
        ),
    ],
    everything: Annotated[bool, typer.Option("--all", help="Move every stream's.")] = False,
    config: ConfigFlag = None,
    json: JsonFlag = False,
    symbol: SymbolsFlag = None,
) -> None:
    """Compare with another date from now on. Open episodes end, as "reference moved"."""
    from dataclasses import replace

    from regimewatch.calibration.planning import StoredStream
    from regimewatch.calibration.stored import context_with_store
    from regimewatch.cli.adoption import put_in_force

    configured, plugins, (*symbols, when) = load_config(config), Registry(), words
    moves = []
    with open_repository(configured) as repository, progress_bars() as progress:
        rows = repository.streams(symbols or symbol)
        if not (symbols or symbol or everything or len(rows) == 1):
            raise InputError(f"Name the symbols before {when}, or pass --all.")
        context = context_with_store(repository, plugins, configured.defaults.history)
        streams = (
            StoredStream(repository, row, replace(context, progress=progress)) for row in rows
        )
        # All are made before any is stored, so that an error moves no reference.
        for name, made in [(stream.symbol, stream.reference_move(when)) for stream in streams]:
            repository.add_calibration(name, made)
            count = made.reference or 0
            moves.append(
                (name, int(repository.ticks(name, count - 1, count).times[0]), made.version)
            )
        put_in_force(configured, repository, plugins)
    if json:
        found = [{"symbol": s, "time": format_time(t), "calibration": v} for s, t, v in moves]
        print_json({"references": found})
    else:
        for name, time, version in moves:
            print_text(f"{name}: the reference is {short_time(time)}, with calibration {version}.")


def list_references(
    symbols: SymbolsArgument = None,
    config: ConfigFlag = None,
    json: JsonFlag = False,
    symbol: SymbolsFlag = None,
) -> None:
    """List every reference that has been in force, and why it was taken."""
    with open_repository(load_config(config)) as repository:
        found = [
            (stream["symbol"], reference)
            for stream in repository.streams(symbols or symbol)
            for reference in repository.references(stream["symbol"])
        ]
    if json:
        print_json({"references": [{"symbol": name, **r.as_row()} for name, r in found]})
    else:
        rows = ((name, short_time(r.time), r.reason, r.adopted) for name, r in found)
        print_table("References", ["symbol", "reference", "reason", "in force after tick"], rows)


COMMANDS = [
    Command("calibrations", calibrations, "Store"),
    Command("rollback", rollback, "Store"),
    Command("reference set", set_reference, "Store"),
    Command("reference list", list_references, "Store"),
]
