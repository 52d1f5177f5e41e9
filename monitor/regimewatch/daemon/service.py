"""Starting and stopping the daemon's parts, in order."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from regimewatch.config.file import Config
from regimewatch.daemon.loop import Daemon
from regimewatch.daemon.metrics.definitions import Readings, read_daemon
from regimewatch.daemon.metrics.server import MetricsServer
from regimewatch.daemon.outbox import SinkWorkers
from regimewatch.daemon.reloading import Reloads, check, reload, remark_on_tables
from regimewatch.daemon.stalls import StallMonitor
from regimewatch.daemon.systemd import Notifier
from regimewatch.daemon.warm_up import warm_up
from regimewatch.hooks.registry import Registry
from regimewatch_storage.errors import DamagedError, StoreUnavailableError
from regimewatch_storage.store import Store

__all__ = ["check", "serve"]
log = logging.getLogger(__name__)


def serve(config: Config, plugins: Registry, path: Path | None = None) -> None:
    """Run until SIGTERM or SIGINT. On SIGHUP the configuration is read again from `path`."""
    sinks = check(config, plugins)
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(config.storage.url, create=True)))
        daemon = Daemon(config, plugins, store)
        sink_workers = SinkWorkers(sinks, store, daemon.failures)
        supervisor = _Supervisor(daemon, sink_workers, path)
        stack.enter_context(closing(MetricsServer(daemon, supervisor.read, supervisor.reloads)))
        stack.enter_context(closing(StallMonitor(daemon, supervisor.waiting)))
        stack.enter_context(_storage_failures(daemon))
        source = plugins.sources[config.source.type].open(config.source)
        stack.callback(source.close)
        warm_up()
        daemon.resume()
        remark_on_tables(config, daemon)
        sink_workers.start()
        stack.callback(sink_workers.close)
        log.info(
            "Ready: ticks on %s (%s), metrics on http://%s/metrics, %d streams in %s.",
            config.source.endpoint,
            config.source.socket if config.source.type == "zeromq" else config.source.type,
            config.metrics.listen,
            len(daemon.snapshots),
            store.name,
        )
        daemon.run(source)
    log.info("Stopped.")


@contextmanager
def _storage_failures(daemon: Daemon) -> Iterator[None]:
    """Stay up to report damage, which no restart would mend, and stop calmly in an outage."""
    try:
        yield
    except DamagedError as error:
        daemon.close()
        daemon.outages.report("storage", str(error))
        while not daemon.stopping.wait(0.5):
            daemon.beat()
    except StoreUnavailableError as error:
        if not daemon.stopping.is_set():
            raise
        log.warning("Stopping without new checkpoints, which costs only time. %s", error)


class _Supervisor:
    """Connects the ingest loop with signals, systemd and the sink workers."""

    def __init__(self, daemon: Daemon, sink_workers: SinkWorkers, path: Path | None) -> None:
        self._daemon, self._sink_workers, self._path = daemon, sink_workers, path
        self._systemd = Notifier()
        self._reload_asked, self.reloads = False, Reloads()
        daemon.on_beat, daemon.on_notices = self._beat, sink_workers.wake
        signal.signal(signal.SIGTERM, self._stop)
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGHUP, self._ask_reload)

    def read(self) -> Readings:
        return read_daemon(self._daemon, self._sink_workers, self.reloads.refusal is None)

    def waiting(self) -> None:
        """Beat for a loop that waits on the database, where a restart would not help."""
        self._daemon.heartbeat = time.monotonic()
        self._systemd.beat(ready=False)

    def _beat(self) -> None:
        if self._daemon.stopping.is_set():
            return
        self._systemd.beat(self._daemon.ready)
        if self._reload_asked and self._daemon.ready:
            self._reload_asked = False
            self._systemd.reloading()
            reload(self._path, self._daemon, self._sink_workers, self.reloads)
            self.reloads.count += 1
            self._systemd.reloaded(self.reloads.refusal is None)

    def _ask_reload(self, *_: object) -> None:
        self._reload_asked = True

    def _stop(self, *_: object) -> None:
        self._systemd.stopping()
        self._daemon.stopping.set()
