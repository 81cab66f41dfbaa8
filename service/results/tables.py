"""Results as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def encode_table(rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 CSV, in which no text can act as a spreadsheet's formula."""
    text = io.StringIO(newline="")
    csv.writer(text).writerows(
        [_disarm(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode()


def _disarm(cell: str) -> str:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    is_formula = cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
