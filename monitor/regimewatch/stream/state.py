"""Where a monitor stands, and the record through which the compiled step finds all of it."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from regimewatch.engine.addresses import entry_of, span_of
from regimewatch.engine.records import RecordField
from regimewatch.hooks.compiled import CompiledForecast, CompiledScanner
from regimewatch.hooks.parts import Forecast, Scanner
from regimewatch.stream import step
from regimewatch.stream.calibration import Reason
from regimewatch.stream.events import Reference
from regimewatch.stream.shape import Shape

NEVER = 2**62
_NO_TIME = 2**63 - 1


class SavedState(msgspec.Struct):
    """A `MonitorState` as a checkpoint holds it. Positions are counts of ticks."""

    tick: int
    reference: Reference
    reference_shape: Shape
    since: int
    """Where the present normal began."""
    review: int = NEVER
    """Where the reference or the calibration is next reconsidered, at the latest."""
    waiting: bool = False
    """Whether it takes no more ticks until it is given a new calibration."""
    latest: tuple[float, ...] = ()
    """The last tick's statistics."""
    review_time: int = _NO_TIME
    """A tick at or after this time brings the review forward."""
    calibrated: tuple[int, int] = (0, 0)
    """The count and the time at which the calibration came into force."""
    waits_for: Reason = "drift"


class MonitorState:
    """The fields of `SavedState`. Those that the step reads or moves are kept in `record`."""

    tick, review, review_time = RecordField(int), RecordField(int), RecordField(int)
    waiting = RecordField(bool)

    def __init__(self, saved: SavedState) -> None:
        records = np.zeros(1, step.MONITOR)
        self.record, self.address = records[0], records.ctypes.data
        self.tick, self.review, self.review_time = saved.tick, saved.review, saved.review_time
        self.reference, self.reference_shape = saved.reference, saved.reference_shape
        self.since, self.calibrated, self.latest = saved.since, saved.calibrated, saved.latest
        self.waiting, self.waits_for = saved.waiting, saved.waits_for
        self._arrays: dict[str, NDArray[Any]] = {}
        self._held: list[NDArray[Any]] = []

    @property
    def latest(self) -> tuple[float, ...]:
        return tuple(self.record["latest"].tolist()) if self.record["has_latest"] else ()

    @latest.setter
    def latest(self, statistics: tuple[float, ...]) -> None:
        self.record["has_latest"], self.record["latest"] = bool(statistics), np.nan
        self.record["latest"][: len(statistics)] = statistics  # Schema 0001 had fewer.

    def saved(self) -> SavedState:
        return SavedState(*[getattr(self, name) for name in SavedState.__struct_fields__])

    def attach(
        self, arrays: Mapping[str, NDArray[Any]], scanners: list[Scanner], forecast: Forecast | None
    ) -> None:
        """Point the record at a monitor's parts, and keep their arrays alive for as long."""
        record, self._held = self.record, []
        self._scanners = np.array([self._part(each) for each in scanners], step.PART)
        for name, array in {**arrays, "scanners": self._scanners}.items():
            self.point_at(name, array)
        record["forecast"], record["origin"] = self._part(forecast), self.reference.tick

    def point_at(self, name: str, array: NDArray[Any]) -> None:
        """Put one array in the place of another."""
        self.record[name], self._arrays[name] = span_of(array, array.dtype), array

    def stops(self) -> list[int | None]:
        """For each scanner, where in the stretch its kernel stopped; None if it has no kernel."""
        parts = self._scanners[["kernel", "stopped"]].tolist()
        return [None if kernel == step.IN_PYTHON else stopped for kernel, stopped in parts]

    def _part(self, part: Any) -> tuple[Any, ...]:
        # A subclass that has a `scan` or a `run` of its own means that to be called.
        if isinstance(part, CompiledScanner) and type(part).scan is CompiledScanner.scan:
            signature = step.SCAN
        elif isinstance(part, CompiledForecast) and type(part).run is CompiledForecast.run:
            signature = step.FORECASTING
        else:
            return step.ABSENT if part is None else step.IN_PYTHON, (0, 0), (0, 0), 0
        self._held += part.state, part.parameters
        return entry_of(part.kernel, signature), span_of(part.state), span_of(part.parameters), 0
