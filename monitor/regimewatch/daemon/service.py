"""Starting and stopping the daemon's parts, in order."""

import logging
import signal
from contextlib import ExitStack, closing

from regimewatch.config import Config
from regimewatch.daemon.loop import Daemon
from regimewatch.daemon.outbox import Courier
from regimewatch.daemon.warm_up import warm_up
from regimewatch.daemon.web import WebServer
from regimewatch.hooks.parts import Sink
from regimewatch.hooks.registry import Registry
from regimewatch_storage.store import Store

log = logging.getLogger(__name__)


def check(config: Config, plugins: Registry) -> dict[str, Sink]:
    """Raise if the configuration names what is not installed; otherwise give its sinks."""
    plugins.sources[config.source.type]
    for settings in (config.defaults, *config.streams.values()):
        plugins.check(settings)
    return {name: plugins.sinks[name].open(options) for name, options in config.sinks.items()}


def serve(config: Config, plugins: Registry) -> None:
    """Run until SIGTERM or SIGINT."""
    sinks = check(config, plugins)
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(config.storage.url, create=True)))
        daemon = Daemon(config, plugins, store)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: daemon.stopping.set())
        stack.enter_context(closing(WebServer(daemon)))
        source = plugins.sources[config.source.type].open(config.source)
        stack.callback(source.close)
        warm_up()
        daemon.resume()
        couriers = [
            stack.enter_context(closing(Courier(name, sink, store, daemon.failures)))
            for name, sink in sinks.items()
        ]

        def wake_couriers() -> None:
            for courier in couriers:
                courier.wake()

        daemon.on_notices = wake_couriers
        log.info(
            "Ready: ticks on %s (%s), metrics on http://%s/metrics, %d streams in %s.",
            config.source.endpoint,
            config.source.socket,
            config.metrics.listen,
            len(daemon.snapshots),
            store.name,
        )
        daemon.run(source)
    log.info("Stopped.")
