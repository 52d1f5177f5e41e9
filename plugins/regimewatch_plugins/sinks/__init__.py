"""Places that alerts are delivered to."""

from collections.abc import Iterable

from regimewatch.plugin import SinkFactory, hookimpl


@hookimpl
def regimewatch_sinks() -> Iterable[SinkFactory]:
    from regimewatch_plugins.sinks.log import open_log

    return [SinkFactory("log", open_log)]
