"""Wrap typed Arrow columns as cells, whose numbers, times and points are read as they are.

Their text is made only when it is asked for: to choose columns by a sample, for each different id,
and to quote a bad value. Python values never go into Arrow here, because that would load pandas.
"""

import re
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Any, NamedTuple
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
_WKB_POINT, _WKB_MULTIPOINT, _WKB_LINES = 1, 4, (2, 5)
_EWKB_HEIGHT, _EWKB_SRID, _EWKB_FLAGS = 1 << 31, 1 << 29, 7 << 29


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
    if _holds_pairs(values):
        texts = values.cast(pa.list_(pa.string()))
        comma = Cells.of([","]).array.cast(pa.string())[0]
        return to_cells(pc.binary_join(texts, comma))
    if pa.types.is_nested(values.type) or pa.types.is_null(values.type):
        return Cells.of([""] * len(values))
    return TypedCells(values)


def _holds_pairs(values: Any) -> bool:
    """Tell whether these are lists of two floats, which are read as "52.37,4.89" is."""
    is_list = isinstance(values, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray)
    if not is_list or not pa.types.is_floating(values.type.value_type):
        return False
    return bool(pc.max(pc.list_value_length(values)).as_py() == 2)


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


class Geometries(NamedTuple):
    kinds: Integers
    """They are WKB's types in two dimensions, or 0 for none and -1 for one that is cut short."""
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    heights: NDArray[np.float64] | None = None
    srids: Integers | None = None


class GeometryCells(TypedCells):
    """Holds geometries in Well-Known Binary, as ISO or PostGIS write it."""

    @cached_property
    def decoded(self) -> Geometries:
        """Give the coordinates of the points. Those of other geometries are arbitrary."""
        cells = Cells(self.values)
        padded = np.append(cells.data(), np.zeros(64, np.uint8))
        return _decode_wkb(padded, cells.offsets()[:-1], cells.offsets()[1:])

    def are_points(self) -> bool:
        return bool(np.isin(self.decoded.kinds, (0, _WKB_POINT)).all())

    def _to_text(self) -> Any:
        kinds, x, y, heights, srids = self.decoded
        heights = np.full(len(x), np.nan) if heights is None else heights
        srids = np.zeros(len(x), np.int64) if srids is None else srids
        columns = (each.tolist() for each in (kinds, x, y, heights, srids))
        return Cells.of(list(map(_describe_geometry, *columns))).array


def _decode_wkb(
    data: NDArray[np.uint8], starts: NDArray[Any], stops: NDArray[Any], is_part: bool = False
) -> Geometries:
    is_big_endian = data[starts] == 0

    def read(places: NDArray[Any], dtype: str, count: int = 1) -> Any:
        windows = np.lib.stride_tricks.sliding_window_view(data, count * np.dtype(dtype).itemsize)
        fields = windows[places].view(dtype)
        if is_big_endian.any():
            fields[is_big_endian] = fields[is_big_endian].byteswap()
        return fields.T

    kinds, body = read(starts + 1, "<u4")[0].astype(np.int64), starts + 5
    heights = srids = None
    if (kinds[stops > starts] != _WKB_POINT).any():
        has_srid, has_height = kinds & _EWKB_SRID > 0, kinds & _EWKB_HEIGHT > 0
        dimensions, kinds = np.divmod(kinds & ~_EWKB_FLAGS, 1000)
        kinds[(dimensions > 3) | (kinds == 0)] = -1
        srids = read(body, "<i4")[0].astype(np.int64).clip(0) * (has_srid & (stops > starts))
        body = body + 4 * has_srid
        has_height = (has_height | (dimensions % 2 == 1)) & (body + 24 <= stops)
        heights = np.where(has_height, read(body + 16, "<f8")[0], np.nan)
    x, y = read(body, "<f8", 2)
    is_short = body + 16 > stops
    x[is_short] = y[is_short] = np.nan
    kinds[is_short] = -np.sign(stops - starts)[is_short]
    if heights is not None and not is_part:
        # GIS programs often save each point as a collection of one.
        rows = np.flatnonzero((kinds == _WKB_MULTIPOINT) & (read(body, "<u4")[0] == 1))
        parts = _decode_wkb(data, body[rows] + 4, stops[rows], is_part=True)
        kinds[rows], x[rows], y[rows] = parts[:3]
        heights[rows] = np.nan if parts.heights is None else parts.heights
    if heights is not None and np.isnan(heights).all():
        heights = None
    return Geometries(kinds, x, y, heights, srids)


def _describe_geometry(kind: int, x: float, y: float, height: float, srid: int) -> str:
    if kind == _WKB_POINT:
        system = f"SRID={srid};" if srid else ""
        third = f" {height}" if height == height else ""
        return f"{system}POINT ({x} {y}{third})" if x == x else ""
    if kind in _WKB_LINES:
        return "LINESTRING"
    return "a geometry that is no point" if kind else ""


def _holds_geometries(cells: Cells) -> bool:
    """Tell by the first value. A byte order and a type with a zero byte begin no text."""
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
