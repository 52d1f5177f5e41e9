"""Which calibration a stream needs next, when nobody asked for one."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from regimewatch.settings import Kind, StreamSettings
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.study import Study, Workshop
from regimewatch.stream.ticks import Read
from regimewatch.stream.watch import Watch

_CLOSE_ENOUGH = math.log(1.2)


def first_draft(kind: Kind, settings: StreamSettings, before_reference: int | None) -> Calibration:
    """`before_reference` counts the ticks up to an explicit reference."""
    pinned = before_reference is not None
    reference = before_reference if pinned else settings.warmup
    return Calibration(
        kind=kind, settings=settings, reason="start", reference=reference, pinned=pinned
    )


def drift_draft(watch: Watch) -> Calibration:
    """For a watch that waits because its new reference has another scale."""
    since = max(watch.standing.tick - watch.settings.warmup, watch.standing.since)
    return Calibration(
        kind=watch.calibration.kind,
        settings=watch.settings,
        configured=watch.calibration.configured,
        reason="drift",
        since=since,
        scale=watch.recent_spread(),
    )


def settings_draft(
    watch: Watch, settings: StreamSettings, before_reference: int | None
) -> Calibration:
    """For a watch whose settings have changed. `before_reference` comes with a new reference."""
    released = settings.reference is None and watch.calibration.basis.reference is not None
    return Calibration(
        kind=watch.calibration.kind,
        settings=settings,
        reason="settings",
        reference=before_reference,
        pinned=before_reference is not None or (watch.calibration.pinned and not released),
        since=watch.standing.since if before_reference is None else 0,
    )


def complete(
    symbol: str,
    draft: Calibration,
    reference: int,
    read: Read,
    earlier: Sequence[Calibration],
    workshop: Workshop,
) -> Calibration:
    """Run the jobs, unless the stream has only drifted back to a scale that it has seen before."""
    if draft.reason == "drift":
        for candidate in reversed(earlier):
            if abs(math.log(candidate.scale / draft.scale)) < _CLOSE_ENOUGH:
                return replace(
                    candidate, reason="drift", reference=None, pinned=False, since=draft.since
                )
            if candidate.reason != "drift":
                break  # Someone asked for this one, and what came before it is superseded.
    return Study.of(symbol, draft, workshop, read, reference).run()
