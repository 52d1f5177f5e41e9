"""A calibrated stream: density, alarms and the policy that moves its reference.

Everything here is a function of the ticks and the calibrations. Decisions about the reference fall
on tick counts that are fixed in advance, so it does not matter how ticks are cut into batches.
"""

import math

import msgspec
import numpy as np

from regimewatch.arrays import Floats
from regimewatch.engine.density import Density, memory
from regimewatch.engine.risk import Risk, new_scorecard, score
from regimewatch.hooks.parts import Block
from regimewatch.hooks.registry import Registry
from regimewatch.stream.alarms import Alarms
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Events, Reference
from regimewatch.stream.recent import KEPT, Recent, Shape
from regimewatch.stream.study import kernel_table
from regimewatch.stream.ticks import COLUMNS, Read, Ticks, spread

DRIFT = 1.4
"""A new reference whose spread is this many times the calibration's needs another calibration."""

_NEVER = 2**62


def lookback(calibration: Calibration) -> int:
    """Ticks from which a density can be rebuilt: older ones weigh less than 1e-13 together."""
    return int(
        min(max(30 * memory(calibration.discount), calibration.settings.history, KEPT), _NEVER)
    )


class Standing(msgspec.Struct):
    """Where a watch stands. Positions are counts of ticks."""

    tick: int
    reference: Reference
    reference_shape: Shape
    since: int
    """Where the present normal began."""
    review: int = _NEVER
    """Where the reference is next reconsidered."""
    waiting: bool = False
    """Whether it takes no more ticks until it is given a new calibration."""
    latest: tuple[float, ...] = ()
    """The last tick's statistics."""


