"""Runs the examples on a page of the manual, as a reader would, and checks what they print.

| On the page | What happens |
|---|---|
| A `python` block | It is run. A `text` block directly after it is its output. |
| A `console` block | Each `$` line is run, and the lines below it are its output. |
| A command that ends in `&` | It goes on running until the `Reader` is closed. |
| `<!-- file: NAME -->` before a block | The block is saved under that name. |
| `<!-- not run -->` before a block, and any other block | Nothing. |

In an output, `...` stands for any text. Numbers and spacing may differ, since the tutorial's dates
follow the calendar. The usual ports are exchanged for free ones.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, Self

from regimewatch.daemon.local import free_port

_BLOCK = re.compile(
    r"^(?:<!-- (?:file: (?P<file>\S+)|(?P<skip>not run)) -->\n)?"
    r"```(?P<language>\w*)\n(?P<text>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
_LISTENERS = {
    "[source]": 'endpoint = "tcp://127.0.0.1:5555"',
    "[metrics]": 'listen = "127.0.0.1:9464"',
}
_PORTS = ("5555", "9464", "9465", "8025")
# What these print is up to a process in the background, which may need a moment.
_WORTH_REPEATING = re.compile(r"cat |curl |regimewatch (status|alerts|anomalies)")
_SERVERS = {"regimewatch run": "9464/readyz", "regimewatch web": "9465/", "python chat.py": "8025/"}
_PATIENCE = 120


class Step(NamedTuple):
    """A command, some Python, or a file to save, with the output that the page shows."""

    kind: str
    text: str
    output: str = ""
    name: str = ""


def steps(page: str) -> Iterator[Step]:
    for block in _BLOCK.finditer(page):
        if block["file"]:
            yield Step("file", block["text"], name=block["file"])
        elif block["language"] == "python" and not block["skip"]:
            yield Step("python", block["text"], block["output"] or "")
        elif block["language"] == "console" and not block["skip"]:
            for entry in re.split(r"^\$ ", block["text"].replace("\\\n", ""), flags=re.M)[1:]:
                command, _, output = entry.partition("\n")
                yield Step("command", command, output)


def shows(shown: str, printed: str) -> bool:
    """Whether a page's output is what was printed. A page that shows none accepts any."""
    pattern = ".*".join(re.escape(part.strip()) for part in _outline(shown).split("..."))
    return not shown or re.fullmatch(pattern, _outline(printed)) is not None


def _outline(output: str) -> str:
    return " ".join(re.sub(r"-?\d+([.,]\d+)*(e-\d+)?", "0", output.replace("─", "")).split())


class Reader(contextlib.ExitStack):
    """Follows pages in a folder. `cli`, if given, runs `regimewatch` without a new process."""

    def __init__(self, folder: Path, cli: Callable[..., str] | None = None) -> None:
        super().__init__()
        self._folder, self._cli = folder, cli
        self._ports = {port: str(free_port()) for port in _PORTS}
        self._names: dict[str, object] = {"__name__": "example"}

    def __enter__(self) -> Self:
        self.enter_context(contextlib.chdir(self._folder))
        self.callback(os.environ.update, os.environ.copy())
        self.callback(os.environ.clear)
        sys.path.insert(0, str(self._folder))  # As in an interpreter that is started there.
        self.callback(sys.path.remove, str(self._folder))
        self._save("ports.toml", "")
        os.environ["REGIMEWATCH_CONFIG"] = "ports.toml"
        os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        os.environ["no_proxy"] = "127.0.0.1"
        return self

    def follow(self, page: str) -> None:
        for step in steps(page):
            self.take(step)

    def take(self, step: Step) -> None:
        if step.kind == "file":
            self._save(step.name, step.text)
            return
        run, text = self._python if step.kind == "python" else self._command, self.local(step.text)
        repeat = _WORTH_REPEATING.match(text) and self._answers(_SERVERS["regimewatch run"])
        deadline = time.monotonic() + (_PATIENCE if repeat else 0)
        while not shows(step.output, printed := run(text)):
            if time.monotonic() > deadline:
                raise AssertionError(f"{text}\nThe page shows:\n{step.output}\nNot:\n{printed}")
            time.sleep(0.2)

    def local(self, text: str) -> str:
        """The text with this reader's ports in place of the usual ones."""
        return re.sub(rf"\b({'|'.join(_PORTS)})\b", lambda port: self._ports[port[0]], text)

    def _answers(self, address: str) -> bool:
        try:
            with urllib.request.urlopen(self.local(f"http://127.0.0.1:{address}"), timeout=10):
                return True
        except OSError as error:
            return getattr(error, "code", None) == 501  # It is up, and takes no GET.

    def _save(self, name: str, text: str) -> None:
        if name.endswith(".toml"):
            text += "".join(f"\n{t}\n{key}\n" for t, key in _LISTENERS.items() if t not in text)
        (self._folder / name).write_text(self.local(text))

    def _python(self, code: str) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, self._names)
        return printed.getvalue()

    def _command(self, line: str) -> str:
        if line.endswith("&"):
            self._start(line.removesuffix("&"))
            return ""
        if self._cli and line.startswith("regimewatch ") and not re.search("[|<>$*]", line):
            return self._cli(*shlex.split(line, comments=True)[1:])
        done = subprocess.run(
            line, shell=True, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}"
        return done.stdout

    def _start(self, line: str) -> None:
        process = self.enter_context(subprocess.Popen(f"exec {line}", shell=True))
        self.callback(process.terminate)
        deadline = time.monotonic() + _PATIENCE
        for command, address in _SERVERS.items():
            while line.startswith(command) and not self._answers(address):
                assert process.poll() is None and time.monotonic() < deadline, line
                time.sleep(0.1)
