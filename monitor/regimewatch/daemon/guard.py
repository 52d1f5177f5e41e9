"""Keeping a third party's detector from taking the daemon down with it."""

import logging
import time
from collections import Counter
from collections.abc import Sequence

from regimewatch.arrays import Floats
from regimewatch.hooks.parts import Block, Detector, Scanner, Signal
from regimewatch.hooks.registry import Catalogue, Registry
from regimewatch.settings import StreamSettings
from regimewatch.stream.calibration import Thresholds
from regimewatch.stream.study import Study

log = logging.getLogger(__name__)
_QUIET_SECONDS = 60.0


class GuardedDetectors(Catalogue[Detector]):
    """A detector that raises misses those ticks, and the stream's other detectors go on."""

    def __init__(self, plugins: Registry, failures: Counter[str]) -> None:
        super().__init__(plugins, "detectors", "detector")
        self._parts = {detector.name: detector for detector in plugins.detectors}
        self.providers = plugins.detectors.providers
        # The guard copies the state at every block, a cost that the built-ins are spared.
        for name, provider in self.providers.items():
            if provider.partition(".")[0] != "regimewatch_plugins":
                self._parts[name] = _Detector(self._parts[name], failures)


class _Detector:
    def __init__(self, detector: Detector, failures: Counter[str]) -> None:
        self.name, self.severity = detector.name, detector.severity
        self._detector, self._failures = detector, failures
        self._quiet_until = 0.0

    def calibrate(self, study: Study) -> Thresholds:
        return self._detector.calibrate(study)

    def start(self, thresholds: Thresholds, settings: StreamSettings, past: Floats) -> Scanner:
        return _Scanner(self._detector.start(thresholds, settings, past), self)

    def report(self, error: Exception) -> None:
        self._failures[f"detector:{self.name}"] += 1
        if (now := time.monotonic()) >= self._quiet_until:
            self._quiet_until = now + _QUIET_SECONDS
            log.error("Detector %s failed, and misses ticks: %r", self.name, error)


class _Scanner:
    def __init__(self, scanner: Scanner, detector: _Detector) -> None:
        self.state = scanner.state
        self._scanner, self._detector = scanner, detector

    @property
    def calm(self) -> bool:
        try:
            return self._scanner.calm
        except Exception as error:
            self._detector.report(error)
            return True

    def scan(self, block: Block) -> Sequence[Signal]:
        before = self.state.copy()
        try:
            return list(self._scanner.scan(block))
        except Exception as error:
            self.state[:] = before  # Or it might later close an episode that it never announced.
            self._detector.report(error)
            return ()
