"""Wrap typed Arrow columns as cells, whose numbers, times and points are read as they are.

Their text is made only when it is asked for: to choose columns by a sample, for each different id,
and to quote a bad value. Python values never go into Arrow here, because that would load pandas.
"""

import re
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...model.times import EARLIEST, LATEST, NO_TIME, SECOND
from .column import Cells, Integers, to_arrow, to_numpy
from .dates import from_local

_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TEXT_TYPES = {"string", "large_string", "string_view", "binary", "large_binary", "binary_view"}
_UUID_SIZE = 16
_CONTROL_CHARACTER = re.compile("[\0-\x1f]")
_EXACT_WHOLE_NUMBERS = {"halffloat": 2**11, "float": 2**24, "double": 2**53}
_WKB_POINT_SIZE = 21
_WKB_POINTS = 1, 1001, 2001, 3001, 0x80000001  # The later ones have a height or a measure too.
_WKB_LINES = 2, 5, 1002, 1005


def to_cells(values: Any) -> Cells:
    """Wrap an Arrow array of any type."""
    if isinstance(values, pa.ExtensionArray):
        return to_cells(values.storage)
    if pa.types.is_dictionary(values.type):
        is_text = "string" in str(values.type.value_type)
        return CategoryCells(values) if is_text else to_cells(_decode(values))
    if "binary" in str(values.type) and not pa.types.is_nested(values.type):
        cells = Cells(_without_nulls(values.cast(pa.binary())))
        return GeometryCells(cells.array) if _holds_geometries(cells) else _bytes_as_text(cells)
    if str(values.type) in _TEXT_TYPES:
        return Cells(_without_nulls(_to_bytes_if_text(values)))
    if pa.types.is_timestamp(values.type):
        return TimestampCells(values)
    if pa.types.is_duration(values.type):
        return DurationCells(values)
    if pa.types.is_integer(values.type) or pa.types.is_float64(values.type):
        return NumberCells(values)
    if pa.types.is_nested(values.type) or pa.types.is_null(values.type):
        return Cells.of([""] * len(values))
    return TypedCells(values)


def may_be_rounded(cells: Cells) -> bool:
    """Tell whether these are floats so large that neighbouring whole numbers have become one."""
    if not isinstance(cells, TypedCells) or str(cells.values.type) not in _EXACT_WHOLE_NUMBERS:
        return False
    sizes = np.abs(NumberCells(cells.values).to_floats())
    return bool((sizes > _EXACT_WHOLE_NUMBERS[str(cells.values.type)]).any())


class TypedCells(Cells):
    """Holds values that mean what they print, such as dates, decimals and floats of 32 bits."""

    def __init__(self, values: Any) -> None:
        self.values = values

    @cached_property
    def array(self) -> Any:
        try:
            return _without_nulls(self._to_text().view(pa.binary()))
        except pa.ArrowException:  # Arrow has no text for this type.
            return Cells.of([""] * len(self)).array

    def __len__(self) -> int:
        return len(self.values)

    def part(self, rows: slice) -> Cells:
        return type(self)(self.values[rows])

    def take(self, rows: Integers) -> Cells:
        return type(self)(self.values.take(to_arrow(rows)))

    def _to_text(self) -> Any:
        return self.values.cast(pa.string())


class CategoryCells(TypedCells):
    """Holds texts that the source has numbered already."""

    def distinct(self) -> tuple[Cells, NDArray[np.int32]]:
        categories = to_cells(self.values.dictionary).followed_by([""])
        which = to_numpy(self.values.indices.cast(pa.int32()), np.int32).copy()
        which[_null_rows(self.values)] = len(categories) - 1
        is_used = np.bincount(which, minlength=len(categories)) > 0
        numbers = is_used.cumsum(dtype=np.int32) - 1
        return categories.take(np.flatnonzero(is_used)), numbers.take(which)

    def _to_text(self) -> Any:
        return _decode(self.values)


