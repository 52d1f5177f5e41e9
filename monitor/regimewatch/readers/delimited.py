"""CSV, and text with any other separator."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from regimewatch.errors import InputError
from regimewatch.readers.grid import Grid, count_of, text_columns
from regimewatch.readers.layout import HEAD_ROWS, content_of, find_layout, tidy
from regimewatch.readers.limits import check_shape

_NONE = "\x1f"
"""Stands for the separator of a file with one column."""
_HEAD_BYTES, _FEWEST_LINES, _LONGEST_LINE = 2**16, 12, 2**20
_BLOCK = 2**22


def read_delimited(text: bytes, source: str) -> Grid:
    """`text` is UTF-8, and its lines end in a line feed."""
    lines = _head(text, source)
    separator = _separator(lines)
    if (plainer := _plainer(text, lines, separator)) is not None:
        text, lines = plainer, _head(plainer, source)
        separator = "\t" if separator == " " else _separator(lines)
    titles, headings, start = find_layout(_split(lines, separator), source)
    offset = sum(len(line.encode()) for line in lines[:start])
    line_count = text.count(b"\n", offset) + (not text.endswith(b"\n"))
    check_shape(source, line_count, len(headings))
    grid = Grid(headings, [], np.empty(0, int), "line", separator)
    grid.titles = [lines[row].strip() for row in titles]
    try:
        _read_body(grid, pa.py_buffer(text).slice(offset), start, source)
    except (pa.ArrowInvalid, csv.Error):
        raise InputError(
            f"{source} has a quote that is never closed, or a line of several megabytes."
        ) from None
    if len(grid.lines) < line_count:
        _check_quotes(grid, source)
    return grid


def _head(text: bytes, source: str) -> list[str]:
    lines: list[str] = []
    stream = io.BytesIO(text)
    for line in islice(iter(lambda: stream.readline(_LONGEST_LINE), b""), HEAD_ROWS):
        if len(line) == _LONGEST_LINE:
            raise InputError(f"{source}, line {len(lines) + 1} is too long to be a row of a table.")
        lines.append(line.decode())
        if stream.tell() > _HEAD_BYTES and len(lines) >= _FEWEST_LINES:
            break
    return lines


def _split(lines: Sequence[str], separator: str) -> list[list[str]]:
    def cells(line: str) -> list[str]:
        try:
            line = line.strip() if separator == " " else line
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # A cell of over 128 KiB.
            return ["?"]

    return [cells(line) for line in lines]


def _separator(lines: Sequence[str]) -> str:
    """The one that leaves the most text in cells that are numbers or times."""
    lines = [line[:2000] for line in lines[:: max(len(lines) // 50, 1)] if line.strip()]

    def understood(separator: str) -> int:
        cells = (tidy(cell) for row in _split(lines, separator) for cell in row)
        return sum(len(cell) for cell in cells if content_of(cell) not in ("text", "missing"))

    # "0,5" is one number, but not under "a,b", and 20200316,5 is a date and a number.
    paired = any(re.match(r"\d{8,}[, ]|\D*[^\d\s], ?[^\d\s]\D*$|,", line) for line in lines)
    present = [mark for mark in "\t;|, " if any(mark in line for line in lines)]
    best = max([_NONE] * (not paired) + present, key=understood, default=_NONE)
    return best if understood(best) else _NONE


def _plainer(text: bytes, lines: Sequence[str], separator: str) -> bytes | None:
    """The text without the habits that Arrow's parser does not know, if it has any."""
    if separator == " ":
        text = re.sub(rb"(?m)^ +| +$", b"", text)
        if b'"' not in text:
            return re.sub(rb" +", b"\t", text)
        return re.sub(rb'("[^"\n]*")| +', lambda found: found[1] or b"\t", text)
    if any(re.search(f'{re.escape(separator)} +"', line) for line in lines):
        return re.sub(re.escape(separator.encode()) + b' +"', separator.encode() + b'"', text)
    # A spreadsheet that took each line for one cell saves it in quotes.
    wrapped = [line for line in lines if re.fullmatch(r'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"\s*', line)]
    if len(wrapped) > len(lines) / 2 and content_of(wrapped[-1].strip('"\n')) == "text":
        return re.sub(rb'(?m)^"(.*)"$', rb"\1", text).replace(b'""', b'"')
    return None


def _read_body(grid: Grid, body: pa.Buffer, start: int, source: str) -> None:
    """Arrow reads the rows of the right width, and the others are put back in their places."""
    names = [str(n) for n in range(len(grid.headings))]
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    table = pyarrow.csv.read_csv(
        body,
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
        pyarrow.csv.ParseOptions(
            delimiter=grid.separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    grid.lines = np.arange(len(table) + len(ragged)) + start + 1
    if ragged:
        positions = np.array(list(ragged))
        rows = _fitted(grid, list(ragged.values()), grid.lines[positions].tolist(), source)
        table = pa.concat_tables([table, pa.table(text_columns(rows, len(names)), names)])
        regular = np.delete(np.arange(len(table)), positions)
        table = table.take(np.argsort(np.concatenate([regular, positions]), kind="stable"))
    grid.columns = table.columns


def _fitted(grid: Grid, texts: list[str], lines: list[int], source: str) -> list[list[str]]:
    """A row with too many cells is emptied, since nobody can tell which cell is which."""
    width = len(grid.headings)
    rows = [next(csv.reader([text], delimiter=grid.separator), []) for text in texts]
    long = [n for n, row in enumerate(rows) if "".join(row[width:]).strip()]
    data = [n for n in long if content_of(tidy(rows[n][0])) != "text"]
    if len(data) > max(len(grid.lines) / 10, 1):
        raise InputError(
            f"{source}, line {lines[data[0]]} has {len(rows[data[0]])} fields, but the header has "
            f"{width}. If the numbers hold the separator, put them in quotes."
        )
    if long:
        grid.remarks.append(
            f"skipped {count_of(len(long))} with too many fields (line {lines[long[0]]})"
        )
    for n in long:
        rows[n] = []
    return rows


def _check_quotes(grid: Grid, source: str) -> None:
    """A cell may span lines, but one that holds whole rows began at a stray quote."""
    swallowed = rf"\n(?:[^\n]*{re.escape(grid.separator)}){{{min(len(grid.columns) - 1, 3)}}}[-\d]"
    for cells in grid.columns:
        row = pc.index(pc.match_substring_regex(cells, swallowed), True).as_py()
        if row >= 0:
            raise InputError(f"{source}, line {grid.lines[row]}: a quote is never closed.")
