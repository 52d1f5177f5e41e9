"""A calibrated stream: its density, its detectors, and the policy that moves its reference.

Everything here is a function of the ticks and the calibrations. Reviews fall on ticks that are
fixed in advance, so it does not matter how ticks are cut into batches. The reference is one of:

- *rolling*, the default: a baseline that the density keeps up. A review may renew the calibration;
- *pinned* to a date: it is never reviewed;
- a *snapshot*, where `renew` or `accept` is set: a review may take the next one.
"""

from collections.abc import Sequence

import numpy as np

from regimewatch.arrays import Floats
from regimewatch.engine.backtests import TAIL_SUMS, new_scorecard
from regimewatch.engine.density import memory
from regimewatch.engine.risk import Risk
from regimewatch.engine.tail import MEAN_MEMORY, start_tail
from regimewatch.engine.ticks import AT_RISK, FORECAST, Read, Ticks, robust_scale
from regimewatch.hooks.parts import Block
from regimewatch.hooks.registry import Registry
from regimewatch.stream import renewal, step
from regimewatch.stream.calibration import Calibration, new_density
from regimewatch.stream.episodes import ACCEPTED, EpisodeTracker
from regimewatch.stream.events import Events, Reference, ReferenceReason
from regimewatch.stream.recent import KEPT, RecentTicks
from regimewatch.stream.shape import Shape
from regimewatch.stream.state import NEVER, MonitorState, SavedState


def lookback(calibration: Calibration) -> int:
    """Ticks from which a density is rebuilt. Older ones weigh less than 1e-13 of it together."""
    return int(
        min(max(30 * memory(calibration.discount), calibration.settings.history, KEPT), NEVER)
    )


