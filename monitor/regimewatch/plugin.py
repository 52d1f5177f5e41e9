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
    PartitionedSource,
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
    from regimewatch.readers.files import read_histories
    from regimewatch.readers.history import History
    from regimewatch.readers.options import ReadOptions
    from regimewatch.readers.table import find_column, read_table, row_times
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
    "History",
    "Job",
    "Kernel",
    "KernelTable",
    "Message",
    "NullModel",
    "Page",
    "Panel",
    "PartitionedSource",
    "ReadOptions",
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
    "find_column",
    "hookimpl",
    "jit",
    "read_histories",
    "read_table",
    "row_times",
]

_find = exports(
    __name__,
    {
        "compiled": ["jit"],
        "engine.table": ["KernelTable", "SymmetricKernel"],
        "readers.files": ["read_histories"],
        "readers.history": ["History"],
        "readers.options": ["ReadOptions"],
        "readers.table": ["find_column", "read_table", "row_times"],
        "reports.page": ["Page"],
        "settings": ["StreamSettings"],
        "stream.calibration": ["Thresholds"],
        "stream.study": ["Study"],
        "stream.ticks": ["Ticks"],
    },
)


def __getattr__(name: str) -> Any:
    return _find(name)
