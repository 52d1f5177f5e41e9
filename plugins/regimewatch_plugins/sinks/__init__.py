"""Places that alerts are delivered to."""

from collections.abc import Iterable

from regimewatch.plugin import SinkFactory, hookimpl


@hookimpl
def regimewatch_sinks() -> Iterable[SinkFactory]:
    from regimewatch_plugins.sinks.log import open_log
    from regimewatch_plugins.sinks.webhook import Webhook

    return [SinkFactory("log", open_log), SinkFactory("webhook", Webhook)]
