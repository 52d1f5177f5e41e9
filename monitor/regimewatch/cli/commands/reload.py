"""`reload`: SIGHUP, and the daemon's answer to it."""

import logging
import os
import signal
import time
from typing import Annotated, Any

import msgspec
import typer

from regimewatch.cli.flags import ConfigFlag
from regimewatch.cli.terminal import print_text
from regimewatch.config.file import MetricsConfig, load_config
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.hooks.parts import Command

log = logging.getLogger(__name__)


def reload(
    pid: Annotated[int, typer.Argument(min=1, help="The daemon's process id.")],
    config: ConfigFlag = None,
    timeout: Annotated[float, typer.Option(min=0, help="Seconds to wait for its answer.")] = 30,
) -> None:
    """Have the daemon read its configuration again, and fail if it refuses.

    The daemon can refuse a file that `config check` accepts: it sees only the variables that it
    was started with.
    """
    metrics, deadline = load_config(config).metrics, time.monotonic() + timeout
    before = _reloads(metrics)["count"]
    try:
        os.kill(pid, signal.SIGHUP)
    except OSError as error:
        raise InputError(f"Cannot signal process {pid}: {error.strerror}.") from None
    while (now := _reloads(metrics))["count"] == before:
        if time.monotonic() > deadline:
            raise RegimewatchError(
                f"The daemon has not reloaded in {timeout:g} s. It will once /readyz says ready."
            )
        time.sleep(0.05)
    if now["refusal"]:
        hint = " A variable set since it started takes a restart." * ("variable" in now["refusal"])
        raise RegimewatchError(f"The daemon keeps its old settings. {now['refusal']}{hint}")
    print_text("Reloaded.")
    for remark in now.get("remarks", ()):
        log.warning("%s", remark)


def _reloads(metrics: MetricsConfig) -> Any:
    from http.client import HTTPConnection, HTTPException

    host, port = metrics.address
    connection = HTTPConnection({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port, 10)
    try:
        connection.request("GET", "/reloadz")
        return msgspec.json.decode(connection.getresponse().read())
    except (OSError, HTTPException, msgspec.DecodeError):
        raise RegimewatchError(
            f"No daemon of this release answers at {metrics.listen}. "
            "An upgrade, or a change of `listen` under [metrics], takes a restart."
        ) from None
    finally:
        connection.close()


COMMANDS = [Command("reload", reload, "Set-up")]
