"""Excel's xlsx. Each sheet becomes delimited text, a line for a row, and is read as that is."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import IO, Any

import openpyxl

from ...errors import MalformedInputError
from ..charsets import to_bytes
from ..options import Context
from ..table import CHUNK_ROWS, MAX_COLUMNS, Table, to_cell
from .delimited import read_delimited

_MOST_ROWS = 1 << 20  # Excel's own limit.
_LONGEST_TEXT = 300

# About styles and extensions, which play no part here.
warnings.filterwarnings("ignore", module=r"openpyxl\.")


@contextmanager
def open_sheets(stream: IO[bytes]) -> Iterator[dict[str, Any]]:
    """By title."""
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
    rows = islice(sheet.iter_rows(values_only=True, max_col=MAX_COLUMNS), _MOST_ROWS)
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


def _to_cells(row: tuple[Any, ...]) -> list[str]:
    """Up to the last that has a value."""
    remaining = len(row) - row.count(None)
    cells = []
    for value in row:
        if not remaining:
            break
        remaining -= value is not None
        cells.append(_to_text(value))
    return cells


def _to_text(value: Any) -> str:
    if isinstance(value, timedelta) and value.days == 0:  # A time of day, shown as [h]:mm:ss.
        value = (datetime.min + value).time()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool):
        return str(value).lower()
    return " ".join(to_cell(value)[:_LONGEST_TEXT].splitlines())
