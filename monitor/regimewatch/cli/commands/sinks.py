"""`sinks test`: a test message through each sink."""

import time
from typing import Annotated, Any

import typer

from regimewatch.cli.flags import ConfigFlag
from regimewatch.cli.terminal import print_text
from regimewatch.config.file import load_config
from regimewatch.config.settings import Severity
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.text import listed, printable, suggestion
from regimewatch.times import SECOND

_SUMMARY = "This is a test of regimewatch's messages. Nothing has happened in any market."


def send_test(
    names: Annotated[
        list[str] | None,
        typer.Argument(help="Sinks to try. Left out: all but the log.", show_default=False),
    ] = None,
    config: ConfigFlag = None,
) -> None:
    """Send a test message through each sink. It needs no daemon, and stores nothing."""
    from regimewatch.daemon.sinks import open_sink

    configured, plugins = load_config(config), Registry()
    names = names or [name for name in configured.sinks if name != "log"]
    if not names:
        raise InputError("No sink is configured. Add a table [sinks.NAME], and pass its --config.")
    for name in names:
        if name not in configured.sinks:
            cure = suggestion(name, configured.sinks)
            raise InputError(f'There is no sink "{printable(name)}". {cure}')
    sinks, failed = {name: open_sink(name, configured, plugins) for name in names}, []
    for name, filtered in sinks.items():
        severity = next(iter(filtered.only.severities), None)
        try:
            if severity is None:
                raise InputError("its filters let no severity through")
            for notice in _notices(severity):
                filtered.sink(notice)
        except Exception as error:  # Whatever a plugin raises, the other sinks are still tried.
            failed.append(name)
            print_text(f"{name}: failed. {str(error) or type(error).__name__}")
        else:
            print_text(f"{name}: took a test message of severity {severity}.")
    if failed:
        raise RegimewatchError(f"The test message was not delivered to {listed(failed)}.")


def _notices(severity: Severity) -> list[dict[str, Any]]:
    """The opening and closing of a made-up alert, so that no pager keeps an incident open."""
    from msgspec.structs import replace

    from regimewatch.stream.events import Episode

    now = int(time.time()) * SECOND
    opened = Episode(
        detector="test",
        severity=severity,
        tick=0,
        start=now,
        peak=now,
        since=now,
        statistic="test",
        value=0.0,
        threshold=0.0,
        peak_statistic="test",
        peak_value=0.0,
        summary=_SUMMARY,
        onset_summary=_SUMMARY,
    )
    turns = {"open": opened, "close": replace(opened, end=now, outcome="noted")}
    return [{"event": t, "symbol": "TEST", "test": True, **e.as_row()} for t, e in turns.items()]


COMMANDS = [Command("sinks test", send_test, "Set-up")]
