"""Driving one stream through calibrate, adopt and advance.

The daemon and `analyze` both do it with `StreamLifecycle`. They differ only in where the ticks are
kept, and in whether they wait for a calibration or hand it to another process.
"""

import logging
from collections.abc import Sequence
from enum import Enum, auto
from typing import Protocol

from msgspec.structs import replace

from regimewatch.arrays import Floats
from regimewatch.config.settings import SCREENING, Kind, StreamSettings
from regimewatch.engine.ticks import Ticks
from regimewatch.hooks.registry import Registry
from regimewatch.stream import checkpoint
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Events, Reference
from regimewatch.stream.monitor import StreamMonitor
from regimewatch.stream.scheduling import (
    CalibrationRequest,
    first_draft,
    renewal_draft,
    settings_draft,
)
from regimewatch.stream.state import NEVER
from regimewatch.stream.step import Work
from regimewatch.times import LATEST, last_instant

log = logging.getLogger(__name__)


class Phase(Enum):
    """Where a stream stands. It has a monitor exactly when it is `WATCHING` or `PAUSED`."""

    WARMING = auto()
    """It has no calibration yet."""
    WATCHING = auto()
    """It takes ticks."""
    PAUSED = auto()
    """It takes no tick until it has adopted a new calibration."""
    FAILED = auto()
    """A plugin raised, and may have left the monitor half updated, so that was dropped."""


class StreamData(Protocol):
    """The ticks that a stream has received, watched or not, and its past references."""

    @property
    def stored(self) -> int:
        """Number of ticks received."""

    def read(self, start: int, stop: int) -> Ticks:
        """The ticks from one count up to another."""

    def count_until(self, time: int) -> int | None:
        """Number of ticks up to a time, or None while the stream has not passed it."""

    def references(self) -> Sequence[Reference]:
        """Every reference that has been in force, oldest first."""


