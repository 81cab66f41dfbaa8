"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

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


def read_numbers(cells: list[str], group_mark: str | None = None) -> NDArray[np.float64]:
    """NaN where a cell is no number. In 1,234 and 1.234, only `group_mark` marks thousands."""
    joined = "\n".join(cells)
    if "_" not in joined and not (group_mark and group_mark in joined):
        plain = joined.replace(",", ".").split("\n") if "," in joined else cells
        if len(plain) == len(cells):
            with suppress(ValueError):
                return _finite(np.fromiter(map(float, plain), np.float64, len(cells)))
    return _finite(np.array([_read_number(cell, group_mark) for cell in cells], np.float64))


def read_degrees(cells: list[str], hemispheres: str) -> NDArray[np.float64]:
    """Also 52.37 N and 52°22'12"N. `hemispheres` are the positive and the negative letter."""
    degrees = read_numbers(cells)
    for row in np.flatnonzero(np.isnan(degrees)).tolist():
        degrees[row] = _read_angle(_normalize(cells[row]), hemispheres)
    return degrees


def find_decimal_marks(cells: list[str]) -> set[str]:
    """The marks that some cell uses for a fraction, beyond doubt."""
    marks = set()
    for cell in map(_normalize, cells):
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped["fraction"]:
            marks.add(cell[grouped.start("fraction") - 1])
        elif not grouped and _PLAIN.fullmatch(cell):
            marks.update({".", ","}.intersection(cell))
    return marks


def _finite(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _normalize(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
        cell = cell.replace("\udcb0", "°").replace("\udca0", " ")  # As in Windows code pages.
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
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):  # As accountants do.
        cell = "-" + cell[:-1].removeprefix("(")
    grouped, is_plain = _GROUPED.fullmatch(cell), _PLAIN.fullmatch(cell)
    if grouped and (not is_plain or grouped["mark"] == group_mark):
        return float(f"{grouped['whole'].replace(grouped['mark'], '')}.{grouped['fraction'] or 0}")
    return float(cell.replace(",", ".")) if is_plain else math.nan


def _read_angle(cell: str, hemispheres: str) -> float:
    match = _ANGLE.fullmatch(cell)
    if not match:
        return math.nan
    before, sign, *texts, after = match.groups("0")
    degrees, minutes, seconds = (float(text.replace(",", ".")) for text in texts)
    letter = (before + after).upper()
    if letter not in ("", *hemispheres) or max(minutes, seconds) >= 60:
        return math.nan
    size = degrees + minutes / 60 + seconds / 3600
    return -size if sign == "-" or letter == hemispheres[1] else size
