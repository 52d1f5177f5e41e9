"""Running the product from outside: its commands, its daemon, and a receiver for its webhook."""

import io
import json
import multiprocessing
import os
import runpy
import socket
import string
import subprocess
import sys
import threading
import time
import urllib.request
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple
from unittest import mock

from prometheus_client.parser import text_string_to_metric_families

CONFIG, STORE = "regimewatch.toml", "regimewatch.db"
WEBHOOK_SECRET = "a made-up secret for a receiver on loopback"

_SITE = "site"
_WITHOUT_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Output(NamedTuple):
    """What a command printed."""

    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(folder, *arguments):
    """Run `python -m regimewatch ARGUMENTS` in a folder, and require that it succeeds."""
    status, output = in_child(_run, folder, [str(argument) for argument in arguments])
    assert not status, f"`regimewatch {arguments[0]}` exited with {status}: {output.err}"
    return output


def in_child(function, *arguments):
    """Call a function in the child process that all commands share.

    Starting an interpreter for each command would take longer than the commands do.
    """
    return _child().submit(function, *arguments).result(timeout=600)


@cache
def _child():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def _run(folder, arguments):
    out, err, status = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), 0
    with (
        chdir(folder),
        redirect_stdout(out),
        redirect_stderr(err),
        mock.patch.object(sys, "argv", ["regimewatch", *arguments]),
        mock.patch.object(sys, "path", [*sys.path, str(folder / _SITE)]),
        mock.patch.object(os, "setpriority"),  # A lowered priority would outlast the command.
    ):
        try:
            runpy.run_module("regimewatch", run_name="__main__")
        except SystemExit as stop:
            status = stop.code
    out.flush()
    return status, Output(out.buffer.getvalue().decode(), err.getvalue())


def install_plugin(folder, module, source):
    """Make a plugin visible, by its entry point, to commands and daemons that run in a folder."""
    metadata = folder / _SITE / f"{module}-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[regimewatch]\n{module} = {module}\n")
    (folder / _SITE / f"{module}.py").write_text(source)


class Receiver(HTTPServer):
    """A webhook's receiver on loopback. It answers 503 while `accepting` is false."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/alerts"
        self.accepting, self.requests = True, []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    @property
    def notices(self):
        """The bodies that it has accepted, in order."""
        return [json.loads(body) for _, body in self.requests]

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if accepting := self.server.accepting:
            headers = {name.lower(): value for name, value in self.headers.items()}
            self.server.requests.append((headers, body))
        self.send_response(204 if accepting else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


class Daemon:
    """`regimewatch run` in a folder, with the configuration and plugin that lie in `programs`.

    It runs for the length of a `with` block, on free loopback ports.
    """

    def __init__(self, folder, programs, receiver):
        self.folder = folder
        with socket.socket() as one, socket.socket() as other:
            for probe in (one, other):
                probe.bind(("127.0.0.1", 0))
            ticks, self._listen = (f"127.0.0.1:{p.getsockname()[1]}" for p in (one, other))
        self.endpoint = f"tcp://{ticks}"
        addresses = {"endpoint": self.endpoint, "listen": self._listen, "webhook": receiver.url}
        template = string.Template((programs / CONFIG).read_text())
        (folder / CONFIG).write_text(template.substitute(addresses))
        (folder / "webhook.secret").write_text(WEBHOOK_SECRET)
        module = "desk_" + "".join(filter(str.isalnum, programs.name))
        install_plugin(folder, module, (programs / "plugin.py").read_text())

    def __enter__(self):
        path = filter(None, [os.environ.get("PYTHONPATH"), str(self.folder / _SITE)])
        with (self.folder / "daemon.log").open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "regimewatch", "run", "--config", CONFIG],
                cwd=self.folder,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
                stdout=log,
                stderr=log,
            )
        try:
            self.wait(lambda: self.get("/readyz"), "became ready")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.terminate()
        try:
            self._process.wait(60)
        finally:
            self._process.kill()
            self._process.wait()

    @property
    def log(self):
        return (self.folder / "daemon.log").read_text(errors="replace")

    def run(self, *arguments):
        """Run a command on this daemon's store, and give the JSON that it prints."""
        return run(self.folder, *arguments, "--config", CONFIG, "--json").json

    def get(self, route):
        with _WITHOUT_PROXY.open(f"http://{self._listen}{route}", timeout=30) as response:
            return response.read().decode()

    def metrics(self):
        return list(text_string_to_metric_families(self.get("/metrics")))

    def metric(self, name, **labels):
        """The sum of the samples of `regimewatch_NAME` that have these labels."""
        return sum(
            sample.value
            for family in self.metrics()
            for sample in family.samples
            if sample.name == f"regimewatch_{name}" and labels.items() <= sample.labels.items()
        )

    def wait_until_watched(self, symbols):
        """Wait until these streams are calibrated, and have no tick left to watch."""
        self.wait(lambda: not self.metric("group_stale"), "derived its groups")
        for symbol in symbols:
            self.wait(
                lambda symbol=symbol: (
                    self.metric("stream_state", symbol=symbol, state="watching")
                    and not self.metric("backlog_ticks", symbol=symbol)
                ),
                f"watched every tick of {symbol}",
            )

    def wait(self, condition, what, timeout=300):
        """Poll a condition. The timeout allows for compiling the engine on a busy machine."""
        deadline = time.monotonic() + timeout
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                if condition():
                    return
            except OSError:
                pass
            time.sleep(0.1)
        raise AssertionError(f"The daemon never {what}. Its log ends:\n{self.log[-2000:]}")
