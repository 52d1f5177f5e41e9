"""`analyze`: the daemon's monitoring, on files."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from regimewatch.cli.flags import JsonFlag, flags
from regimewatch.cli.outputs import check_output
from regimewatch.cli.terminal import print_json, progress_bars
from regimewatch.cli.views import print_record
from regimewatch.config.file import load_config
from regimewatch.config.settings import StreamSettings
from regimewatch.errors import InputError
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.io.readers.options import ReadOptions
from regimewatch.reports import destination

if TYPE_CHECKING:
    from regimewatch.calibration.study import CalibrationContext
    from regimewatch.io.readers.history import History
    from regimewatch.stream.record import Record

log = logging.getLogger(__name__)


@flags("overrides", StreamSettings, raw=True)
@flags("reading", ReadOptions)
def analyze(
    files: Annotated[list[Path], typer.Argument(help="Files of prices, returns, rates or levels.")],
    *,
    reading: ReadOptions,
    overrides: dict[str, Any],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Take stream settings from this file.")
    ] = None,
    group: Annotated[
        bool,
        typer.Option(
            "--group",
            help="Watch the symbols together: as the [groups] of --config, or else all as one.",
        ),
    ] = False,
    weights: Annotated[
        str | None,
        typer.Option(metavar="A=1,B=-1", help="Watch these symbols as a group with these weights."),
    ] = None,
    incidents: Annotated[
        bool, typer.Option(help="With --group, watch each member too, to find the incidents.")
    ] = True,
    wasserstein_order: Annotated[
        float | None, typer.Option(metavar="P", help="With --json, add W_p as `wasserstein_p`.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option("--report", "--plot", metavar="FILE.html", help="Also write an HTML report."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Watch histories offline, exactly as the daemon would."""
    from regimewatch.calibration.study import CalibrationContext
    from regimewatch.io.readers.batches import read_files
    from regimewatch.stream.replay import wasserstein

    configured, plugins = load_config(config), Registry()
    grouped = group or weights is not None
    if not grouped:
        plugins.check(configured.defaults.changed(overrides))
    elif wasserstein_order is not None:
        raise InputError("--wasserstein-order is for single streams. Leave it or --group out.")
    if report:
        destination.check(report)
        check_output(report, [*files, config])
    histories = [history for _, history in read_files(files, reading)]
    if remark := configured.streams.remark({history.symbol for history in histories}):
        log.warning("%s", remark)
    if grouped:
        from regimewatch.cli.grouping import analyze_groups

        analyze_groups(
            histories,
            configured,
            overrides,
            weights,
            plugins,
            incidents=incidents,
            report=report,
            json=json,
        )
        return
    with progress_bars() as progress:
        context = CalibrationContext(plugins, progress=progress)
        settings = {h.symbol: configured.settings(h.symbol).changed(overrides) for h in histories}
        records, too_short = _watch_each(histories, settings, context)
    if report:
        from regimewatch.reports.monitor import write_report

        write_report(report, records, plugins)
        log.info("The report is in %s.", report.absolute())
    if not json:
        for record in records:
            print_record(record)
        return
    series = [record.as_json(record.warmup) for record in records]
    if wasserstein_order is not None:
        for record, one in zip(records, series, strict=True):
            distances = wasserstein(record, wasserstein_order, plugins).tolist()
            for tick, distance in zip(one["ticks"], distances, strict=True):
                tick["wasserstein_p"] = distance
    print_json({"series": series, "too_short": too_short})


def _watch_each(
    histories: list["History"], settings: dict[str, StreamSettings], context: "CalibrationContext"
) -> tuple[list["Record"], list[str]]:
    """Watch the histories that are long enough, and name the others. It fails if none is."""
    from regimewatch.api.offline import TooShortError, watch_history

    records, refusals = [], {}
    for history in histories:
        try:
            records.append(watch_history(history, settings[history.symbol], context))
        except TooShortError as refusal:
            refusals[history.symbol] = refusal
    if not records:
        raise next(iter(refusals.values()))
    for symbol, cause in refusals.items():
        log.warning("%s is too short, and was not watched. %s", symbol, cause)
    return records, list(refusals)


COMMANDS = [Command("analyze", analyze, "Monitor")]
