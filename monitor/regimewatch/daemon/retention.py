"""Deleting old ticks and statistics. Alerts, references and calibrations are kept for good."""

import time

from regimewatch.daemon.stream import LiveStream
from regimewatch.stream.watch import lookback
from regimewatch_storage.store import Changes, Store

_BLOCKS_A_STEP = 200


def expire(stream: LiveStream, retention: int, store: Store, changes: Changes) -> None:
    """Delete some of the ticks that are more than `retention` older than the stream's latest.

    A recalibration, or a rebuild, needs a stretch of ticks up to the reference and another up to
    the present. A restart needs those since the checkpoint.
    """
    if (watch := stream.watch) is None:
        return
    # The clock only ever keeps more, in case a wrong date has carried the stream ahead.
    old = min(stream.intake.trusted_time, time.time_ns()) - retention
    span = max(lookback(watch.calibration), stream.settings.history)
    reference, needed = watch.standing.reference.tick, stream.ledger.checkpoint - span
    for start, stop in [(0, min(reference - span, needed)), (reference, needed)]:
        if start < stop and old > -(2**63):
            end = store.expired_until(stream.symbol, start, stop, old, _BLOCKS_A_STEP)
            if end > start:
                changes.expire(stream.symbol, start, end)
