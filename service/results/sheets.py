"""Flat rows that name objects. They give an answer's CSV, and the attributes of its objects."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from stc_engine.kernels import Ints, allow_interrupt

from ..model.names import Names
from .columns import Column, Lists, text_column
from .documents import Document

SHEET_ROWS = 10_000
"""Cells take far more memory than arrays, so only so many rows are spelled out at once."""
LATEST = 2**62
"""As a row's time, this selects the attributes that its objects have now."""

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


class Sheet(NamedTuple):
    """An answer gives its rows as one or more sheets, of which only a sole one may be empty."""

    columns: Mapping[str, Column]
    objects: Mapping[str, Column]
    """These are the ids in each row, by the prefix that their attributes' columns get.

    In a layer, a row may have a list of ids.
    """
    times: Callable[[], Ints]
    """Gives the time in each row at which attributes are looked up."""
    reserved: tuple[str, ...] = ()
    """Another form uses these names, so no attribute's column gets one."""

    def reserving(self, *names: str) -> "Sheet":
        return self._replace(reserved=(*self.reserved, *names))


def latest_times(sheets: Iterable[Sheet]) -> dict[str, int]:
    """Return the last time at which a row names each object."""
    latest: dict[str, int] = {}
    for sheet in sheets:
        rows = zip(*(ids.to_list() for ids in sheet.objects.values()), strict=True)
        for ids, time in zip(rows, sheet.times().tolist(), strict=True):
            for id_ in filter(None, ids):
                latest[id_] = max(latest.get(id_, time), time)
    return latest


def describe_attributes(sheets: Iterable[Sheet], names: Names) -> Document:
    """Return the attributes of each object that has any, as of the last row that names it."""
    if not names.attributes.keys:
        return {}
    latest = latest_times(sheets)
    times = np.array(list(latest.values()), np.int64)
    described = names.attributes.describe(names.codes_of(list(latest)), times)
    return {id_: each for id_, each in zip(latest, described, strict=True) if each}


def encode_sheets(
    sheets: Iterable[Sheet], names: Names, keys: Sequence[str] | None = None, *, header: bool = True
) -> bytes:
    """Write CSV with columns for the attributes in `keys`, or by default for all."""
    return b"".join(spell_sheets(sheets, names, keys, header=header))


def spell_sheets(
    sheets: Iterable[Sheet], names: Names, keys: Sequence[str] | None = None, *, header: bool = True
) -> Iterator[bytes]:
    """Do as `encode_sheets`, a sheet at a time."""
    keys = names.attributes.keys if keys is None else keys
    for number, sheet in enumerate(sheets):
        allow_interrupt()
        columns = {**sheet.columns, **attribute_columns(sheet, keys, names)}
        if header and not number:
            yield encode_table([list(columns)])
        yield _encode_columns([column.to_list() for column in columns.values()])


def attribute_columns(sheet: Sheet, keys: Sequence[str], names: Names) -> dict[str, Column]:
    """Look up the attributes of a sheet's objects, under names that its own columns lack."""
    columns: dict[str, Column] = {}
    for prefix, ids in sheet.objects.items() if keys else ():
        for key, column in zip(keys, _look_up(ids, sheet.times(), keys, names), strict=True):
            name = prefix + key
            while name in (*sheet.columns, *sheet.reserved, *columns):
                name = f"attribute_{name}"
            columns[name] = column
    return columns


def _look_up(ids: Column, times: Ints, keys: Sequence[str], names: Names) -> list[Column]:
    if isinstance(ids, Lists):
        of_items = _look_up(ids.items, times[ids.owners()], keys, names)
        return [Lists(ids.counts, each) for each in of_items]
    attributes, codes = names.attributes, names.codes_of([id_ or "" for id_ in ids.to_list()])
    values = (attributes.timeline(key).at(codes, times) for key in keys)
    return [text_column(attributes.texts_of(each)) for each in values]


def encode_table(rows: Iterable[Sequence[object]]) -> bytes:
    """Write UTF-8 CSV, in which no text can act as a spreadsheet's formula."""
    return _encode_columns(zip(*rows, strict=True))


def _encode_columns(columns: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(zip(*map(_prepare, columns), strict=True))
    return text.getvalue().encode()


def _prepare(column: Sequence[object]) -> Iterable[object]:
    if set(map(type, column)) == {float}:  # This spells them as JSON does, and faster than `str`.
        return msgspec.json.encode(column).decode()[1:-1].replace("null", "").split(",")
    safe: dict[object, object] = {
        cell: _escape_formula(cell) for cell in set(column) if isinstance(cell, str)
    }
    return map(safe.get, column, column)


def _escape_formula(cell: str) -> str:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    is_formula = cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
