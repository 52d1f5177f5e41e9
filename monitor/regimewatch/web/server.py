"""Listening for the console's requests."""

import ipaddress
import logging
import socket
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Flask
from waitress.server import create_server

from regimewatch.config.file import Config, load_config
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.hooks.registry import Registry
from regimewatch.persistence.repository import Repository
from regimewatch.text import printable
from regimewatch.web.access import Access
from regimewatch.web.app import create_app
from regimewatch_storage.store import Store

log = logging.getLogger(__name__)
_SHORTEST_TOKEN = 16
_RECIPE = "Make one with `openssl rand -hex 16 > console.token`"


class Address(NamedTuple):
    """Where the console listens."""

    host: str
    port: int

    @classmethod
    def parse(cls, listen: str) -> "Address":
        """Read HOST:PORT.

        >>> Address.parse("[::1]:9465")
        Address(host='::1', port=9465)
        """
        host, _, port = listen.rpartition(":")
        if not (host.strip("[]") and port.isdecimal() and int(port) < 2**16):
            raise InputError(f'--listen cannot be "{listen}". Write it as 127.0.0.1:9465.')
        return cls(host.strip("[]").lower(), int(port))

    @property
    def is_loopback(self) -> bool:
        try:
            return self.host == "localhost" or ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def access_for(address: Address, token: str | None, hosts: Sequence[str]) -> Access:
    """Who may read a console at this address. Beyond loopback, it takes a token."""
    if token is None and not address.is_loopback:
        raise InputError(
            f"Anyone who can reach {address} could read the console, so it needs a token. "
            f"{_RECIPE}, and pass --token file:console.token."
        )
    if token is not None and len(token) < _SHORTEST_TOKEN:
        raise InputError(f"The token must have {_SHORTEST_TOKEN} characters or more. {_RECIPE}.")
    for host in hosts:
        if ":" in host or "/" in host:
            raise InputError(f'--allow-host takes a bare name such as risk.example, not "{host}".')
    own = [] if address.is_loopback else [address.host, socket.gethostname()]
    return Access(frozenset(name.lower() for name in (*own, *hosts)), token)


class FollowingApp:
    """A WSGI application that is made afresh whenever its configuration file has changed."""

    def __init__(self, path: Path | None, make: Callable[[Config], Flask]) -> None:
        self._path, self._make, self._lock = path, make, threading.Lock()
        self._version = self._file_version()
        self._app = make(load_config(path))

    def __call__(self, environ: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        with self._lock:
            if (version := self._file_version()) != self._version:
                self._version = version
                try:
                    self._app = self._make(load_config(self._path))
                except RegimewatchError as error:
                    log.error("The console keeps its old settings. %s", error)
        return self._app(environ, respond)

    def _file_version(self) -> tuple[int, int] | None:
        with suppress(OSError):
            if self._path:
                status = self._path.stat()
                return status.st_mtime_ns, status.st_size
        return None


def serve(path: Path | None, plugins: Registry, address: Address, access: Access) -> None:
    """Answer requests until interrupted. Groups and stream settings follow the file at `path`."""
    with closing(Store(load_config(path).storage.url)) as store, _listen(address) as listener:
        app = FollowingApp(path, lambda read: create_app(Repository(store), read, plugins, access))
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # A short queue is no news.
        server = create_server(app, sockets=[listener], ident="regimewatch", threads=8)
        bound = address._replace(port=listener.getsockname()[1])
        log.info("The console is at http://%s/. Ctrl-C stops it.", bound)
        server.run()


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise RegimewatchError(
            f"Cannot serve the console on {printable(str(address))}: {cause}. "
            "Stop what listens there, or pass another --listen."
        ) from None
