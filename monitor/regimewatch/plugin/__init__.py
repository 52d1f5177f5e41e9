"""What a plugin author imports: the parts that hooks return, and what those are handed.

Each name loads on first use. Helpers for particular needs are in the submodules `charts`,
`commands`, `numerics`, `settings`, `sources` and `times`. docs/python.md lists them all.
"""

from typing import TYPE_CHECKING, Any

from regimewatch.errors import DeliveryError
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
    Reduction,
    Rows,
    Scanner,
    Selection,
    Selector,
    Signal,
    Sink,
    SinkFactory,
    Source,
    SourceFactory,
    Thresholds,
)
from regimewatch.hooks.specs import hookimpl
from regimewatch.lazy import exports

if TYPE_CHECKING:
    from regimewatch.arrays import Floats, Integers
    from regimewatch.calibration.study import Study
    from regimewatch.config.file import SourceConfig
    from regimewatch.config.settings import DIVERGENCES, SEVERITIES, Severity, StreamSettings
    from regimewatch.engine.compiled import jit
    from regimewatch.engine.simulation import IndependentSampler, Paths, Sampler
    from regimewatch.engine.table import KernelTable, SymmetricKernel
    from regimewatch.engine.ticks import Ticks
    from regimewatch.hooks.compiled import CompiledForecast, CompiledScanner
    from regimewatch.hooks.registry import Registry, installed
    from regimewatch.io.arguments import as_column, as_columns
    from regimewatch.io.readers.files import read_histories
    from regimewatch.io.readers.history import History
    from regimewatch.io.readers.options import ReadOptions
    from regimewatch.io.readers.table import find_column, read_table, row_times
    from regimewatch.reports.page import Page
    from regimewatch.stream.calibration import BAND_LEVELS

__all__ = [
    "BAND_LEVELS",
    "DIVERGENCES",
    "SEVERITIES",
    "Analysis",
    "BandwidthRule",
    "Bandwidths",
    "Block",
    "Command",
    "CompiledForecast",
    "CompiledScanner",
    "DeliveryError",
    "Detector",
    "Floats",
    "Forecast",
    "Forecaster",
    "History",
    "IndependentSampler",
    "Integers",
    "Job",
    "Kernel",
    "KernelTable",
    "Message",
    "NullModel",
    "Page",
    "Panel",
    "PartitionedSource",
    "Paths",
    "ReadOptions",
    "Reduction",
    "Registry",
    "Rows",
    "Sampler",
    "Scanner",
    "Selection",
    "Selector",
    "Severity",
    "Signal",
    "Sink",
    "SinkFactory",
    "Source",
    "SourceConfig",
    "SourceFactory",
    "StreamSettings",
    "Study",
    "SymmetricKernel",
    "Thresholds",
    "Ticks",
    "as_column",
    "as_columns",
    "find_column",
    "hookimpl",
    "installed",
    "jit",
    "read_histories",
    "read_table",
    "row_times",
]

_find = exports(
    __name__,
    {
        "engine.compiled": ["jit"],
        "engine.table": ["KernelTable", "SymmetricKernel"],
        "io.arguments": ["as_column", "as_columns"],
        "io.readers.files": ["read_histories"],
        "io.readers.history": ["History"],
        "io.readers.options": ["ReadOptions"],
        "io.readers.table": ["find_column", "read_table", "row_times"],
        "reports.page": ["Page"],
        "config.settings": ["DIVERGENCES", "SEVERITIES", "Severity", "StreamSettings"],
        "config.file": ["SourceConfig"],
        "arrays": ["Floats", "Integers"],
        "hooks.compiled": ["CompiledForecast", "CompiledScanner"],
        "hooks.registry": ["Registry", "installed"],
        "stream.calibration": ["BAND_LEVELS"],
        "engine.simulation": ["IndependentSampler", "Paths", "Sampler"],
        "calibration.study": ["Study"],
        "engine.ticks": ["Ticks"],
    },
)


def __getattr__(name: str) -> Any:
    return _find(name)


def __dir__() -> list[str]:
    return __all__
