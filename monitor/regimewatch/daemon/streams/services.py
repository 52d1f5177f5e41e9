"""What all the streams of a daemon share."""

from collections import Counter
from dataclasses import dataclass, field

from regimewatch.daemon.ingest.rejections import Rejections
from regimewatch.daemon.streams.table import StreamTable
from regimewatch.hooks.registry import Registry
from regimewatch.persistence.repository import Repository


@dataclass(frozen=True)
class SharedServices:
    repository: Repository
    plugins: Registry
    rejections: Rejections
    failures: Counter[str]
    sinks: tuple[str, ...]
    failed: dict[str, float] = field(default_factory=dict)
    """Streams whose monitor has failed, and when. They go on journalling until it is mended."""
    table: StreamTable = field(default_factory=StreamTable)
