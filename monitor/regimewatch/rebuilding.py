"""Bringing a watch back from the journal."""

from collections.abc import Sequence

from msgspec.structs import replace

from regimewatch.hooks.registry import Registry
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Events, Reference
from regimewatch.stream.ticks import Read, Ticks
from regimewatch.stream.watch import Watch
from regimewatch_storage.errors import StoreError

_BATCH = 200_000


class ExpiredError(StoreError):
    """Ticks that were needed are no longer in the journal."""


def replay(watch: Watch, read: Read, stop: int) -> Watch:
    """Take a watch through ticks whose statistics and events are stored already."""
    for start in range(watch.standing.tick, stop, _BATCH):
        watch.advance(_complete(read)(start, min(start + _BATCH, stop)), Events())
    return watch


def rebuild(adopted: Sequence[Calibration], read: Read, stop: int, plugins: Registry) -> Watch:
    """The very watch that stood at `stop`, from the stream's start and all its calibrations."""
    watch = Watch.begin(replace(adopted[0]), plugins, _complete(read), None, Events())
    for calibration in adopted[1:]:
        replay(watch, read, calibration.adopted or 0)
        watch = Watch.begin(replace(calibration), plugins, _complete(read), watch, Events())
    return replay(watch, read, stop)


def rebuild_from_recent(
    calibration: Calibration,
    references: Sequence[Reference],
    read: Read,
    stop: int,
    plugins: Registry,
) -> Watch:
    """A watch with the right densities and no open episode, from the ticks that retention keeps."""
    reference = references[-1]
    at_reference = replace(calibration, reference=reference.tick)
    earlier = Watch.begin(at_reference, plugins, read, None, Events())
    earlier.standing.reference, earlier.standing.tick = reference, stop
    if accepted := [each.tick for each in references if each.reason == "accepted"]:
        patience = calibration.settings.accept or calibration.settings.warmup
        earlier.standing.since = max(accepted[-1] - patience, calibration.since)
    watch = Watch.begin(replace(calibration, reference=None), plugins, read, earlier, Events())
    watch.calibration = calibration
    return watch


def _complete(read: Read) -> Read:
    def read_all(start: int, stop: int) -> Ticks:
        ticks = read(start, stop)
        if len(ticks) < stop - start:
            raise ExpiredError(f"The journal no longer has the ticks from {start} to {stop}.")
        return ticks

    return read_all
