"""`demo`: the crash of 2020, replayed through a real daemon."""

import logging
import signal
import sys
import tempfile
from contextlib import suppress
from importlib.resources import as_file, files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from regimewatch.cli.commands.web import require_console, serve_console
from regimewatch.cli.flags import JsonFlag
from regimewatch.cli.stored import open_repository
from regimewatch.cli.terminal import print_json, print_text, progress_bars
from regimewatch.cli.views import print_record
from regimewatch.config.file import load_config
from regimewatch.errors import InputError
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.io.readers.options import ReadOptions
from regimewatch.reports import destination
from regimewatch.times import short_time

if TYPE_CHECKING:
    from regimewatch.daemon.local import LocalDaemon
    from regimewatch.stream.record import Record

log = logging.getLogger(__name__)

# The settings of Garcin, Klein and Laaribi (2020).
_PAPER = {"bandwidth": 0.0121, "discount": 0.955, "reference": "2019-11-01"}
_SYMBOL = "SPX"
_MID_CRISIS = "2020-04-30"
_PAGE = "regimewatch-demo.html"


def demo(
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Leave the daemon up until Ctrl-C.")
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help=f"Where to write the report. Default: {_PAGE}."),
    ] = None,
    json: JsonFlag = False,
    web: Annotated[
        bool, typer.Option("--web", help="Stop in mid-crisis, and serve the console until Ctrl-C.")
    ] = False,
) -> None:
    """Replay the crash of 2020 through a real daemon."""
    from regimewatch.daemon.local import LocalDaemon
    from regimewatch.reports.monitor import write_report

    if web:
        require_console()
    page = (report or _default_page()).absolute()
    destination.check(page)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Take the daemon down with us.
    log.info("Starting the daemon. The first run compiles the engine, which takes a while.")
    with (
        tempfile.TemporaryDirectory(prefix="regimewatch-") as folder,
        LocalDaemon(Path(folder), defaults=_PAPER) as daemon,
    ):
        record = _feed_and_read_back(daemon, end=_MID_CRISIS if web else None)
        write_report(page, [record], Registry())
        if json:
            print_json({"series": [record.as_json(record.warmup)], "report": str(page)})
        else:
            print_record(record)
            _print_summary(record, daemon)
            print_text(f"Report:   {page}")
            sys.stdout.flush()
        if keep_running or web:
            log.info("Metrics are at %s/metrics, and ticks go to %s.", daemon.url, daemon.endpoint)
            log.info("Try `regimewatch status --config %s`.", daemon.config)
            with suppress(KeyboardInterrupt):
                if web:
                    log.info("The closes end in 2020, so the stream is rightly shown as stale.")
                    serve_console(daemon.config, "127.0.0.1:0")
                else:
                    log.info("Ctrl-C stops the daemon.")
                    daemon.process.wait()


def _default_page() -> Path:
    """The report's path: in the current folder or, if that is read-only, in a temporary one."""
    try:
        destination.check(Path(_PAGE))
    except InputError:
        return Path(tempfile.mkdtemp(prefix="regimewatch-")) / _PAGE
    return Path(_PAGE)


def _feed_and_read_back(daemon: "LocalDaemon", end: str | None) -> "Record":
    from regimewatch.client.feeding import feed
    from regimewatch.io.readers.files import read_histories

    with as_file(files("regimewatch") / "data" / "sp500.csv") as path:
        histories = read_histories(path, ReadOptions(symbol=_SYMBOL, kind="price", end=end))
    with progress_bars() as progress:
        feed(histories, daemon.endpoint, "router", 120, progress)
        log.info("Sent the closes over ZeroMQ. The daemon is simulating its thresholds.")
        daemon.wait_until_watching(_SYMBOL, len(histories[0].ticks))
    with open_repository(load_config(daemon.config)) as repository:
        return repository.record(repository.streams([_SYMBOL])[0], Registry())


def _print_summary(record: "Record", daemon: "LocalDaemon") -> None:
    start = record.warmup
    times, hellinger = record.ticks.times[start:], record.column("hellinger")[start:]
    peak = int(hellinger.argmax())
    crisis = [e for e in record.episodes if e.start <= times[peak] <= (e.end or times[-1])]
    for episode in crisis:
        print_text(f"Onset:    {episode.severity} on {short_time(episode.start)}.")
    print_text(f"Peak:     Hellinger distance {hellinger[peak]:.3f} on {short_time(times[peak])}.")
    for episode in crisis:
        ending = "is still open" if episode.end is None else f"ended on {short_time(episode.end)}"
        print_text(f"Recovery: {episode.severity} {ending}.")
    now = daemon.metric("divergence", symbol=_SYMBOL, statistic="hellinger")
    still_open = daemon.metric("alert_open", symbol=_SYMBOL)
    print_text(
        f"Now:      /metrics shows a Hellinger distance of {now:.3f} on {short_time(times[-1])}; "
        f"open alerts: {still_open:.0f}.",
    )


COMMANDS = [Command("demo", demo, "Monitor")]