class StreamMonitor:
    """Turns ticks into statistics and episodes, under one calibration.

    Make one with `start`, `recalibrated` or `restart`, or from a checkpoint. Between calls:

    - the density, the forecast and every scanner have seen the same `state.tick` ticks;
    - `state.reference.tick <= state.tick < state.review`;
    - once `state.waiting` is set, no tick is taken, and only `recalibrated` leads on;
    - the compiled step can take it, by `state.address`. Whoever replaces a part calls `attach`.
    """

    state: MonitorState
    tail: Floats
    """The state of the forecast of the value at risk."""

    def __init__(self, calibration: Calibration, plugins: Registry) -> None:
        self.calibration, self.settings, self._plugins = calibration, calibration.settings, plugins
        self.density = new_density(calibration, plugins)
        self.episodes = EpisodeTracker(calibration, plugins, np.empty(0))
        self.recent = RecentTicks()
        self.scorecard = new_scorecard()
        self.forecast = None
        if self.settings.forecast and calibration.model is not None:
            self.forecast = plugins.forecasters[self.settings.forecast].start(calibration.model)

    @classmethod
    def start(
        cls, calibration: Calibration, plugins: Registry, read: Read, events: Events
    ) -> "StreamMonitor":
        """Begin to watch a stream, at the reference that its first calibration names."""
        assert calibration.reference is not None, "a first calibration names its reference"
        tick = calibration.reference
        reference = _reference(read, tick, tick, "configured" if calibration.pinned else "warmup")
        monitor = cls(calibration, plugins)
        monitor._load(read, reference, tick, calibration.since)
        events.references.append(reference)
        return monitor

    def recalibrated(self, calibration: Calibration, read: Read, events: Events) -> "StreamMonitor":
        """This stream under another calibration. Episodes stay open, unless the reference moves."""
        old, moved, reference = self.state, calibration.reference, self.state.reference
        if moved is not None:
            reference = _reference(read, moved, old.tick, "moved")
        elif calibration.rolling != self.calibration.rolling:
            reason: ReferenceReason = "rolling" if calibration.rolling else "renewed"
            reference = _reference(read, old.tick, old.tick, reason)
        since = max(calibration.since, old.since if moved is None else 0)
        monitor = StreamMonitor(calibration, self._plugins)
        normal = monitor._load(read, reference, old.tick, since)
        time = int(monitor.recent.until(old.tick).times[-1])
        monitor.state.latest = old.latest
        monitor._inherit_risk(self)
        monitor.episodes.inherit(self.episodes, time, events)
        if moved is not None:
            monitor.episodes.close_all(time, "reference moved", normal, events)
        if reference is not old.reference:
            events.references.append(reference)
        monitor._schedule_review()
        monitor.attach()
        return monitor

    @classmethod
    def restart(
        cls,
        calibration: Calibration,
        plugins: Registry,
        read: Read,
        references: Sequence[Reference],
        tick: int,
    ) -> "StreamMonitor":
        """Recover the densities from the ticks that retention keeps. Detectors start afresh."""
        patience = calibration.settings.accept or calibration.settings.warmup
        accepted = [each.tick - patience for each in references if each.reason == "accepted"]
        monitor = cls(calibration, plugins)
        monitor._load(read, references[-1], tick, max([calibration.since, *accepted]))
        return monitor

    def advance(self, ticks: Ticks, events: Events) -> Floats:
        """A row of `COLUMNS` for each tick taken: all of them, unless it starts waiting."""
        work = step.Work.on(ticks)
        return work.statistics[: self.carry_on(work, events)]

    def carry_on(self, work: step.Work, events: Events) -> int:
        """Step through the work, from wherever the step has halted, and count the ticks taken."""
        columns = np.array([[self.state.address], [0], [len(work.times)]])
        outcomes, halt = np.empty((1, 2), np.int64), int(self.state.record["halt"])
        while True:
            self._attend(halt, work, events)
            for error in step.step(columns[0], columns[1], columns[2], work, outcomes).values():
                raise error
            halt, taken = outcomes[0].tolist()
            if halt == step.DONE:
                return int(taken)

    def attach(self) -> None:
        """Show the compiled step where this monitor's parts are now."""
        density, record = self.density, self.state.record
        if density.table.width > step.WIDEST_TABLE:
            raise ValueError(f"A kernel's table may be {step.WIDEST_TABLE} cells wide at most.")
        arrays = {
            "cells": density.cells,
            "lattice": density.state,
            "table": density.table.rows,
            "tail": self.tail,
            "scorecard": self.scorecard,
            "recent_times": self.recent.times,
            "recent_values": self.recent.values,
        }
        self.state.attach(arrays, list(self.episodes.scanners.values()), self.forecast)
        record["table_width"] = density.table.width
        record["watches_residuals"] = bool(self.forecast) and self._watches_residuals
        self._plan_routine()

    def risk(self) -> Risk:
        """Risk figures for the next tick, and their backtest so far."""
        scale = self.forecast.upcoming if self.forecast and self._watches_residuals else 1.0
        return Risk.of(self.density, self.tail, self.scorecard, self.settings.var_level, scale)

    def start_tail(self, history: Floats) -> None:
        """Learn the value at risk afresh from these values."""
        upper, discount = self.calibration.kind == "level", self.calibration.discount
        self.tail = start_tail(history, self.settings.var_level, upper, discount)

    @property
    def reference_tick(self) -> int:
        """Where the reference ends, which for a rolling baseline is the present."""
        return self.state.tick if self.calibration.rolling else self.state.reference.tick

    @property
    def reference_time(self) -> int:
        """The time of the last tick before `reference_tick`."""
        return self._last_time if self.calibration.rolling else self.state.reference.time

    def recent_scale(self) -> float:
        """Robust standard deviation of the last few hundred ticks."""
        return robust_scale(self.recent.until(self.state.tick).values)

    @property
    def _last_time(self) -> int:
        return int(self.recent.times[(self.state.tick - 1) % KEPT])

    @property
    def _watches_residuals(self) -> bool:
        return self.settings.watch == "residuals"

    def _load(self, read: Read, reference: Reference, tick: int, since: int) -> Floats:
        """Rebuild from stored ticks, and give the values since the present normal began."""
        span = lookback(self.calibration)
        end = tick if self.calibration.rolling else reference.tick
        past = self._replay(read(max(end - span, 0), end))
        self.density.take_reference()
        shape = Shape.of(past.values, self.calibration.discount)
        self.state = MonitorState(SavedState(tick, reference, shape, since))
        if tick > end:
            past = Ticks.join([past, self._replay(read(max(tick - span, end), tick))])
        self.recent.remember(tick - len(past), past)
        self.state.calibrated = tick, self._last_time
        self.start_tail(past.values[-self.settings.history :])
        normal = past.values[-max(tick - since, 2) :]
        self.episodes = EpisodeTracker(self.calibration, self._plugins, normal)
        self._schedule_review()
        self.attach()
        return normal

    def _inherit_risk(self, previous: "StreamMonitor") -> None:
        """A recalibration resets neither the value at risk nor the backtests."""
        self.scorecard[:] = previous.scorecard
        if self.settings.var_level != previous.settings.var_level:
            self.scorecard[TAIL_SUMS:] = 0
        elif self.settings.watch == previous.settings.watch:
            own = self.tail[MEAN_MEMORY]  # It follows the discount, which may have changed.
            self.tail[:], self.tail[MEAN_MEMORY] = previous.tail, own

    def _replay(self, ticks: Ticks) -> Ticks:
        if self.forecast:
            scales = self.forecast.run(ticks)
            ticks = Ticks(ticks.times, ticks.values / scales) if self._watches_residuals else ticks
        self.density.update(ticks.values)
        return ticks

    def _attend(self, halt: int, work: step.Work, events: Events) -> None:
        """Do what the step has halted for."""
        record = self.state.record
        if halt == step.NEEDS_FORECAST and self.forecast:
            times, values, _, statistics = work.part(record["start"], record["stop"])
            statistics[:, FORECAST] = self.forecast.run(Ticks(times, values))
        elif halt == step.NEEDS_ROOM:
            self.density.make_room()
            self.state.point_at("cells", self.density.cells)
        elif halt == step.NEEDS_SIGNALS:
            self._signal(work.part(record["start"], record["stop"]), events)
        elif halt == step.NEEDS_REVIEW:
            self._review(events)

    def _signal(self, stretch: step.Work, events: Events) -> None:
        state, watched = self.state, Ticks(stretch.times, stretch.watched)
        tick, shifted = state.tick, bool(self.episodes.open)

        def leading_to(offset: int) -> Ticks:
            here = watched[max(offset + 1 - KEPT, 0) : offset + 1]
            return Ticks.join([self.recent.until(tick), here])[-KEPT:]

        distance = tick - state.reference.tick
        block = Block(watched.values, stretch.statistics[:, :AT_RISK], tick, distance)
        self.episodes.scan(block, state.stops(), leading_to, state.reference_shape, events)
        if shifted != bool(self.episodes.open):
            self._plan_routine()

    def _plan_routine(self) -> None:
        state, shifted = self.state, bool(self.episodes.open)
        state.record["routine"] = renewal.routine(
            self.calibration, state.calibrated, state.review_time, shifted
        )

    def _deadlines(self) -> tuple[int, int]:
        """Where a calm reference is due for renewal, and where a shift would be accepted."""
        state, settings = self.state, self.settings
        onset = min(
            (episode.tick + 1 for episode in self.episodes.open.values()), default=state.tick
        )
        due = state.reference.tick + (settings.renew or self.calibration.horizon)
        return due, onset + (settings.accept or settings.warmup)

    def _schedule_review(self) -> None:
        if self.calibration.rolling:
            interval = renewal.REVIEW_EVERY["shifted" if self.episodes.open else "calm"]
            self.state.review = self.state.tick + interval
            self.state.review_time = renewal.next_month(self._last_time)
        elif not self.calibration.pinned:
            tick, (due, acceptance) = self.state.tick, self._deadlines()
            retry = tick + round(min(memory(self.calibration.discount), 100))
            self.state.review = max(min(due if due > tick else retry, acceptance), tick + 1)

    def _review(self, events: Events) -> None:
        state = self.state
        recent = self.recent.until(state.tick)
        if not self.calibration.rolling:
            self._review_snapshot(recent, events)
            self.attach()
        elif reason := renewal.renewal_reason(
            self.calibration, state.calibrated, state.tick, recent
        ):
            state.waiting, state.waits_for = True, reason
        self._schedule_review()
        self._plan_routine()

    def _review_snapshot(self, recent: Ticks, events: Events) -> None:
        state, (due, acceptance) = self.state, self._deadlines()
        patience = self.settings.accept or self.settings.warmup
        accepted = state.tick >= acceptance
        # A stream may hover below its thresholds and above calm for good. That too is a new normal.
        overdue = not self.episodes.open and state.tick >= due + patience
        if accepted or overdue or (state.tick >= due and self.episodes.calm):
            time = int(recent.times[-1])
            if accepted:
                state.since = max(state.tick - patience, 0)
                self.episodes.close_all(time, ACCEPTED, recent.values, events)
            self.density.take_reference()
            state.reference_shape = Shape.of(recent.values, self.calibration.discount)
            state.reference = Reference(
                tick=state.tick,
                time=time,
                adopted=state.tick,
                reason="accepted" if accepted else "renewed",
            )
            events.references.append(state.reference)
            state.waiting = renewal.has_drifted(self.calibration, recent)


def _reference(read: Read, tick: int, adopted: int, reason: ReferenceReason) -> Reference:
    return Reference(
        tick=tick, time=int(read(tick - 1, tick).times[-1]), adopted=adopted, reason=reason
    )
