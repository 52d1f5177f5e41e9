"""Tests that open and close episodes."""

from collections.abc import Iterable

from regimewatch.plugin import Detector, hookimpl


@hookimpl
def regimewatch_detectors() -> Iterable[Detector]:
    from regimewatch_plugins.detectors.budgeted import CriticalDetector, WarningDetector
    from regimewatch_plugins.detectors.correlation import Correlation
    from regimewatch_plugins.detectors.cusum import Cusum
    from regimewatch_plugins.detectors.pointwise import Pointwise

    return [Cusum(), WarningDetector(), CriticalDetector(), Pointwise(), Correlation()]
