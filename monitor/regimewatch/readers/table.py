"""Any table in a file, with the vendor's forms undone."""

import csv
from pathlib import Path

import pandas as pd

from regimewatch.errors import InputError
from regimewatch.readers.options import ReadOptions
from regimewatch.text import suggestion


def read_table(path: Path | str, options: ReadOptions | None = None) -> pd.DataFrame:
    """The table in a file, in the file's order. Columns of numbers are floats, NaN where missing.

    A repeated name gets a suffix: "Bid", "Bid.1". With no header the names are "1", "2"...
    `attrs["titles"]` holds the lines above the header, and `attrs["source"]` the file's name.
    """
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            lines = [file.readline() for _ in range(30)]
        widths = [len(row) for row in csv.reader(lines)]
        top = widths.index(max(widths))
        table = pd.read_csv(path, skiprows=top, float_precision="round_trip")
        if pd.to_numeric(table.columns, errors="coerce").notna().any():
            table = pd.read_csv(path, skiprows=top, header=None, float_precision="round_trip")
            table.columns = [str(n + 1) for n in table.columns]
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    table = table.astype(dict.fromkeys(table.select_dtypes("number"), float))
    table.attrs = {"source": str(path), "titles": [t.strip() for t in lines[:top] if t.strip()]}
    return table


def find_column(table: pd.DataFrame, name: str) -> str:
    """The table's own spelling of a column's name, given in any letter case."""
    for column in sorted(table.columns, key=lambda column: column != name):
        if column.casefold() == name.strip().casefold():
            return column
    source = table.attrs.get("source", "The table")
    raise InputError(f'{source} has no column "{name}". {suggestion(name, table.columns)}')


def row_times(table: pd.DataFrame, column: str | None = None) -> pd.DatetimeIndex | None:
    """The time of each row in UTC (naive, nanoseconds), NaT where it has none.

    `column` names the column of dates to parse. Left out, the table's time column is found,
    and the result is None if there is none.
    """
    texts = [find_column(table, column)] if column else table.select_dtypes("str").columns
    for name in texts:
        times = pd.to_datetime(table[name], format="mixed", utc=True, errors="coerce")
        if times.notna().mean() > 0.5:
            return pd.DatetimeIndex(times).tz_localize(None).as_unit("ns")
    if column:
        raise InputError(f'{table.attrs.get("source")}: "{column}" does not hold dates or times.')
    return None
