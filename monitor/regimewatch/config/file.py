"""The daemon's configuration file."""

import ipaddress
import json
import logging
import os
import re
import textwrap
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from regimewatch.config.groups import Groups, owner_of
from regimewatch.config.schema import about, convert, keys
from regimewatch.config.settings import StreamSettings
from regimewatch.config.streams import StreamTables
from regimewatch.errors import InputError
from regimewatch.text import printable, suggestion
from regimewatch.times import parse_duration

log = logging.getLogger(__name__)


def secret(reference: str, place: str) -> str:
    """The secret that "env:NAME" or "file:PATH" points to. A path may hold $VARIABLES.

    `place` names the key in errors, which never repeat a value that could be the secret itself.

    Example:
        token = secret("env:CHAT_TOKEN", "[sinks.chat] token")
    """
    scheme, _, name = reference.partition(":")
    if scheme == "env":
        where, value = f"the variable {printable(name)}", os.environ.get(name, "")
    elif scheme == "file":
        path = Path(os.path.expandvars(name)).expanduser()
        try:
            where, value = str(path), path.read_text(encoding="utf-8-sig")
        except OSError as error:
            raise InputError(f"{place}: cannot read {path}: {error.strerror}.") from None
        except UnicodeDecodeError:
            raise InputError(f"{place}: {path} is not UTF-8 text.") from None
    else:
        raise InputError(
            f'{place} is a secret, so say where it is kept: write "env:NAME" or "file:PATH".'
        )
    if not value.strip():
        raise InputError(f"{place}: {where} holds nothing. Put the secret there.")
    return value.strip()


class SourceConfig(msgspec.Struct, frozen=True, kw_only=True):
    type: Annotated[str, about("Source plugin.")] = "zeromq"
    endpoint: Annotated[str, about("Where ticks arrive.")] = "tcp://127.0.0.1:5555"
    socket: Annotated[
        Literal["router", "pull", "sub"],
        about('"router" (acknowledged) and "pull" bind; "sub" connects.'),
    ] = "router"
    topics: Annotated[
        tuple[str, ...],
        about('Topics that a "sub" socket takes, matched whole. Left out: all.', ["SPX"]),
    ] = ()
    secret_key: Annotated[
        str | None,
        about(
            'Switches CURVE encryption on: this daemon\'s key, as "env:NAME" or "file:PATH". '
            "`regimewatch keys` makes one.",
            "file:daemon.key",
        ),
    ] = None
    client_keys: Annotated[
        tuple[str, ...],
        about(
            'Public keys of the publishers that may connect, each written out or as "file:PATH".',
            ["file:desk.pub"],
        ),
    ] = ()
    server_key: Annotated[
        str | None,
        about('Public key of the publisher that a "sub" socket connects to.', "file:vendor.pub"),
    ] = None
    insecure: Annotated[
        bool, about("Allow binding beyond loopback without CURVE, so that anyone can send ticks.")
    ] = False
    max_streams: Annotated[
        Annotated[int, msgspec.Meta(ge=1)],
        about("Most streams in one daemon. Ticks that would start another are refused."),
    ] = 20_000
    options: Annotated[dict[str, Any], about("Settings of a source other than zeromq.")] = {}

    def __post_init__(self) -> None:
        if self.type != "zeromq":
            return
        binds = self.socket != "sub"
        needed, unused = ("client_keys", "server_key") if binds else ("server_key", "client_keys")
        if getattr(self, unused):
            raise InputError(f'a "{self.socket}" socket takes `{needed}`, not `{unused}`.')
        if bool(self.secret_key) != bool(getattr(self, needed)):
            raise InputError(f"CURVE needs both `secret_key` and `{needed}`.")
        if binds and not (self.secret_key or self.insecure or _is_local(self.endpoint)):
            raise InputError(
                f"anyone who can reach {printable(self.endpoint)} could send ticks. Set "
                "`secret_key` and `client_keys` (see `regimewatch keys`), or `insecure = true`."
            )


def _is_local(endpoint: str) -> bool:
    transport, found, address = endpoint.partition("://")
    if not found or transport in ("ipc", "inproc"):  # ZeroMQ itself refuses the first kind.
        return True
    host = address.rpartition(":")[0].strip("[]")
    try:
        return host in ("localhost", "lo") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class StorageConfig(msgspec.Struct, frozen=True, kw_only=True):
    url: Annotated[
        str,
        about(
            'The database: "sqlite:///PATH" or "postgresql://USER@HOST/NAME". Keep a URL with a '
            'password elsewhere, and write "env:NAME" or "file:PATH".'
        ),
    ] = "sqlite:///regimewatch.db"
    retention: Annotated[
        str | None,
        about(
            "Delete ticks older than this, except those that a recalibration needs. "
            "Left out: keep all.",
            "90d",
        ),
    ] = None

    def __post_init__(self) -> None:
        try:
            if self.retention is not None:
                parse_duration(self.retention)
        except InputError as error:
            raise InputError(f"retention: {error}") from None

    def __repr__(self) -> str:
        return f"StorageConfig(url=..., retention={self.retention!r})"  # It may hold a password.


class MetricsConfig(msgspec.Struct, frozen=True, kw_only=True):
    listen: Annotated[str, about("Address of /metrics, /healthz and /readyz.")] = "127.0.0.1:9464"

    def __post_init__(self) -> None:
        host, _, port = self.listen.rpartition(":")
        if not (host and port.isdecimal() and int(port) < 2**16):
            raise InputError(f'listen cannot be "{self.listen}". Write it as "127.0.0.1:9464".')

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)


