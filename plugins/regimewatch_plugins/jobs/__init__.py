"""The steps that every calibration takes."""

from collections.abc import Iterable

from regimewatch.plugin import Job, hookimpl


@hookimpl
def regimewatch_jobs() -> Iterable[Job]:
    from regimewatch_plugins.jobs import steps

    return [
        Job("forecast", 10, steps.fit_forecast),
        Job("select", 20, steps.select),
        Job("simulate", 30, steps.simulate),
    ]
