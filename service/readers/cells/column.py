"""A column of text is held in Arrow's form, so that no cell needs a Python object.

Arrays go in and out as buffers. Arrow's own conversions would load pandas, which takes long.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..charsets import from_bytes, to_bytes

Integers = NDArray[np.int64]

# No id, time or number is so long. Rows can share one long value, which must not be copied whole.
_LONGEST_CELL = 1000


class Cells(Sequence[str]):
    """Each operation is linear in the text."""

    def __init__(self, array: Any) -> None:
        self._array = array

    @property
    def array(self) -> Any:
        """Give the text, of the type `binary` and without nulls."""
        return self._array

    @classmethod
    def of(cls, strings: Sequence[str]) -> "Cells":
        if isinstance(strings, Cells):
            return strings
        if max(map(len, strings), default=0) > _LONGEST_CELL:
            strings = [each[:_LONGEST_CELL] for each in strings]
        text = "".join(strings)
        sizes = map(len, strings if text.isascii() else map(to_bytes, strings))
        return cls.cut(to_bytes(text), np.fromiter(sizes, np.int32, len(strings)).cumsum())

    @classmethod
    def cut(cls, data: bytes | NDArray[np.uint8], stops: NDArray[Any]) -> "Cells":
        """Each cell begins where the one before it stops."""
        offsets = np.append(0, stops).astype(np.int32)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
        return cls(pa.Array.from_buffers(pa.binary(), len(stops), buffers))

    @classmethod
    def join(cls, columns: Sequence[Sequence[str]], separator: str) -> "Cells":
        """Join the columns row by row."""
        arrays = (cls.of(column).array for column in columns)
        return cls(pc.binary_join_element_wise(*arrays, cls.of([separator]).array[0]))

    def __len__(self) -> int:
        return len(self.array)

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> "Cells": ...
    def __getitem__(self, row: int | slice) -> "str | Cells":
        if isinstance(row, slice):
            return self.part(row)
        return from_bytes(self.array[row].as_py())

    def part(self, rows: slice) -> "Cells":
        return Cells(self.array[rows])

    def __iter__(self) -> Iterator[str]:
        data, offsets = self.data(), self.offsets()
        if self.has("\0") or not len(self):
            places = itertools.starmap(slice, itertools.pairwise(offsets.tolist()))
            return map(from_bytes, map(data.tobytes().__getitem__, places))
        # Splitting one text is much quicker than decoding each cell.
        parted = np.insert(data, offsets[1:-1], 0)
        return iter(from_bytes(parted.tobytes()).split("\0"))

    def data(self) -> NDArray[np.uint8]:
        """Give all cells, with nothing between them."""
        offsets = self._stored_offsets()
        return np.frombuffer(self.array.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]

    def has(self, character: str) -> bool:
        """Tell whether any cell has this ASCII character."""
        return bool((self.data() == ord(character)).any())

    def offsets(self) -> NDArray[np.int32]:
        """Give where each cell begins in `data`, and the last one ends."""
        offsets = self._stored_offsets()
        shifted: NDArray[np.int32] = offsets - offsets[0]
        return shifted

    def _stored_offsets(self) -> NDArray[np.int32]:
        if not len(self):
            return np.zeros(1, np.int32)
        stored = self.array.buffers()[1]
        return np.frombuffer(stored, np.int32, len(self) + 1, 4 * self.array.offset)

    def take(self, rows: Integers) -> "Cells":
        return Cells(self.array.take(to_arrow(rows)))

    def followed_by(self, others: Sequence[str]) -> "Cells":
        return Cells(pa.concat_arrays([self.array, Cells.of(others).array]))

    def blanked(self, rows: Integers) -> "Cells":
        if not len(rows):
            return self
        order = np.arange(len(self))
        order[rows] = len(self)
        return self.followed_by([""]).take(order)

    def translated(self, first: str, last: str, to: str) -> "Cells":
        """Put one ASCII character in place of those from `first` to `last`."""
        data = self.data()
        is_within = data - ord(first) <= ord(last) - ord(first)
        return Cells.cut(data + (ord(to) - data) * is_within, self.offsets()[1:])

    def stripped(self) -> "Cells":
        return Cells(pc.ascii_trim_whitespace(self.array.view(pa.string())).view(pa.binary()))

    def replaced(self, pattern: str, replacement: str) -> "Cells":
        return Cells(pc.replace_substring_regex(self.array, pattern, replacement))

    def matching(self, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
        """Flag which cells match as a whole. The pattern must be one that RE2 takes too."""
        found = pc.match_substring_regex(self.array, f"^(?:{pattern.pattern})$")
        return to_numpy(found.cast(pa.uint8()), np.uint8).astype(np.bool_)

    def to_floats(self) -> NDArray[np.float64]:
        """Raise `ValueError` unless each cell is a plain number."""
        return to_numpy(self.array.cast(pa.float64()), np.float64).copy()

    def distinct(self) -> tuple["Cells", NDArray[np.int32]]:
        """Give the different cells, and for each row which of them it has."""
        encoded = self.array.dictionary_encode()
        return Cells(encoded.dictionary), to_numpy(encoded.indices, np.int32)

    def mapped(self, convert: Callable[[str], Any], dtype: Any = object) -> NDArray[Any]:
        """`convert` is called once for each different cell."""
        texts, which = self.distinct()
        converted: NDArray[Any] = np.fromiter(map(convert, texts), dtype, len(texts))[which]
        return converted

    def groups(self) -> Iterator[tuple[str, Integers]]:
        """Give each different cell, with its rows."""
        texts, which = self.distinct()
        rows = np.argsort(which.astype(np.min_scalar_type(len(texts))), kind="stable")
        return zip(texts, np.split(rows, np.bincount(which).cumsum()), strict=False)


def to_arrow(numbers: NDArray[Any]) -> Any:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def to_numpy(array: Any, dtype: type[np.generic]) -> NDArray[Any]:
    """View an array's numbers. Those at its nulls are arbitrary."""
    skipped = array.offset * np.dtype(dtype).itemsize
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), skipped)
