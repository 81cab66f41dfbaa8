"""Read Excel's xlsx. Each sheet becomes delimited text, and is read as that is."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import IO, Any

import openpyxl
from openpyxl.utils import column_index_from_string

from ...errors import MalformedInputError
from ..charsets import to_bytes
from ..options import Context
from ..table import CHUNK_ROWS, MAX_COLUMNS, Table, to_cell
from .delimited import read_delimited

_MOST_ROWS = 1 << 20  # This is Excel's own limit.
_LONGEST_TEXT = 300
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,2})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')


@contextmanager
def open_sheets(stream: IO[bytes]) -> Iterator[dict[str, Any]]:
    """Give the sheets by title."""
    with _naming_damage():
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    with closing(workbook):
        yield {sheet.title: sheet for sheet in workbook.worksheets}


def read_sheet(sheet: Any, context: Context) -> Table:
    context.choices.append("format: xlsx")
    table = read_delimited(_to_blocks(sheet), context, "\t")
    table.unit = "row"
    return table


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets through whatever a damaged part causes.
        raise MalformedInputError(f"The workbook is damaged: {str(error)[:200]}") from None


def _to_blocks(sheet: Any) -> Iterator[bytes]:
    sheet.reset_dimensions()  # Some writers state too few rows.
    rows = islice(_read_rows(sheet), _MOST_ROWS)
    width = 0
    while True:
        with _naming_damage():
            block = [_to_cells(row) for row in islice(rows, CHUNK_ROWS)]
        if not block:
            return
        width = max(width, *map(len, block))
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows(row and row + [""] * (width - len(row)) for row in block)
        yield to_bytes(text.getvalue())


def _read_rows(sheet: Any) -> Iterator[list[Any]]:
    """A cell that is merged downwards, as a vehicle's name may be, counts in each of its rows."""
    merges = _find_merges(sheet)
    spanning: dict[int, tuple[int, Any]] = {}
    for number, row in enumerate(sheet.iter_rows(values_only=True, max_col=MAX_COLUMNS), 1):
        cells = list(row)
        if spanning and cells.count(None) < len(cells):
            spanning = {column: span for column, span in spanning.items() if span[0] >= number}
            for column, (_, value) in spanning.items():
                cells[column] = value
        for column, last in merges.get(number, ()):
            spanning[column] = last, cells[column]
        yield cells


def _find_merges(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """Give the column from 0 and the last row, by first row. openpyxl streams no merges."""
    merges = defaultdict(list)
    with sheet._get_source() as source:
        text = b""
        while block := source.read(1 << 20):
            text = text[-60:] + block  # A merge that is found twice does no harm.
            for letters, first, last in _MERGE.findall(text):
                if (column := column_index_from_string(letters.decode()) - 1) < MAX_COLUMNS:
                    merges[int(first)].append((column, int(last)))
    return merges


def _to_cells(row: list[Any]) -> list[str]:
    """Give a row's cells up to the last that has a value."""
    remaining = len(row) - row.count(None)
    cells = []
    for value in row:
        if not remaining:
            break
        remaining -= value is not None
        cells.append(_to_text(value))
    return cells


def _to_text(value: Any) -> str:
    if isinstance(value, timedelta) and value.days == 0:  # It is a time of day, shown as [h]:mm:ss.
        value = (datetime.min + value).time()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool):
        return str(value).lower()
    return " ".join(to_cell(value)[:_LONGEST_TEXT].splitlines())