class NumberCells(TypedCells):
    def to_floats(self) -> NDArray[np.float64]:
        numbers = to_numpy(self.values.cast(pa.float64(), safe=False), np.float64).copy()
        numbers[_null_rows(self.values)] = np.nan
        return numbers

    def distinct(self) -> tuple[Cells, NDArray[np.int32]]:
        encoded = self.values.dictionary_encode(null_encoding="encode")
        return NumberCells(encoded.dictionary), to_numpy(encoded.indices, np.int32)

    def _to_text(self) -> Any:
        text = self.values.cast(pa.string())
        if pa.types.is_integer(self.values.type):
            return text
        # Frames turn whole numbers into floats, and Arrow writes long ones with an exponent.
        numbers = self.to_floats()
        is_whole = (np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))
        whole = to_arrow(np.where(is_whole, numbers, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(to_arrow(is_whole.view(np.uint8)).cast(pa.bool_()), whole, text)


class DurationCells(NumberCells):
    """Durations count as seconds."""

    def to_floats(self) -> NDArray[np.float64]:
        ticks = NumberCells(self.values.view(pa.int64())).to_floats()
        return ticks / _TICKS_PER_SECOND[self.values.type.unit]

    def distinct(self) -> tuple[Cells, NDArray[np.int32]]:
        return Cells(self.array).distinct()

    def _to_text(self) -> Any:
        # With its fraction, 1200.0 cannot pass for the time of day 00:12:00.
        return Cells.of(list(map(str, self.to_floats().tolist()))).array


class TimestampCells(TypedCells):
    def to_times(self, zone: tzinfo) -> Integers:
        """Give microseconds or `NO_TIME`. `zone` applies only if the type has none."""
        ticks = to_numpy(self.values, np.int64)
        per_second = _TICKS_PER_SECOND[self.values.type.unit]
        earliest, latest = (limit * per_second // SECOND for limit in (EARLIEST, LATEST))
        is_known = (ticks >= max(earliest, NO_TIME)) & (ticks <= min(latest, -1 - NO_TIME))
        is_known[_null_rows(self.values)] = False
        times: Integers = ticks // 1000 if per_second > SECOND else ticks * (SECOND // per_second)
        if not self.values.type.tz and zone is not UTC:
            seconds, fractions = np.divmod(times * is_known, SECOND)
            times = from_local(seconds, zone)
            is_known &= times != NO_TIME
            times += fractions
        times[~is_known] = NO_TIME
        return times

    def _to_text(self) -> Any:
        text = self.values.view(pa.timestamp(self.values.type.unit)).cast(pa.string())
        if not self.values.type.tz:
            return text
        return pc.binary_join_element_wise(text.view(pa.binary()), *Cells.of(["Z", ""]).array)


class GeometryCells(TypedCells):
    """Holds geometries in Well-Known Binary, of which only points are positions."""

    def axis(self, axis: int) -> Cells | None:
        """Give x for 0 and y for 1, or None if some geometry is no point."""
        kinds, points = self._decoded
        if not np.isin(kinds, (0, *_WKB_POINTS)).all():
            return None
        return NumberCells(to_arrow(points[:, axis]))

    @cached_property
    def _decoded(self) -> tuple[Integers, NDArray[np.float64]]:
        """Give each row's kind, which is 0 for none and -1 if it is cut short, and its x and y."""
        cells = Cells(self.values)
        starts, sizes = cells.offsets()[:-1], np.diff(cells.offsets())
        padded = np.append(cells.data(), np.zeros(_WKB_POINT_SIZE, np.uint8))
        heads = np.lib.stride_tricks.sliding_window_view(padded, _WKB_POINT_SIZE)[starts]
        kinds, points = heads[:, 1:5].copy().view("<u4")[:, 0], heads[:, 5:].copy().view("<f8")
        is_big_endian = heads[:, 0] == 0
        for fields in kinds, points:
            fields[is_big_endian] = fields[is_big_endian].byteswap()
        points[sizes < _WKB_POINT_SIZE] = np.nan
        return np.where(sizes < _WKB_POINT_SIZE, -np.sign(sizes), kinds.astype(np.int64)), points

    def _to_text(self) -> Any:
        kinds, points = self._decoded
        return Cells.of(list(map(_describe_geometry, kinds.tolist(), *points.T.tolist()))).array


def _describe_geometry(kind: int, x: float, y: float) -> str:
    if kind in _WKB_POINTS:
        return f"POINT ({x} {y})" if x == x else ""
    if kind in _WKB_LINES:
        return "LINESTRING"
    return "a geometry that is no point" if kind else ""


def _holds_geometries(cells: Cells) -> bool:
    """Tell by the first value. A byte order and a small number of four bytes begin no text."""
    filled = np.flatnonzero(np.diff(cells.offsets()))
    head = cells.array[int(filled[0])].as_py() if len(filled) else b""
    is_long_enough = len(head) >= 9 and len(head) != _UUID_SIZE
    return is_long_enough and head[0] in (0, 1) and 0 in head[2:4]


def _bytes_as_text(cells: Cells) -> Cells:
    """Keep the values that are text, and spell the others so that different ones stay different."""
    data = cells.data()
    if ((data >= ord(" ")) & (data < 128)).all():
        return cells
    values = cells.array.dictionary_encode()
    texts = Cells.of([_spell_bytes(value) for value in values.dictionary.to_pylist()])
    return Cells(texts.array.take(values.indices))


def _spell_bytes(value: bytes) -> str:
    text = value.decode("utf-8", "surrogateescape")
    if len(value) == _UUID_SIZE and not text.isprintable():
        return str(UUID(bytes=value))
    return value.hex() if _CONTROL_CHARACTER.search(text) else text


def _decode(categories: Any) -> Any:
    return _to_bytes_if_text(categories.dictionary).take(categories.indices)


def _to_bytes_if_text(values: Any) -> Any:
    return values.cast(pa.binary()) if str(values.type) in _TEXT_TYPES else values


def _without_nulls(binary: Any) -> Any:
    return pc.coalesce(binary, Cells.of([""]).array[0]) if binary.null_count else binary


def _null_rows(values: Any) -> Integers:
    if not values.null_count:
        return np.empty(0, np.int64)
    return np.flatnonzero(to_numpy(values.is_null().cast(pa.uint8()), np.uint8))
