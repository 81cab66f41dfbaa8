"""The typed columns of a result table, which give their values for JSON and for Arrow."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from api_schemas import Coordinates
from stc_engine.kernels import Flags, Ints, Matrix, offsets_of, rows_in

from ..model.coordinates import AXES, from_cartesian
from ..model.times import format_time, from_text

if TYPE_CHECKING:
    import pyarrow


class Column(ABC):
    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: Ints) -> Self: ...

    @abstractmethod
    def join(self, others: Sequence[Self]) -> Self:
        """Return this column's rows, followed by those of others of its type."""

    @abstractmethod
    def to_list(self) -> list[Any]:
        """Return the values as JSON holds them."""

    @abstractmethod
    def to_arrow(self) -> "pyarrow.Array": ...

    @abstractmethod
    def with_values(self, values: Sequence[Any]) -> Self:
        """Return a column of this type whose `to_list` gives `values`."""


@dataclass(frozen=True, eq=False)
class Values(Column):
    """The array holds numbers or flags, or else text as Python objects."""

    array: NDArray[Any]
    missing: Flags | None = None

    def __len__(self) -> int:
        return len(self.array)

    def take(self, rows: Ints) -> Self:
        missing = None if self.missing is None else self.missing[rows]
        return replace(self, array=self.array[rows], missing=missing)

    def join(self, others: Sequence[Self]) -> Self:
        parts = [self, *others]
        masks = [np.zeros(len(p), np.bool_) if p.missing is None else p.missing for p in parts]
        array = np.concatenate([part.array for part in parts])
        return replace(self, array=array, missing=np.concatenate(masks))

    def to_list(self) -> list[Any]:
        values = self._spell()
        if self.missing is not None:
            for row in np.flatnonzero(self.missing).tolist():
                values[row] = None
        return values

    def to_arrow(self) -> "pyarrow.Array":
        import pyarrow

        return pyarrow.array(self.array, self._arrow_type(), mask=self.missing)

    def with_values(self, values: Sequence[Any]) -> Self:
        missing = np.array([value is None for value in values], np.bool_)
        array = np.zeros(len(values), self.array.dtype)
        array[~missing] = self._parse([value for value in values if value is not None])
        return replace(self, array=array, missing=missing if missing.any() else None)

    def _spell(self) -> list[Any]:
        values: list[Any] = self.array.tolist()
        return values

    def _parse(self, values: list[Any]) -> list[Any]:
        return values

    def _arrow_type(self) -> "pyarrow.DataType":
        import pyarrow

        if self.array.dtype == object:
            return pyarrow.string()
        return pyarrow.from_numpy_dtype(self.array.dtype)


class Times(Values):
    """The array holds epoch microseconds."""

    def _spell(self) -> list[Any]:
        return list(map(functools.cache(format_time), self.array.tolist()))

    def _parse(self, values: list[Any]) -> list[Any]:
        return list(map(functools.cache(from_text), values))

    def _arrow_type(self) -> "pyarrow.DataType":
        import pyarrow

        return pyarrow.timestamp("us", "UTC")


@dataclass(frozen=True, eq=False)
class Lists(Column):
    """Each row has the next `counts[row]` of the `items`."""

    counts: Ints
    items: Column

    def __len__(self) -> int:
        return len(self.counts)

    def owners(self) -> Ints:
        """Return the row of each item."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def take(self, rows: Ints) -> Self:
        counts, firsts = self.counts[rows], offsets_of(self.counts)[rows]
        items = self.items.take(rows_in(firsts, firsts + counts)[1])
        return replace(self, counts=counts, items=items)

    def join(self, others: Sequence[Self]) -> Self:
        counts = np.concatenate([part.counts for part in (self, *others)])
        return replace(self, counts=counts, items=self.items.join([part.items for part in others]))

    def to_list(self) -> list[Any]:
        items = self.items.to_list()
        bounds = itertools.pairwise(offsets_of(self.counts).tolist())
        return [items[first:stop] for first, stop in bounds]

    def to_arrow(self) -> "pyarrow.Array":
        import pyarrow

        offsets = pyarrow.array(offsets_of(self.counts), pyarrow.int32())
        return pyarrow.ListArray.from_arrays(offsets, self.items.to_arrow())

    def with_values(self, values: Sequence[Any]) -> Self:
        counts = np.array(list(map(len, values)), np.int64)
        items = self.items.with_values(list(itertools.chain.from_iterable(values)))
        return replace(self, counts=counts, items=items)


@dataclass(frozen=True, eq=False)
class Structs(Column):
    """Each row is a JSON object with a value from each of the `fields`."""

    fields: Mapping[str, Column]

    def __len__(self) -> int:
        return len(next(iter(self.fields.values())))

    def take(self, rows: Ints) -> Self:
        return replace(self, fields={name: each.take(rows) for name, each in self.fields.items()})

    def join(self, others: Sequence[Self]) -> Self:
        fields = {
            name: each.join([part[name] for part in others]) for name, each in self.fields.items()
        }
        return replace(self, fields=fields)

    def to_list(self) -> list[Any]:
        rows = zip(*(each.to_list() for each in self.fields.values()), strict=True)
        return list(map(dict, map(zip, itertools.repeat(list(self.fields)), rows)))

    def to_arrow(self) -> "pyarrow.Array":
        import pyarrow

        arrays = [each.to_arrow() for each in self.fields.values()]
        return pyarrow.StructArray.from_arrays(arrays, list(self.fields))

    def with_values(self, values: Sequence[Any]) -> Self:
        """Read a field that an older service does not send as missing."""
        fields = {
            name: each.with_values([value.get(name) for value in values])
            for name, each in self.fields.items()
        }
        return replace(self, fields=fields)

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]

    def batches(self, size: int) -> Iterator["Structs"]:
        """Give so many rows at a time. Without rows there is one batch, which has the fields."""
        for first in range(0, max(len(self), 1), size):
            yield self.take(np.arange(first, min(first + size, len(self))))

    def without(self, *names: str) -> "Structs":
        return Structs({name: each for name, each in self.fields.items() if name not in names})

    def starting_with(self, *names: str) -> "Structs":
        return Structs({name: self.fields[name] for name in (*names, *self.fields)})

    def flattened(self) -> "Structs":
        """Put the fields of inner structs in their place, and leave out lists of structs."""
        flat: dict[str, Column] = {}
        for name, column in self.fields.items():
            if isinstance(column, Structs):
                is_taken = bool(column.fields.keys() & (flat.keys() | self.fields.keys()))
                prefix = f"{name}_" if is_taken else ""
                flat |= {prefix + inner: each for inner, each in column.fields.items()}
            elif not (isinstance(column, Lists) and isinstance(column.items, Structs)):
                flat[name] = column
        return Structs(flat)

    def to_table(self) -> "pyarrow.Table":
        import pyarrow

        return pyarrow.Table.from_struct_array(self.flattened().to_arrow())


def text_column(texts: Iterable[str | None]) -> Values:
    return Values(np.fromiter(texts, object))


def place_column(points: Matrix, coordinates: Coordinates) -> Structs:
    """Name the axes of Cartesian points as they were sent. A plane's third axis is left out."""
    points = points if coordinates == "wgs84" else points[:, :2]
    axes = map(Values, from_cartesian(points, coordinates).T)
    return Structs(dict(zip(AXES[coordinates], axes, strict=True)))