class Watch:
    standing: Standing

    def __init__(self, calibration: Calibration, plugins: Registry) -> None:
        """An empty watch, for `begin` or a checkpoint to fill."""
        self.calibration, self.settings = calibration, calibration.settings
        self.density = Density(kernel_table(calibration, plugins), calibration.discount)
        self.alarms = Alarms(calibration, plugins, np.empty(0))
        self.recent = Recent()
        self.scorecard = new_scorecard()
        self.forecast = None
        if self.settings.forecast and calibration.model is not None:
            self.forecast = plugins.forecasters[self.settings.forecast].start(calibration.model)

    @classmethod
    def begin(
        cls,
        calibration: Calibration,
        plugins: Registry,
        read: Read,
        previous: "Watch | None",
        events: Events,
    ) -> "Watch":
        """Rebuild from stored ticks under a calibration, and take over from the `previous` watch.

        Open episodes stay open, unless the reference moves.
        """
        watch, span = cls(calibration, plugins), lookback(calibration)
        kept = previous.standing.reference if previous and calibration.reference is None else None
        reference = kept.tick if kept else calibration.reference
        assert reference is not None, "a first calibration names its reference"
        tick = calibration.adopted = previous.standing.tick if previous else reference

        past = watch._replay(read(max(reference - span, 0), reference))
        watch.density.take_reference()
        shape = Shape.of(past.values, calibration.discount)
        taken = kept or Reference(
            tick=reference,
            time=int(past.times[-1]),
            adopted=tick,
            reason="moved" if previous else "configured" if calibration.pinned else "warmup",
        )
        since = max(calibration.since, previous.standing.since if previous and kept else 0)
        watch.standing = Standing(tick, taken, shape, since)
        if tick > reference:
            past = Ticks.join([past, watch._replay(read(max(tick - span, reference), tick))])
        watch.recent.remember(tick - len(past), past)

        normal = past.values[-max(tick - since, 2) :]
        watch.alarms = Alarms(calibration, plugins, normal)
        if previous:
            watch.standing.latest = previous.standing.latest
            watch.alarms.inherit(previous.alarms, int(past.times[-1]), events)
        if not kept:
            watch.alarms.close_all(int(past.times[-1]), "reference moved", normal, events)
            events.references.append(taken)
        watch._schedule_review()
        return watch

    def advance(self, ticks: Ticks, events: Events) -> Floats:
        """A row of `COLUMNS` for each tick taken: all of them, unless the watch starts waiting."""
        standing, count = self.standing, len(ticks)
        statistics = np.empty((count, len(COLUMNS)))
        done = 0
        while done < count and not standing.waiting:
            stop = min(count, done + standing.review - standing.tick)
            if stop - done == count:
                self._take(ticks, statistics, events)
            else:
                self._take(ticks[done:stop], statistics[done:stop], events)
            done = stop
            if standing.tick == standing.review:
                self._review(events)
        return statistics if done == count else statistics[:done]

    def risk(self) -> Risk:
        scale = self.forecast.upcoming if self.forecast and self._watches_residuals else 1.0
        upper = self.calibration.kind == "level"
        return Risk.of(self.density, self.scorecard, self.settings.var_level, scale, upper)

    def recent_spread(self) -> float:
        return spread(self.recent.until(self.standing.tick).values)

    @property
    def _watches_residuals(self) -> bool:
        return self.settings.watch == "residuals"

    def _watched(self, ticks: Ticks) -> tuple[Ticks, Floats | float]:
        if self.forecast is None:
            return ticks, math.nan
        scales = self.forecast.run(ticks)
        return Ticks(
            ticks.times, ticks.values / scales
        ) if self._watches_residuals else ticks, scales

    def _replay(self, ticks: Ticks) -> Ticks:
        watched, _ = self._watched(ticks)
        self.density.update(watched.values)
        return watched

    def _take(self, ticks: Ticks, statistics: Floats, events: Events) -> None:
        standing = self.standing
        watched, statistics[:, -1] = self._watched(ticks)
        self.density.update(watched.values, statistics)
        score(self.scorecard, statistics, 1 - self.settings.var_level)

        def leading_to(offset: int) -> Ticks:
            here = watched[max(offset + 1 - KEPT, 0) : offset + 1]
            return Ticks.join([self.recent.until(standing.tick), here])[-KEPT:]

        distance = standing.tick - standing.reference.tick
        block = Block(watched.values, statistics, standing.tick, distance)
        self.alarms.scan(block, leading_to, self._describe, events)
        self.recent.remember(standing.tick, watched)
        standing.tick += len(statistics)
        standing.latest = tuple(statistics[-1].tolist())

    def _describe(self, recent: Ticks) -> str:
        shape = Shape.of(recent.values, self.calibration.discount)
        return shape.against(self.standing.reference_shape, self.calibration.kind)

    def _deadlines(self) -> tuple[int, int]:
        """Where a calm reference is due for renewal, and where a shift would be accepted."""
        standing, settings = self.standing, self.settings
        onset = min(
            (episode.tick + 1 for episode in self.alarms.open.values()), default=standing.tick
        )
        renewal = standing.reference.tick + (settings.renew or self.calibration.horizon)
        return renewal, onset + (settings.accept or settings.warmup)

    def _schedule_review(self) -> None:
        if not self.calibration.pinned:
            tick, (renewal, acceptance) = self.standing.tick, self._deadlines()
            retry = tick + round(min(memory(self.calibration.discount), 100))
            self.standing.review = max(
                min(renewal if renewal > tick else retry, acceptance), tick + 1
            )

    def _review(self, events: Events) -> None:
        standing, (renewal, acceptance) = self.standing, self._deadlines()
        patience = self.settings.accept or self.settings.warmup
        accepted = standing.tick >= acceptance
        # A stream may hover below its thresholds and above calm for good. That too is a new normal.
        overdue = not self.alarms.open and standing.tick >= renewal + patience
        if accepted or overdue or (standing.tick >= renewal and self.alarms.calm):
            recent = self.recent.until(standing.tick)
            time = int(recent.times[-1])
            if accepted:
                standing.since = max(standing.tick - patience, 0)
                self.alarms.close_all(time, "accepted as the new normal", recent.values, events)
            self.density.take_reference()
            standing.reference_shape = Shape.of(recent.values, self.calibration.discount)
            standing.reference = Reference(
                tick=standing.tick,
                time=time,
                adopted=standing.tick,
                reason="accepted" if accepted else "renewed",
            )
            events.references.append(standing.reference)
            standing.waiting = (
                not 1 / DRIFT < spread(recent.values) / self.calibration.scale < DRIFT
            )
        self._schedule_review()
