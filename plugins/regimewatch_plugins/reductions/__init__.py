"""Ways to turn a group's members into one stream."""

from collections.abc import Iterable

from regimewatch.plugin import Reduction, hookimpl


@hookimpl
def regimewatch_reductions() -> Iterable[Reduction]:
    from regimewatch_plugins.reductions.dependence import Dependence
    from regimewatch_plugins.reductions.portfolio import Portfolio

    return [Portfolio(), Dependence()]
