"""/metrics, /healthz and /readyz."""

import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from regimewatch.daemon.loop import Daemon
from regimewatch.daemon.metrics import DaemonCollector
from regimewatch.errors import RegimewatchError

_STUCK_SECONDS = 60


class WebServer(ThreadingHTTPServer):
    def __init__(self, daemon: Daemon) -> None:
        self.daemon = daemon
        self.registry = CollectorRegistry()
        self.registry.register(DaemonCollector(daemon))
        ProcessCollector(registry=self.registry)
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

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 30

    def do_GET(self) -> None:
        daemon = self.server.daemon
        match self.path.partition("?")[0]:
            case "/metrics":
                self._reply(200, generate_latest(self.server.registry))
            case "/healthz" if time.monotonic() - daemon.heartbeat < _STUCK_SECONDS:
                self._reply(200, b"alive\n")
            case "/healthz":
                self._reply(503, b"the ingest loop is stuck\n")
            case "/readyz":
                self._reply(*((200, b"ready\n") if daemon.ready else (503, b"not ready\n")))
            case _:
                self._reply(404, b"Try /metrics, /healthz or /readyz.\n")

    def log_message(self, format: str, *args: object) -> None:
        """A line for every scrape would drown the log."""

    def _reply(self, status: int, body: bytes) -> None:
        try:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)
        except ConnectionError:
            self.close_connection = True
