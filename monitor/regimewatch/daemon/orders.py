"""When a stream needs a calibration, and of what kind."""

import logging
from typing import NamedTuple

from msgspec.structs import replace

from regimewatch.archive import Archive
from regimewatch.daemon.stream import LiveStream
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.succession import drift_draft, first_draft, settings_draft

log = logging.getLogger(__name__)


class Order(NamedTuple):
    symbol: str
    draft: Calibration
    reference: int
    """Ticks up to the reference that it is for."""
    follows: int
    """Version of the calibration that it is to succeed; 0 for the first."""


def wanted(stream: LiveStream, archive: Archive) -> Order | None:
    """The calibration that this stream should order now, if any."""
    if stream.ordered or (draft := _draft(stream, archive)) is None:
        return None
    kept = stream.watch.standing.reference.tick if stream.watch else 0
    if stream.broken:
        kept = archive.references(stream.symbol)[-1].tick
    return Order(stream.symbol, draft, draft.reference or kept, version_in_force(stream))


def version_in_force(stream: LiveStream) -> int:
    return stream.calibration.version if stream.calibration else 0


def _draft(stream: LiveStream, archive: Archive) -> Calibration | None:
    watch, settings, stored = stream.watch, stream.settings, stream.ledger.stored
    passed = stream.cutoff is None or stream.intake.has_passed(stream.cutoff)
    if stream.broken:
        return _rescue_draft(stream)
    if watch is None:
        if not passed or (stream.cutoff is None and stored <= settings.warmup):
            return None
        draft = first_draft(stream.intake.kind, settings, _before_reference(stream, archive))
        return draft if stored > (draft.reference or 0) else None
    if watch.standing.waiting:
        return drift_draft(watch)
    if not stream.reconfigured or stream.behind:
        return None
    if settings.reference == watch.calibration.basis.reference:
        return settings_draft(watch, settings, None)
    # Changed settings wait until a reference date among them has passed.
    return settings_draft(watch, settings, _before_reference(stream, archive)) if passed else None


def _rescue_draft(stream: LiveStream) -> Calibration | None:
    """New settings may do without the plugin that failed. A new reference waits its turn."""
    if (old := stream.calibration) is None:
        return None
    settings = replace(stream.settings, reference=old.basis.reference)
    if settings == old.basis:
        return None
    return Calibration(
        kind=old.kind, settings=settings, reason="settings", pinned=old.pinned, since=old.since
    )


def _before_reference(stream: LiveStream, archive: Archive) -> int | None:
    if stream.cutoff is None:
        return None
    count = archive.count_until(stream.symbol, stream.cutoff, stream.ledger.stored)
    if count >= 2:
        return count
    log.warning(
        "%s has no history before its reference %s, so it takes an automatic one.",
        stream.symbol,
        stream.settings.reference,
    )
    stream.cutoff = None
    return None
