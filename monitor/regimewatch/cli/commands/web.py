"""`web`: the console."""

import signal
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from regimewatch.cli.flags import ConfigFlag
from regimewatch.config.file import secret
from regimewatch.errors import RegimewatchError
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry


def web(
    config: ConfigFlag = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Beyond loopback, it needs --token.")
    ] = "127.0.0.1:9465",
    token: Annotated[
        str | None,
        typer.Option(
            metavar="env:NAME|file:PATH", help="Where the token is kept that readers must give."
        ),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another name that readers reach it by. Repeatable."),
    ] = None,
) -> None:
    """Serve live pages and JSON from the store, with or without a daemon."""
    serve_console(config, listen, token, allow_host or ())


def require_console() -> None:
    """Raise unless the console's extra is installed."""
    if not (find_spec("flask") and find_spec("waitress")):
        raise RegimewatchError("The console is an extra. Run: pip install 'regimewatch[web]'")


def serve_console(
    config: Path | None, listen: str, token: str | None = None, hosts: Sequence[str] = ()
) -> None:
    """Serve the console until Ctrl-C or SIGTERM."""
    require_console()
    from regimewatch.web.server import Address, access_for, serve

    address = Address.parse(listen)
    access = access_for(address, None if token is None else secret(token, "--token"), hosts)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    serve(config, Registry(), address, access)


COMMANDS = [Command("web", web, "Monitor")]
