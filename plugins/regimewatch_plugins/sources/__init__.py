"""Ways for ticks to arrive."""

from collections.abc import Iterable

from regimewatch.plugin import SourceFactory, hookimpl


@hookimpl
def regimewatch_sources() -> Iterable[SourceFactory]:
    from regimewatch_plugins.sources.zeromq import ZeroMQSource

    return [SourceFactory("zeromq", ZeroMQSource)]