SECTIONS: dict[str, type[msgspec.Struct]] = {
    "source": SourceConfig,
    "storage": StorageConfig,
    "metrics": MetricsConfig,
    "defaults": StreamSettings,
}


@dataclass(frozen=True)
class Config:
    source: SourceConfig = field(default_factory=SourceConfig)
    storage: StorageConfig = field(default_factory=StorageConfig)
    metrics: MetricsConfig = field(default_factory=MetricsConfig)
    defaults: StreamSettings = field(default_factory=StreamSettings)
    streams: StreamTables = field(default_factory=lambda: StreamTables({}, StreamSettings(), ""))
    sinks: dict[str, dict[str, Any]] = field(default_factory=lambda: {"log": {}})
    groups: Groups = field(default_factory=lambda: Groups({}, StreamSettings(), ""))
    derived: Mapping[str, StreamSettings] = field(default_factory=dict)
    """The settings of the groups' derived streams, once the plugins have had their say."""

    def settings(self, symbol: str) -> StreamSettings:
        if self.groups and (group := self.groups.get(owner_of(symbol) or "")):
            return self.derived.get(symbol) or self.streams.own_over(symbol, group.settings)
        return self.streams.of(symbol) if self.streams else self.defaults


def load_config(path: Path | None) -> Config:
    """Read and check a file. No file means the defaults."""
    if path is None:
        return Config()
    config = parse_config(_read_document(path), str(path))
    url = _locate_store(config.storage.url, path)
    return replace(config, storage=msgspec.structs.replace(config.storage, url=url))


def load_source(path: Path) -> SourceConfig:
    """Read only a file's [source], as a sender does that lacks the daemon's secrets."""
    return convert(_read_document(path).get("source", {}), SourceConfig, f"{path}, [source]")


def load_stream_settings(path: Path) -> Config:
    """Read only a file's [defaults], [streams] and [groups], which need no secrets."""
    document = _read_document(path)
    for name in ("source", "storage", "metrics", "sinks"):
        document.pop(name, None)
    return parse_config(document, str(path))


def _locate_store(url: str, config: Path) -> str:
    """Make a relative SQLite path absolute: beside the configuration file, as a rule.

    The working directory is taken if it has such a store, or if none can be made beside the file.
    """
    found = re.fullmatch(r"(sqlite[+\w]*:///)([^/?][^?]*)(.*)", url)
    if not found or found[2] == ":memory:" or not config.is_file():
        return url
    here, beside = Path(found[2]).absolute(), config.absolute().parent / found[2]
    is_here, is_beside = os.access(here, os.F_OK), os.access(beside, os.F_OK)
    if is_here and is_beside and not here.samefile(beside):
        log.warning("Using the store %s, not %s. Give `url` as an absolute path.", here, beside)
    usable = is_beside or os.access(beside.parent, os.W_OK)
    path = str(beside if usable and not is_here else here)
    return url if "?" in path else f"{found[1]}{path}{found[3]}"  # A URL's path ends at a "?".


def _read_document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_read_text(path))
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. `regimewatch config init` writes one."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _read_text(path: Path) -> str:
    raw = path.read_bytes()
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def parse_config(document: dict[str, Any], place: str) -> Config:
    for name in document:
        if name not in (known := [*SECTIONS, "streams", "groups", "sinks"]):
            home = [title for title, schema in SECTIONS.items() if name in schema.__struct_fields__]
            cure = f"It belongs under [{home[0]}]." if home else suggestion(name, known)
            raise InputError(f'{place}: unknown key "{printable(name)}". {cure}')
    sections: dict[str, Any] = {
        name: convert(document.get(name, {}), schema, f"{place}, [{name}]")
        for name, schema in SECTIONS.items()
    }
    if (url := sections["storage"].url).startswith(("env:", "file:")):
        url = secret(url, f"{place}, [storage] url")
        sections["storage"] = msgspec.structs.replace(sections["storage"], url=url)
    streams = StreamTables(_tables(document, "streams", place), sections["defaults"], place)
    sinks = {"log": {}, **_tables(document, "sinks", place)}
    groups = Groups(_tables(document, "groups", place), sections["defaults"], place)
    return Config(**sections, streams=streams, sinks=sinks, groups=groups)


def _tables(document: dict[str, Any], name: str, place: str) -> dict[str, dict[str, Any]]:
    tables = document.get(name, {})
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise InputError(f"{place}: [{name}] holds only tables, written as [{name}.NAME].")
    return tables


def template() -> str:
    """A file that shows every key and sets none."""
    lines = ["# regimewatch. Every key is optional: remove the # before those you want to set."]
    for name, schema in SECTIONS.items():
        lines += ["", f"[{name}]"]
        for key in keys(schema):
            lines += [f"## {line}" for line in textwrap.wrap(key.description, 96)]
            lines += [f"# {key.name} = {_toml(key.example)}"]
    lines += ["", "## Any key of [defaults], for one symbol.", "# [streams.SPX]", "# budget = 0.01"]
    lines += ["", "## Or for all that match a pattern.", '# [streams."*.L"]', "# warmup = 250"]
    lines += ["", "## Symbols to watch together.", "# [groups.london]", '# members = ["*.L"]']
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def to_toml(sections: Mapping[str, Mapping[str, Any]]) -> str:
    return "".join(
        f"[{name}]\n" + "".join(f"{_key(key)} = {_toml(value)}\n" for key, value in table.items())
        for name, table in sections.items()
    )


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else json.dumps(name)
