"""A made-up desk: the streams that fill a store, and how a daemon then carries on from it.

| Stream | Settings | In the store |
|---|---|---|
| DEFAULT | the defaults | an open episode |
| WARMING | the defaults | too few prices for a calibration |
| PINNED | a set reference | past episodes and an open one |
| VOLUME | a set reference and a forecast | calm levels |
| PLUGIN | a set reference, and the plugin's parts | a past episode and an open one |
| group:desk:portfolio | of PINNED and PLUGIN, in releases with groups | likewise, and incidents |
"""

import hashlib
import importlib.util
import json
import lzma
from types import SimpleNamespace

import numpy as np

from tests.releases.harness import CONFIG, STORE, Daemon, Receiver, run

FIRST_DAY = 10_957  # 2000-01-01, counted from 1970.
SESSION = "desk-1"
_DERIVED = "group:desk:portfolio"
COPIES = ("store", "backup")

# By stream: its kind, then (ticks, scale) stretches for each of three phases. The webhook takes the
# notices of the first phase and refuses those of the second. The third comes after the upgrade.
_SHOCKS = [[(240, 1), (25, 8), (160, 1)], [(30, 8)], [(3, 8), (200, 1)]]
_STREAMS = {
    "DEFAULT": ("return", [[(520, 1)], [(60, 8)], [(800, 1)]]),
    "WARMING": ("price", [[(100, 1)], [(20, 1)], [(420, 1)]]),
    "PINNED": ("return", _SHOCKS),
    "VOLUME": ("level", [[(240, 1)], [(10, 1)], [(50, 1)]]),
    "PLUGIN": ("return", _SHOCKS),
}


def made_up_ticks(phase):
    """The ticks of phase 0, 1 or 2, as {symbol, kind, days, values} for each stream."""
    batches = []
    for seed, (symbol, (kind, phases)) in enumerate(_STREAMS.items()):
        counts, scales = zip(*(stretch for each in phases for stretch in each), strict=True)
        random = np.random.RandomState(seed)  # Unlike a Generator's, its draws never change.
        if kind == "level":
            values = random.gamma(4, 0.25, sum(counts))
        else:
            values = 0.01 * random.standard_normal(sum(counts)) * np.repeat(scales, counts)
        if kind == "price":
            values = 100 * np.exp(values.cumsum())
        edges = np.cumsum([0, *(sum(count for count, _ in each) for each in phases)])
        rows = np.arange(edges[phase], edges[phase + 1])
        days, values = (FIRST_DAY + rows).tolist(), values[rows].round(5).tolist()
        batches.append({"symbol": symbol, "kind": kind, "days": days, "values": values})
    return batches


def load_program(path):
    """Import a Python file by its path."""
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def fill_store(daemon, receiver, sender):
    """Send the first two phases, which leave episodes open and their notices undelivered."""
    calibrated = [symbol for symbol in _STREAMS if symbol != "WARMING"] + [_DERIVED]
    for batch in made_up_ticks(0):
        sender.publish(daemon.endpoint, **batch)
    daemon.wait_until_watched(calibrated)
    daemon.wait(lambda: _has_told_all(daemon, receiver.notices), "delivered its notices")
    receiver.accepting = False
    messages = [message for batch in made_up_ticks(1) for message in sender.encode(**batch)]
    sender.send_raw(daemon.endpoint, messages, SESSION)
    daemon.wait_until_watched(calibrated)
    daemon.wait(lambda: daemon.metric("failures_total", component="sink:receiver"), "was refused")


def _has_told_all(daemon, notices):
    alerts = daemon.run("alerts")["alerts"]
    return len(notices) >= sum(1 if alert["end"] is None else 2 for alert in alerts)


def stored_contents(daemon):
    """What the commands say that a store holds. Each column of ticks is reduced to a digest."""
    contents = {}
    calibrations = daemon.run("calibrations")["calibrations"]
    for series in daemon.run("export")["series"]:
        symbol = series["symbol"]
        contents[symbol] = {
            "kind": series["kind"],
            "count": len(series["ticks"]),
            "columns": digests(series["ticks"]),
            "alerts": series["alerts"],
            "references": series["references"],
            "calibrations": [row for row in calibrations if row["symbol"] == symbol],
        }
    return contents


def digests(ticks):
    """A hash of each column, which is the same only if every value is the same to the last bit."""
    return {
        name: hashlib.sha256(json.dumps([tick.get(name) for tick in ticks]).encode()).hexdigest()
        for name in ticks[0]
    }


def carry_on(folder, release, copy, inputs):
    """Start today's daemon on a release's store or backup, and send it the later ticks.

    `inputs` holds the number of `undelivered` notices, the `last_messages` that the release
    acknowledged, and the `later_ticks`. The result says what was seen at each step.
    """
    sender, seen = load_program(release / "sender.py"), SimpleNamespace()
    with Receiver() as receiver:
        daemon = Daemon(folder, release, receiver)
        database = lzma.decompress((release / f"{copy}.sqlite.xz").read_bytes())
        (folder / (STORE if copy == "store" else "backup.db")).write_bytes(database)
        if copy == "backup":
            run(folder, "restore", "backup.db", "--config", CONFIG)
        seen.contents, seen.status_before = stored_contents(daemon), _status(daemon)
        with daemon:
            daemon.wait(
                lambda: len(receiver.requests) >= inputs["undelivered"], "delivered old notices", 60
            )
            seen.old_notices = receiver.notices[: inputs["undelivered"]]
            seen.open_at_start = {
                symbol: daemon.metric("alert_open", symbol=symbol) for symbol in seen.contents
            }
            resent = [m for batch in inputs["last_messages"] for m in sender.encode(**batch)]
            sender.send_raw(daemon.endpoint, resent, inputs["session"])
            for batch in inputs["later_ticks"]:
                sender.publish(daemon.endpoint, **batch)
            daemon.wait_until_watched(seen.contents)
            alerts = daemon.run("alerts")["alerts"]
            ended = {
                _episode(alert)
                for alert in alerts
                if alert["end"] and _episode(alert) in map(_episode, seen.old_notices)
            }
            daemon.wait(
                lambda: ended <= {_episode(n) for n in receiver.notices if n["event"] == "close"},
                "announced the end of the old episodes",
                60,
            )
            seen.rejected, seen.failures = map(daemon.metric, ["rejected_total", "failures_total"])
        seen.series = {series["symbol"]: series for series in daemon.run("export")["series"]}
        seen.status_after, seen.log = _status(daemon), daemon.log
        seen.notices, seen.requests = receiver.notices, receiver.requests
    return seen


def _status(daemon):
    return {stream["symbol"]: stream for stream in daemon.run("status")["streams"]}


def _episode(alert):
    return alert["symbol"], alert["detector"], alert["start"]
