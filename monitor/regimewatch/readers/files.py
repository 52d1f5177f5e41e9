"""Reading a CSV file whose first column holds ISO 8601 times."""

import logging
from pathlib import Path

import pandas as pd

from regimewatch.errors import InputError
from regimewatch.readers.history import History, history_of
from regimewatch.readers.options import ReadOptions
from regimewatch.stream.ticks import Ticks
from regimewatch.text import suggestion
from regimewatch.times import last_instant, parse_time

log = logging.getLogger(__name__)


def read_histories(path: Path, options: ReadOptions) -> list[History]:
    """Each symbol's history in a file. What was taken and skipped is logged."""
    try:
        table = pd.read_csv(path, index_col=0, float_precision="round_trip")
        times = pd.to_datetime(table.index, format="ISO8601", utc=True).as_unit("ns").asi8
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    closes = [name for name in table if name.lower() == "close"]
    column = options.column or next(iter(closes or table.columns), "close")
    if column not in table:
        raise InputError(f'{path} has no column "{column}". {suggestion(column, table.columns)}')
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
    kind = options.kind or ("return" if (values <= 0).any() else "price")
    first = parse_time(options.start) if options.start else times.min()
    last = last_instant(options.end) if options.end else times.max()
    kept = (first <= times) & (times <= last)
    history = history_of(options.symbol or path.stem, kind, Ticks(times[kept], values[kept]))
    log.info("%s: %s", path, "; ".join([f'took "{column}" as {kind}', *history.remarks]))
    return [history]
