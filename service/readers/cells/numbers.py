"""Read numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from .column import Cells
from .typed import NumberCells

_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9][0-9]{0,2}(?P<mark>[., '’])[0-9]{3}(?:(?P=mark)[0-9]{3})*)"
    r"(?:(?!(?P=mark))[.,](?P<fraction>[0-9]+))?"
)
_PART = r"([0-9]+(?:[.,][0-9]+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([+-]?){_PART}(?:(?:[°o:] ?| ){_PART}(?:(?:['′’:] ?| ){_PART})?)?"
    r" ?[°o'′’\"”]{0,2} ?([NSEWnsew]?)"
)
_SPREADSHEET_TEXT = re.compile(r"""="(.*)"|'(.*)""")


def read_numbers(texts: Sequence[str], group_mark: str | None = None) -> NDArray[np.float64]:
    """Give NaN for what is no number. In 1,234 and 1.234, only `group_mark` marks thousands."""
    cells = Cells.of(texts)
    if isinstance(cells, NumberCells):
        numbers = cells.to_floats()
        numbers[np.isinf(numbers)] = np.nan
        return numbers
    numbers = np.full(len(cells), np.nan)
    if not (group_mark and cells.has(group_mark)):
        numbers = _read_plain(cells.translated(",", ",", ".") if cells.has(",") else cells)
    if len(rest := np.flatnonzero(np.isnan(numbers))):
        numbers[rest] = cells.take(rest).mapped(lambda cell: _read_number(cell, group_mark), float)
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def read_degrees(texts: Sequence[str], hemispheres: str) -> NDArray[np.float64]:
    """Read also 52.37 N and 52°22'12"N. `hemispheres` are the positive and the negative letter."""
    cells = Cells.of(texts)
    degrees = read_numbers(cells)
    if len(rest := np.flatnonzero(np.isnan(degrees))):
        degrees[rest] = cells.take(rest).mapped(lambda cell: _read_angle(cell, hemispheres), float)
    return degrees


def find_decimal_marks(cells: list[str]) -> set[str]:
    """Find the marks that some cell uses for a fraction, beyond doubt."""
    marks = set()
    for cell in map(_normalize, cells):
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped["fraction"]:
            marks.add(cell[grouped.start("fraction") - 1])
        elif not grouped and _PLAIN.fullmatch(cell):
            marks.update({".", ","}.intersection(cell))
    return marks


def _read_plain(cells: Cells) -> NDArray[np.float64]:
    """Read what Arrow can, and give NaN for the rest."""
    with suppress(ValueError):
        return cells.to_floats()
    cells = cells.stripped()
    rows = np.flatnonzero(cells.matching(_PLAIN))
    numbers = np.full(len(cells), np.nan)
    with suppress(ValueError):  # An exponent may be too large for it.
        numbers[rows] = cells.take(rows).to_floats()
    return numbers


def _normalize(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
        cell = cell.replace("\udcb0", "°").replace("\udca0", " ")  # Windows has these.
    cell = cell.strip()
    text = _SPREADSHEET_TEXT.fullmatch(cell)
    return text[1] or text[2] or "" if text else cell


def _read_number(cell: str, group_mark: str | None) -> float:
    if "_" not in cell and not (group_mark and group_mark in cell):
        try:
            return float(cell)
        except ValueError:
            pass
    cell = _normalize(cell)
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):  # Accountants do so.
        cell = "-" + cell[:-1].removeprefix("(")
    grouped, is_plain = _GROUPED.fullmatch(cell), _PLAIN.fullmatch(cell)
    if grouped and (not is_plain or grouped["mark"] == group_mark):
        return float(f"{grouped['whole'].replace(grouped['mark'], '')}.{grouped['fraction'] or 0}")
    return float(cell.replace(",", ".")) if is_plain else math.nan


def _read_angle(cell: str, hemispheres: str) -> float:
    match = _ANGLE.fullmatch(_normalize(cell))
    if not match:
        return math.nan
    before, sign, *texts, after = match.groups("0")
    degrees, minutes, seconds = (float(text.replace(",", ".")) for text in texts)
    letter = (before + after).upper()
    if letter not in ("", *hemispheres) or max(minutes, seconds) >= 60:
        return math.nan
    size = degrees + minutes / 60 + seconds / 3600
    return -size if sign == "-" or letter == hemispheres[1] else size