class StreamLifecycle:
    """A stream's calibration and monitor. Only the methods here change them, or its `phase`."""

    def __init__(
        self, symbol: str, kind: Kind, settings: StreamSettings, plugins: Registry
    ) -> None:
        self.symbol, self._kind, self._plugins = symbol, kind, plugins
        self.phase = Phase.WARMING
        self.monitor: StreamMonitor | None = None
        self.calibration: Calibration | None = None
        """The one in force. It outlasts a monitor that has failed."""
        self.requested = False
        """Whether a calibration is on its way, so that no second one is asked for."""
        self.latest_request: CalibrationRequest | None = None
        self.configure(settings)

    @property
    def version(self) -> int:
        """Version of the calibration in force, or 0."""
        return self.calibration.version if self.calibration else 0

    @property
    def settled(self) -> bool:
        """Whether it is watching under its present settings, and so needs no calibration."""
        return self.phase is Phase.WATCHING and not self._reconfigured

    def configure(self, settings: StreamSettings) -> None:
        """Take new settings. The old ones apply until a calibration for the new is adopted."""
        self.settings = settings
        self._cutoff = last_instant(settings.reference) if settings.reference else None
        self._reconfigured = bool(self.calibration and _differ(self.calibration.basis, settings))

    def request(self, data: StreamData) -> CalibrationRequest | None:
        """Ask, once, for the calibration that the stream needs now, if it needs one."""
        if self.requested or (draft := self._draft(data)) is None:
            return None
        self.requested = True
        end = draft.reference or self._history_end(draft, data)
        self.latest_request = CalibrationRequest(self.symbol, draft, end, self.version)
        return self.latest_request

    def quiet_for(self, data: StreamData) -> tuple[int, int]:
        """Up to which time, and for how many more ticks, `request` is sure to ask for nothing."""
        if self.settled or self.requested or self.phase is Phase.FAILED:
            return LATEST, NEVER
        if self._cutoff is not None:
            return self._cutoff, NEVER
        return LATEST, self.settings.warmup - data.stored if self.phase is Phase.WARMING else 0

    def hold_requests(self, held: bool) -> None:
        """Stop or resume asking, around the wait that follows a failed calibration."""
        self.requested = held

    def can_adopt(self, calibration: Calibration, data: StreamData) -> bool:
        """Whether the stream has got as far as the calibration's reference."""
        if self.phase is Phase.FAILED:
            return not calibration.reference
        reached = self.monitor.state.tick if self.monitor else data.stored
        return (calibration.reference or 0) <= reached

    def adopt(
        self, calibration: Calibration, data: StreamData, watched: int, events: Events
    ) -> StreamMonitor:
        """Put a calibration in force after `watched` ticks. If this raises, nothing has changed."""
        if self.monitor:
            monitor = self.monitor.recalibrated(calibration, data.read, events)
        elif self.phase is Phase.FAILED:
            references = data.references()
            monitor = StreamMonitor.restart(
                calibration, self._plugins, data.read, references, watched
            )
        else:
            monitor = StreamMonitor.start(calibration, self._plugins, data.read, events)
        checkpoint.dump(monitor)  # A plugin's state may be of a kind that cannot be saved.
        calibration.adopted, self.requested = monitor.state.tick, False
        self.resume(monitor)
        return monitor

    def resume(self, monitor: StreamMonitor) -> None:
        """Carry on with this monitor, which may have come from the store."""
        self.monitor, self.calibration = monitor, monitor.calibration
        # A calibration from schema 0001 has a snapshot where there should now be a baseline.
        outdated = monitor.calibration.should_roll and not monitor.calibration.rolling
        self.phase = Phase.PAUSED if monitor.state.waiting or outdated else Phase.WATCHING
        self._reconfigured = _differ(monitor.calibration.basis, self.settings)

    def advance(self, ticks: Ticks, events: Events) -> Floats:
        """Watch the next ticks, up to any pause, and give a row of statistics for each."""
        work = Work.on(ticks)
        return work.statistics[: self.carry_on(work, events)]

    def carry_on(self, work: Work, events: Events) -> int:
        """Like `advance`, from wherever the compiled step has halted. It counts the ticks taken."""
        assert self.monitor, "only a stream that is watching takes ticks"
        taken = self.monitor.carry_on(work, events)
        if self.monitor.state.waiting:
            self.phase = Phase.PAUSED
        return taken

    def fail(self, calibration: Calibration | None = None) -> None:
        """Drop the monitor. `calibration` names the one in force, if it could not even start."""
        self.phase, self.monitor = Phase.FAILED, None
        self.calibration = calibration or self.calibration

    def _draft(self, data: StreamData) -> Calibration | None:
        monitor, old, settings = self.monitor, self.calibration, self.settings
        if self.phase is Phase.WARMING:
            passed, count = self._reference_date(data)
            draft = first_draft(self._kind, settings, count) if passed else None
            return draft if draft and data.stored > (draft.reference or 0) else None
        if old is None:
            return None
        if monitor is None:
            # New settings may do without the plugin that failed. A new reference waits its turn.
            settings = replace(settings, reference=old.basis.reference)
            return (
                settings_draft(old, settings, old.since) if _differ(old.basis, settings) else None
            )
        if self.phase is Phase.PAUSED:
            return renewal_draft(
                monitor, monitor.state.waits_for if monitor.state.waiting else "renewal"
            )
        if self.settled or monitor.state.tick < data.stored:
            return None
        moved = settings.reference != old.basis.reference
        passed, count = self._reference_date(data) if moved else (True, None)
        return settings_draft(old, settings, monitor.state.since, count) if passed else None

    def _history_end(self, draft: Calibration, data: StreamData) -> int:
        if self.monitor:
            return self.monitor.state.tick if draft.should_roll else self.monitor.reference_tick
        rolls = draft.should_roll or (self.calibration and self.calibration.rolling)
        return data.stored if rolls else data.references()[-1].tick

    def _reference_date(self, data: StreamData) -> tuple[bool, int | None]:
        """Whether any reference date in the settings has passed, and the ticks up to it."""
        if self._cutoff is None:
            return True, None
        count = data.count_until(self._cutoff)
        if count is None or count >= 2:
            return count is not None, count
        log.warning(
            "%s has no history before its reference %s, so it takes an automatic one.",
            self.symbol,
            self.settings.reference,
        )
        self._cutoff = None
        return True, None


def _differ(old: StreamSettings, new: StreamSettings) -> bool:
    """Whether they need different calibrations."""
    return replace(old, **{name: getattr(new, name) for name in SCREENING}) != new
