"""State-price densities from option quotes."""

from collections.abc import Iterable

from regimewatch.plugin import Analysis, Command, hookimpl


@hookimpl
def regimewatch_analyses() -> Iterable[Analysis]:
    from regimewatch_plugins.options.analysis import spd

    return [Analysis("spd", spd)]


@hookimpl
def regimewatch_commands() -> Iterable[Command]:
    from regimewatch_plugins.options.command import spd

    return [Command("spd", spd)]
