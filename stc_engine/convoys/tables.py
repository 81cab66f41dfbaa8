"""Tables held as named tuples of equally long arrays."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
ColumnTuple = TypeVar("ColumnTuple", bound=tuple[NDArray[Any], ...])


def take(columns: ColumnTuple, rows: NDArray[Any] | slice) -> ColumnTuple:
    return type(columns)(*(column[rows] for column in columns))


def put(columns: ColumnTuple, rows: NDArray[Any] | slice, values: ColumnTuple) -> None:
    for column, value in zip(columns, values, strict=True):
        column[rows] = value


def join(first: ColumnTuple, second: ColumnTuple) -> ColumnTuple:
    return type(first)(*map(np.concatenate, zip(first, second, strict=True)))


def blank(like: ColumnTuple, count: int) -> ColumnTuple:
    return type(like)(*(np.zeros((count, *each.shape[1:]), each.dtype) for each in like))


def resized(column: NDArray[Any], count: int) -> NDArray[Any]:
    """Copy a column to a new length, with zeros for the new rows.

    Some rules leave a column unused. Its zeros take no memory for as long as nothing is written.
    """
    result = np.zeros((count, *column.shape[1:]), column.dtype)
    if column.any():
        result[: len(column)] = column
    return result


def take_sparing(columns: ColumnTuple, rows: NDArray[Any]) -> ColumnTuple:
    """Take rows so that an unused column takes no memory, as in `resized`."""
    unused = blank(columns, len(rows))
    pairs = zip(columns, unused, strict=True)
    return type(columns)(*(column[rows] if column.any() else zeros for column, zeros in pairs))


def to_named_arrays(prefix: str, columns: Any) -> Arrays:
    """Name flat views of the columns."""
    return {f"{prefix}.{name}": column.ravel() for name, column in columns._asdict().items()}


def from_named_arrays(prefix: str, like: Any, arrays: Mapping[str, NDArray[Any]]) -> Any:
    columns = (
        np.array(arrays[f"{prefix}.{name}"], column.dtype).reshape(-1, *column.shape[1:])
        for name, column in like._asdict().items()
    )
    return type(like)(*columns)


class GrowingTable(Generic[ColumnTuple]):
    """A table in which adding or removing costs only the rows concerned. Removing reorders."""

    def __init__(self, rows: ColumnTuple) -> None:
        self.rows = self._room = rows

    def __len__(self) -> int:
        return len(self.rows[0])

    def grow(self, count: int) -> ColumnTuple:
        """Add `count` rows, and return them for the caller to fill."""
        before = len(self)
        self._resize(before + count)
        return take(self.rows, slice(before, None))

    def remove(self, rows: NDArray[Any]) -> None:
        """Remove these rows, which must ascend."""
        if len(rows):
            count = len(self) - len(rows)
            holes = rows[rows < count]
            is_kept = np.ones(len(rows), np.bool_)
            is_kept[rows[len(holes) :] - count] = False
            fillers = count + np.flatnonzero(is_kept)
            for column in self.rows:
                values = column[fillers]
                if values.any() or column[holes].any():  # As in `resized`.
                    column[holes] = values
            self._resize(count)

    def _resize(self, count: int) -> None:
        if not count <= len(self._room[0]) <= 4 * count + 64:
            kind, columns = type(self.rows), list(self.rows)
            # Each old column is let go as soon as it is copied.
            self.rows = self._room = blank(self.rows, 0)
            for number in range(len(columns)):
                columns[number] = resized(columns[number][:count], count + count // 2)
            self._room = kind(*columns)
        self.rows = take(self._room, slice(count))
