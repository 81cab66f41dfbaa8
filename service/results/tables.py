"""Results as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

import msgspec

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def encode_table(rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 CSV, in which no text can act as a spreadsheet's formula."""
    return encode_columns(zip(*rows, strict=True))


def encode_columns(columns: Iterable[Sequence[object]]) -> bytes:
    """The same, from columns."""
    text = io.StringIO(newline="")
    csv.writer(text).writerows(zip(*map(_prepare, columns), strict=True))
    return text.getvalue().encode()


def _prepare(column: Sequence[object]) -> Iterable[object]:
    if set(map(type, column)) == {float}:  # As in JSON, and several times as fast as `str`.
        return msgspec.json.encode(column).decode()[1:-1].replace("null", "").split(",")
    safe: dict[object, object] = {
        cell: _disarm(cell) for cell in set(column) if isinstance(cell, str)
    }
    return map(safe.get, column, column)


def _disarm(cell: str) -> str:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    is_formula = cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
