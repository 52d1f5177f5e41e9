"""Running a whole history through a watch."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from regimewatch.arrays import Floats
from regimewatch.engine.density import Density
from regimewatch.engine.transport import Transport
from regimewatch.errors import InputError
from regimewatch.hooks.registry import Registry
from regimewatch.readers.history import History
from regimewatch.settings import StreamSettings
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Events
from regimewatch.stream.record import Record
from regimewatch.stream.study import Workshop, kernel_table
from regimewatch.stream.succession import complete, drift_draft, first_draft
from regimewatch.stream.ticks import COLUMNS, Ticks
from regimewatch.stream.watch import Watch, lookback
from regimewatch.times import last_instant, short_time

_BATCH = 100_000


def monitor(history: History, settings: StreamSettings, workshop: Workshop) -> Record:
    """What the daemon would have stored, had it been fed this history."""
    workshop.plugins.check(settings)
    symbol, ticks = history.symbol, history.watched(settings)
    draft = first_draft(history.kind, settings, _before_reference(symbol, ticks, settings))
    statistics = np.full((len(ticks), len(COLUMNS)), np.nan)
    events, done = Events(), draft.reference or 0
    calibrations: list[Calibration] = []
    watch = None
    while watch is None or watch.standing.waiting or done < len(ticks):
        if watch is None or watch.standing.waiting:
            draft = drift_draft(watch) if watch else draft
            calibration = complete(symbol, draft, done, ticks.read, calibrations, workshop)
            calibration.version = len(calibrations) + 1
            calibrations.append(calibration)
            watch = Watch.begin(calibration, workshop.plugins, ticks.read, watch, events)
        rows = watch.advance(ticks[done : done + _BATCH], events)
        statistics[done : done + len(rows)] = rows
        done += len(rows)
        workshop.progress(f"{symbol}: watching", done, len(ticks))
    episodes, references = events.latest_episodes(), events.references
    return Record(
        symbol, history.kind, ticks, statistics, episodes, references, calibrations, watch.risk()
    )


def _before_reference(symbol: str, ticks: Ticks, settings: StreamSettings) -> int | None:
    if len(ticks) < 3:
        raise InputError(f"{symbol} has {len(ticks)} usable ticks, too few to watch.")
    if settings.reference is None:
        if len(ticks) <= settings.warmup:
            raise InputError(
                f"{symbol} has {len(ticks)} ticks, and the first {settings.warmup} only warm up. "
                "Lower `warmup`, or set a `reference` date."
            )
        return None
    count = ticks.count_until(last_instant(settings.reference))
    if not 2 <= count < len(ticks):
        raise InputError(
            f"The reference {settings.reference} leaves "
            f"{'no tick after' if count >= 2 else 'too few ticks before'} it: {symbol} runs from "
            f"{short_time(ticks.times[0])} to {short_time(ticks.times[-1])}."
        )
    return count


def density_at(record: Record, calibration: Calibration, count: int, plugins: Registry) -> Density:
    """The density after the first `count` ticks of a record."""
    density = Density(kernel_table(calibration, plugins), calibration.discount)
    start = max(count - lookback(calibration), 0)
    density.update(watched_values(record, calibration, start, count, plugins))
    return density


def watched_values(
    record: Record, calibration: Calibration, start: int, stop: int, plugins: Registry
) -> Floats:
    """The values of a stretch of a record, or their residuals if that is what was watched."""
    settings = calibration.settings
    if settings.watch == "values" or settings.forecast is None or calibration.model is None:
        return record.ticks.values[start:stop]
    first = max(start - lookback(calibration), 0)
    ticks = record.ticks[first:stop]
    scales = plugins.forecasters[settings.forecast].start(calibration.model).run(ticks)
    return (ticks.values / scales)[start - first :]


def eras(record: Record) -> Iterator[tuple[int, int, int, Calibration]]:
    """Stretches of a record under one reference and calibration: start, stop, reference's count."""
    turns = {change.adopted for change in record.references}
    turns |= {calibration.adopted or 0 for calibration in record.calibrations}
    edges = sorted({max(turn, record.first) for turn in turns} | {record.first + len(record.ticks)})
    for start, stop in pairwise(edges):
        reference = [r for r in record.references if r.adopted <= start][-1]
        calibration = [c for c in record.calibrations if (c.adopted or 0) <= start][-1]
        yield start - record.first, stop - record.first, reference.tick - record.first, calibration


def wasserstein(record: Record, order: float, plugins: Registry) -> Floats:
    """W_p from the reference, for each tick that was watched."""
    if not 1 <= order < np.inf:
        raise InputError(f"The order of a Wasserstein distance is 1 or more, not {order}.")
    distances = []
    for start, stop, reference, calibration in eras(record):
        transport = Transport(density_at(record, calibration, reference, plugins), order)
        density = density_at(record, calibration, start, plugins)
        for value in watched_values(record, calibration, start, stop, plugins).reshape(-1, 1):
            density.update(value)
            distances.append(transport.to(density))
    return np.array(distances)
