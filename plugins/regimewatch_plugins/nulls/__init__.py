"""Models of a stream in which nothing changes."""

from collections.abc import Iterable

from regimewatch.plugin import NullModel, hookimpl


@hookimpl
def regimewatch_nulls() -> Iterable[NullModel]:
    from regimewatch_plugins.nulls.gaussian import Gaussian

    return [Gaussian()]
