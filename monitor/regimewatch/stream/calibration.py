"""A calibration: everything that was chosen, fitted or simulated for a stream."""

from bisect import bisect_left
from typing import Any, Literal

import msgspec

from regimewatch.settings import Kind, StreamSettings

Reason = Literal["start", "drift", "settings", "recalibrate", "rollback", "reference"]
BAND_LEVELS = (0.95, 0.99, 0.999)


class Thresholds(msgspec.Struct, frozen=True):
    """A detector's stored quantiles, in stages by distance from the reference."""

    statistics: list[str]
    alert: list[list[float]]
    """By stage, then by statistic: an episode opens above any of these."""
    ends: list[int] = []
    """The last distance of each stage but the final one, which never ends."""
    release: list[float] = []
    """By statistic: an episode closes once all have stayed below these for `hold` ticks."""
    hold: int = 1
    method: str = ""
    details: dict[str, Any] = {}
    """Whatever else the detector needs in order to start, as data that JSON can hold."""

    def at(self, distance: int) -> dict[str, float]:
        return dict(zip(self.statistics, self.alert[bisect_left(self.ends, distance)], strict=True))


class Calibration(msgspec.Struct, kw_only=True):
    kind: Kind
    settings: StreamSettings
    configured: StreamSettings | None = None
    """The configuration's settings at the time, where a command made this with others."""
    reason: Reason
    reference: int | None = None
    """Ticks in the reference density. None keeps the reference that is in force at adoption."""
    pinned: bool = False
    """Whether the reference was asked for, and so stays until it is moved."""
    since: int = 0
    """Ticks before the stream's present normal began."""

    kernel: str = ""
    kernel_options: dict[str, float] = {}
    bandwidth: float = 0.0
    discount: float = 0.0
    horizon: int = 0
    """In ticks."""
    scale: float = 0.0
    """Spread of the watched values just before the reference."""
    model: dict[str, Any] | None = None
    """The forecaster's."""
    thresholds: dict[str, Thresholds] = {}
    """By detector."""
    bands: dict[str, list[list[float]]] = {}
    """The paper's pointwise quantiles, by divergence, level and distance less one. The last
    distance stands for all beyond it."""
    results: dict[str, Any] = {}
    """What other jobs found, by job."""
    failed: list[str] = []
    """Jobs that failed and were left out."""
    notes: list[str] = []

    version: int = 0
    created: str | None = None
    adopted: int | None = None
    """Ticks that had been watched when it came into force."""

    @property
    def basis(self) -> StreamSettings:
        """A daemon that starts with other settings than these has been reconfigured."""
        return self.configured or self.settings
