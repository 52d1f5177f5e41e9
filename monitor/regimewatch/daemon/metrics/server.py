"""The HTTP server for /metrics, /healthz, /readyz and /reloadz."""

import socket
import sys
import threading
import time
from collections.abc import Callable, Sequence
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

import msgspec
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from regimewatch.daemon.loop import Daemon
from regimewatch.daemon.metrics.definitions import DaemonCollector, Readings
from regimewatch.daemon.metrics.exposition import streams_text
from regimewatch.daemon.metrics.incidents import IncidentCollector
from regimewatch.daemon.reloading import Reloads
from regimewatch.errors import RegimewatchError
from regimewatch.text import printable

_STUCK_SECONDS = 60
_BYTES_A_WRITE = 2**22


class MetricsServer(ThreadingHTTPServer):
    """Serves on a thread of its own. `read` gives the metrics of the daemon as a whole."""

    def __init__(self, daemon: Daemon, read: Callable[[], Readings], reloads: Reloads) -> None:
        self.daemon, self.reloads = daemon, reloads
        self._registry = CollectorRegistry()
        self._registry.register(DaemonCollector(read))
        ProcessCollector(registry=self._registry)
        self._incidents = CollectorRegistry()
        self._incidents.register(IncidentCollector(lambda: daemon.incidents))
        # However many scrapers there are, the ingest loop shares the interpreter with one.
        self._scraping = threading.Lock()
        settings = daemon.config.metrics
        if ":" in settings.address[0]:
            self.address_family = socket.AF_INET6
        try:
            super().__init__(settings.address, _Handler)
        except OSError as error:
            raise RegimewatchError(
                f"Cannot serve metrics on {settings.listen}: {error.strerror}. "
                "Stop what listens there, or change `listen` under [metrics]."
            ) from None
        threading.Thread(target=self.serve_forever, args=(0.1,), name="web", daemon=True).start()

    def scrape(self) -> list[bytes]:
        with self._scraping:
            self.daemon.await_snapshots()
            daemon, streams = generate_latest(self._registry), streams_text(self.daemon.snapshots)
            return [daemon, *streams, generate_latest(self._incidents)]

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def server_bind(self) -> None:
        """Bind without looking up the host's name, which hangs where DNS does."""
        TCPServer.server_bind(self)

    def handle_error(self, *details: Any) -> None:
        """Log an error in a request, unless the client merely hung up."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(*details)


class _Handler(BaseHTTPRequestHandler):
    server: MetricsServer
    timeout = 30
    wbufsize = _BYTES_A_WRITE  # After each write this thread must queue for the interpreter.

    def do_GET(self) -> None:
        daemon = self.server.daemon
        match self.path.partition("?")[0]:
            case "/metrics":
                self._reply(200, self.server.scrape())
            case "/healthz" if time.monotonic() - daemon.heartbeat < _STUCK_SECONDS:
                self._reply(200, [b"alive\n"])
            case "/healthz":
                self._reply(503, [b"the ingest loop is stuck\n"])
            case "/readyz" if daemon.ready:
                self._reply(200, [b"ready\n"])
            case "/readyz":
                lines = ["not ready", *daemon.outages.causes()]
                self._reply(503, [f"{printable(line)}\n".encode() for line in lines])
            case "/reloadz":
                self._reply(200, [msgspec.json.encode(self.server.reloads) + b"\n"])
            case _:
                self._reply(404, [b"Try /metrics, /healthz or /readyz.\n"])

    do_HEAD = do_GET

    def log_message(self, format: str, *args: object) -> None:
        """Log nothing: a line for every scrape would drown the log."""

    def _reply(self, status: int, body: Sequence[bytes]) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("Content-Length", str(sum(map(len, body))))
        self.end_headers()
        if self.command == "GET":
            self.wfile.writelines(body)
