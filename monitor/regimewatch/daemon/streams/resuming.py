"""Bringing stored streams back to where they stood, a partition at a time."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

from regimewatch.config.settings import StreamSettings
from regimewatch.daemon.streams.latest_alert import LatestAlert
from regimewatch.daemon.streams.live import LiveStream
from regimewatch.daemon.streams.services import SharedServices
from regimewatch.persistence.rebuilding import replay
from regimewatch.persistence.repository import calibration_of, episode_of
from regimewatch.stream import checkpoint
from regimewatch_storage import tables
from regimewatch_storage.errors import StoreUnavailableError
from regimewatch_storage.store import Row


def resume_partition(
    partition: int, settings: Callable[[str], StreamSettings], services: SharedServices
) -> tuple[list[LiveStream], list[LiveStream]]:
    """Load a partition's streams in a few queries. Also lists those with no usable checkpoint."""
    store = services.repository.store
    streams = {
        row["symbol"]: LiveStream(row, uncompacted, settings(row["symbol"]), services)
        for row, uncompacted in services.repository.journal.streams(partition)
    }
    if streams:
        for row in store.tally(tables.alerts, partition, "severity"):
            streams[row["symbol"]].announcer.alerts[row["severity"]] = row["count"]
        for row in store.partition(tables.latest_alerts, partition):
            latest = LatestAlert(row["opened"], row["batch"])
            streams[row["symbol"]].announcer.latest_alerts[row["severity"]] = latest
        for row in store.tally(tables.references, partition):
            streams[row["symbol"]].announcer.reference_count = row["count"]
        for row in store.partition(tables.requests, partition):
            streams[row["symbol"]].paused = row["action"] == "pause"
        blocks = defaultdict(list)
        for row in store.blocks_to_replay(partition):
            blocks[row["symbol"]].append(row)
        for row in store.checkpoints(partition):
            _restore(streams[row["symbol"]], row, blocks[row["symbol"]], services)
        for row in store.open_alerts(partition):
            if monitor := streams[row["symbol"]].lifecycle.monitor:
                monitor.episodes.agree_with(episode_of(row))
    lacking = [
        stream
        for stream in streams.values()
        if stream.writer.watched and not stream.lifecycle.monitor
    ]
    return list(streams.values()), lacking


def _restore(stream: LiveStream, row: Row, blocks: list[Row], services: SharedServices) -> None:
    writer = stream.writer
    try:
        monitor = checkpoint.restore(row["state"], calibration_of(row), services.plugins)
        writer.checkpoint = monitor.state.tick
        stream.lifecycle.resume(
            replay(monitor, partial(writer.read, at_hand=blocks), writer.watched)
        )
    except StoreUnavailableError:
        raise
    except Exception:  # `reload_from_store` meets it again, and reports it.
        return
