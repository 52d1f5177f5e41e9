"""A real daemon in a child process, on free loopback ports, for the demo, tests and benchmarks."""

import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from prometheus_client.parser import text_string_to_metric_families

from regimewatch.config.file import to_toml
from regimewatch.errors import RegimewatchError

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class LocalDaemon:
    """A daemon process whose configuration, database and log are in `folder`.

    Keyword arguments are sections of the configuration file.
    """

    def __init__(self, folder: Path, **sections: Mapping[str, Any]) -> None:
        self.config, self.log = folder / "regimewatch.toml", folder / "daemon.log"
        self.sections: dict[str, Mapping[str, Any]] = {
            "source": {"endpoint": f"tcp://127.0.0.1:{free_port()}"},
            "storage": {"url": f"sqlite:///{folder / 'regimewatch.db'}"},
            "metrics": {"listen": f"127.0.0.1:{free_port()}"},
        }
        self.configure(**sections)

    def configure(self, **sections: Mapping[str, Any]) -> None:
        for name, keys in sections.items():
            self.sections[name] = {**self.sections.get(name, {}), **keys}
        self.endpoint: str = self.sections["source"]["endpoint"]
        self.url = f"http://{self.sections['metrics']['listen']}"
        self.config.write_text(to_toml(self.sections), encoding="utf-8")

    def launch(self) -> None:
        """Start the process, without waiting until it is ready."""
        command = [sys.executable, "-m", "regimewatch", "run", "--config", str(self.config)]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def start(self) -> Self:
        self.launch()
        try:
            self.wait(lambda: self.get("/readyz"), "became ready")
        except BaseException:
            self.kill()
            raise
        return self

    def stop(self) -> int:
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def get(self, path: str, timeout: float = 30) -> str:
        with _DIRECT.open(self.url + path, timeout=timeout) as response:
            return response.read().decode()

    def metric(self, name: str, **labels: str) -> float | None:
        """The sum of the samples of `regimewatch_<name>` with these labels, if there are any."""
        lines = [line for line in self.get("/metrics").splitlines() if f"_{name}" in line]
        values = [
            sample.value
            for family in text_string_to_metric_families("\n".join(lines))
            for sample in family.samples
            if sample.name == f"regimewatch_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def wait_until_watching(self, symbol: str, ticks: int) -> None:
        """Wait until the daemon has committed and watched this many ticks of the symbol."""
        self.wait(
            lambda: (
                self.metric("ticks_total", symbol=symbol) == ticks
                and self.metric("stream_state", symbol=symbol, state="watching")
            ),
            f"watched {ticks} ticks of {symbol}",
        )

    def wait(self, condition: Callable[[], object], what: str, timeout: float = 300) -> None:
        deadline = time.monotonic() + timeout
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                if condition():
                    return
            except OSError:
                pass
            time.sleep(0.05)
        ending = " ".join(self.log.read_text(errors="replace").splitlines()[-12:])
        raise RegimewatchError(f"The daemon never {what}. Its log ends: {ending}")
