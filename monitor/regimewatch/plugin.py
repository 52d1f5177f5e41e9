"""What a plugin author imports. Each name loads on first use; docs/plugins.md explains them."""

from typing import TYPE_CHECKING, Any

from regimewatch.hooks.parts import (
    Analysis,
    BandwidthRule,
    Bandwidths,
    Block,
    Command,
    Detector,
    Forecast,
    Forecaster,
    Job,
    Kernel,
    Message,
    NullModel,
    Panel,
    Sampler,
    Scanner,
    Selection,
    Selector,
    Signal,
    Sink,
    SinkFactory,
    Source,
    SourceFactory,
)
from regimewatch.hooks.specs import hookimpl
from regimewatch.lazy import exports

if TYPE_CHECKING:
    from regimewatch.compiled import jit
    from regimewatch.engine.table import KernelTable, SymmetricKernel
    from regimewatch.reports.page import Page
    from regimewatch.settings import StreamSettings
    from regimewatch.stream.calibration import Thresholds
    from regimewatch.stream.study import Study
    from regimewatch.stream.ticks import Ticks

__all__ = [
    "Analysis",
    "BandwidthRule",
    "Bandwidths",
    "Block",
    "Command",
    "Detector",
    "Forecast",
    "Forecaster",
    "Job",
    "Kernel",
    "KernelTable",
    "Message",
    "NullModel",
    "Page",
    "Panel",
    "Sampler",
    "Scanner",
    "Selection",
    "Selector",
    "Signal",
    "Sink",
    "SinkFactory",
    "Source",
    "SourceFactory",
    "StreamSettings",
    "Study",
    "SymmetricKernel",
    "Thresholds",
    "Ticks",
    "hookimpl",
    "jit",
]

_find = exports(
    __name__,
    {
        "compiled": ["jit"],
        "engine.table": ["KernelTable", "SymmetricKernel"],
        "reports.page": ["Page"],
        "settings": ["StreamSettings"],
        "stream.calibration": ["Thresholds"],
        "stream.study": ["Study"],
        "stream.ticks": ["Ticks"],
    },
)


def __getattr__(name: str) -> Any:
    return _find(name)
