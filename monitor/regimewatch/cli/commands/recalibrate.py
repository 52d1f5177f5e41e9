"""`recalibrate`: select bandwidth and discount afresh, and simulate their quantiles."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import typer

from regimewatch.cli.flags import ConfigFlag, JsonFlag, SymbolsArgument, flags
from regimewatch.cli.outcomes import print_outcomes
from regimewatch.cli.stored import open_repository
from regimewatch.cli.terminal import progress_bars
from regimewatch.config.file import Config, load_config
from regimewatch.config.settings import StreamSettings
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.io.readers.options import ReadOptions

if TYPE_CHECKING:
    from regimewatch.calibration.plan import Outcome, Plan, Window
    from regimewatch.calibration.study import CalibrationContext

log = logging.getLogger(__name__)


@flags("overrides", StreamSettings, raw=True)
@flags("reading", ReadOptions)
def recalibrate(
    symbols: SymbolsArgument = None,
    *,
    reading: ReadOptions,
    overrides: dict[str, Any],
    config: ConfigFlag = None,
    file: Annotated[
        Path | None, typer.Option(help="Calibrate on this history, and store nothing.")
    ] = None,
    score_after: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Select on the forecasts of the ticks after this."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store nothing.")] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask cluster.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Set bandwidth, discount and thresholds afresh.

    A running daemon adopts the result. A setting given as a flag holds until the next
    recalibration or change of configuration. `rollback` undoes it.
    """
    from regimewatch.calibration.plan import Window
    from regimewatch.calibration.study import CalibrationContext
    from regimewatch.groups.deriving import with_derived_settings

    plugins = Registry()
    configured = with_derived_settings(load_config(config), plugins)
    plugins.check(configured.defaults.changed(overrides))
    window = Window(reading.start, reading.end, score_after)
    with progress_bars() as progress:
        work = _Recalibration(
            configured, overrides, window, CalibrationContext(plugins, progress=progress), scheduler
        )
        if file and symbols:
            raise InputError("Give stored symbols or --file. Within a file, --symbol picks one.")
        if file:
            outcomes = work.on_file(file, reading)
        else:
            outcomes = work.on_store(
                symbols or ([reading.symbol] if reading.symbol else None), dry_run
            )
    print_outcomes(outcomes, json)
    if failed := [outcome for outcome in outcomes if outcome.error]:
        kept = " Its calibration stays in force." if failed[0].old else ""
        more = f" So did {len(failed) - 1} more." if len(failed) > 1 else ""
        raise RegimewatchError(f"{failed[0].symbol} failed: {failed[0].error}{kept}{more}")


class _Recalibration(msgspec.Struct):
    config: Config
    overrides: dict[str, Any]
    window: "Window"
    context: "CalibrationContext"
    scheduler: str | None

    def on_file(self, file: Path, reading: ReadOptions) -> list["Outcome"]:
        from regimewatch.calibration.planning import overridden, plan_file
        from regimewatch.io.readers.files import read_histories

        plans = []
        for history in read_histories(file, reading):
            settings = overridden(self.config.settings(history.symbol), self.overrides)
            plans.append(plan_file(history, settings, self.window, self.context))
        return list(self._carry_out(plans))

    def on_store(self, symbols: list[str] | None, dry_run: bool) -> list["Outcome"]:
        from dataclasses import replace

        from regimewatch.calibration.plan import Outcome
        from regimewatch.calibration.planning import NotCalibratedError, StoredStream
        from regimewatch.calibration.stored import context_with_store, lower_priority
        from regimewatch.cli.adoption import put_in_force

        lower_priority()
        outcomes: list[Outcome] = []
        with open_repository(self.config) as repository:
            history = self.config.defaults.changed(self.overrides).history
            others = context_with_store(repository, self.context.plugins, history).other_stream
            self.context = replace(self.context, other_stream=others)

            def plans() -> Iterator["Plan"]:
                for row in repository.streams(symbols):
                    settings = self.config.settings(row["symbol"])
                    try:
                        stream = StoredStream(repository, row, self.context)
                        yield stream.recalibration(settings, self.overrides, self.window)
                    except InputError as error:
                        if isinstance(error, NotCalibratedError) and not symbols:
                            log.info("%s", error)
                        else:
                            outcomes.append(Outcome(row["symbol"], error=str(error)))

            for outcome in self._carry_out(plans()):
                if outcome.new and not dry_run:
                    repository.add_calibration(outcome.symbol, outcome.new)
                outcomes.append(outcome.lightened())
            if not dry_run:
                put_in_force(self.config, repository, self.context.plugins)
        return outcomes

    def _carry_out(self, plans: Iterable["Plan"]) -> Iterator["Outcome"]:
        from regimewatch.calibration.cluster import carry_out_on
        from regimewatch.calibration.plan import carry_out

        if self.scheduler:
            return carry_out_on(self.scheduler, plans, self.context)
        return (carry_out(plan, self.context) for plan in plans)


COMMANDS = [Command("recalibrate", recalibrate, "Monitor")]
