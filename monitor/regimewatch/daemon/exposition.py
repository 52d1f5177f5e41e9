"""Prometheus's text format, written fast enough for a whole market.

Ten thousand streams make half a million samples. prometheus-client builds an object for each and
takes many seconds over them, all of it holding the interpreter that the ingest loop needs.
"""

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain, repeat
from typing import Any

import msgspec
from prometheus_client.utils import floatToGoString

from regimewatch.daemon.metrics import OF_STREAM, Metric, Readings, read_stream
from regimewatch.daemon.snapshot import Snapshot

# A turn takes a few ms. Without the pause after it, the ingest loop would wait Python's whole
# switch interval after each of its many calls into compiled code, and all but stop.
_STREAMS_A_TURN, _PAUSE_SECONDS = 50, 0.001
_encode = msgspec.json.Encoder(enc_hook=float).encode


def streams_text(snapshots: Mapping[str, Snapshot]) -> list[bytes]:
    """In pieces, grouped by metric as the format demands."""
    pieces = {name: [_header(name, metric)] for name, metric in OF_STREAM.items()}
    symbols = list(snapshots)
    for start in range(0, len(symbols), _STREAMS_A_TURN):
        streams = {
            _label("symbol", symbol): read_stream(snapshot)
            for symbol in symbols[start : start + _STREAMS_A_TURN]
            if (snapshot := snapshots.get(symbol))
        }
        for name, metric in OF_STREAM.items():
            pieces[name].append(_lines(name, metric, streams))
        time.sleep(_PAUSE_SECONDS)
    return list(chain.from_iterable(pieces.values()))


def _header(name: str, metric: Metric) -> bytes:
    name, kind = f"regimewatch_{name}", "counter" if name.endswith("_total") else "gauge"
    return f"# HELP {name} {metric.meaning}\n# TYPE {name} {kind}\n".encode()


def _lines(name: str, metric: Metric, streams: Mapping[str, Readings]) -> bytes:
    """No Python statement runs for each sample: the lines are put together column by column."""
    found: dict[str, Any] = {own: each[name] for own, each in streams.items() if name in each}
    symbols: Iterable[str]
    if metric.labels:
        groups = found.values()
        symbols = chain.from_iterable(map(repeat, found, map(len, groups)))
        endings = list(map(_endings(metric.labels).__getitem__, chain.from_iterable(groups)))
        values = list(chain.from_iterable(map(dict.values, groups)))
    else:
        symbols, endings, values = found, ["} "] * len(found), list(found.values())
    words = [f"regimewatch_{name}{{", "symbol", "other labels", "value", "\n"] * len(values)
    words[1::5], words[2::5], words[3::5] = symbols, endings, _numbers(values)
    return "".join(words).encode(errors="replace")


def _numbers(values: Sequence[float]) -> list[str]:
    """msgspec writes the digits of `repr` many times as fast, but has no NaN or infinity."""
    text = _encode(values).decode()
    if not values or "null" in text:
        return [floatToGoString(value) for value in values]
    return text[1:-1].split(",")


def _label(name: str, value: object) -> str:
    escaped = str(value).replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
    return f'{name}="{escaped}"'


class _Endings(dict[Any, str]):
    """What stands between a symbol and a number, by the values of the other labels."""

    def __init__(self, labels: tuple[str, ...]) -> None:
        self._labels = labels

    def __missing__(self, key: Any) -> str:
        values = key if isinstance(key, tuple) else (key,)
        self[key] = f",{','.join(map(_label, self._labels, values))}}} "
        return self[key]


_endings = cache(_Endings)
