"""Bringing stored streams back to where they stood, a partition at a time."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

from regimewatch.archive import adoption_order, calibration_of
from regimewatch.daemon.stream import Context, LiveStream
from regimewatch.rebuilding import replay
from regimewatch.settings import StreamSettings
from regimewatch.stream import checkpoint
from regimewatch_storage import tables
from regimewatch_storage.errors import StoreUnavailableError
from regimewatch_storage.store import Changes, Row


def resume_partition(
    partition: int, settings: Callable[[str], StreamSettings], context: Context
) -> tuple[list[LiveStream], list[LiveStream]]:
    """Its streams, in a few queries; and those among them that need `rebuild`."""
    store = context.archive.store
    streams = {
        row["symbol"]: LiveStream(row, unfiled, settings(row["symbol"]), context)
        for row, unfiled in context.archive.journal.streams(partition)
    }
    if streams:
        for row in store.tally(tables.alerts, partition, "severity"):
            streams[row["symbol"]].alerts[row["severity"]] = row["count"]
        for row in store.tally(tables.references, partition):
            streams[row["symbol"]].references = row["count"]
        blocks = defaultdict(list)
        for row in store.blocks_to_replay(partition):
            blocks[row["symbol"]].append(row)
        for row in store.checkpoints(partition):
            _restore(streams[row["symbol"]], row, blocks[row["symbol"]], context)
    lacking = [stream for stream in streams.values() if stream.ledger.watched and not stream.watch]
    return list(streams.values()), lacking


def rebuild(
    stream: LiveStream, context: Context, changes: Changes, beat: Callable[[], None]
) -> None:
    """Give a stream its watch the slow way, which needs no checkpoint."""
    archive, symbol = context.archive, stream.symbol
    try:
        stream.calibration = adoption_order(archive.calibrations(symbol, brief=True))[-1]
        stream.configure(stream.settings)
        watch = archive.resume(symbol, stream.ledger.watched, context.plugins, beat)
    except StoreUnavailableError:
        raise
    except Exception as error:
        stream.break_down(error)
        return
    if watch:
        stream.record(stream.end_lost_episodes(watch), changes)
        stream.resume_with(watch)
        stream.save(changes)


def _restore(stream: LiveStream, row: Row, blocks: list[Row], context: Context) -> None:
    ledger = stream.ledger
    try:
        watch = checkpoint.restore(row["state"], calibration_of(row), context.plugins)
        ledger.checkpoint = watch.standing.tick
        stream.resume_with(replay(watch, partial(ledger.read, at_hand=blocks), ledger.watched))
    except StoreUnavailableError:
        raise
    except Exception:  # `rebuild` meets it again, and reports it.
        return
