"""An interval's objects in order of id, and where each was in the interval before."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import Slots, rows_of


class SortedIds(NamedTuple):
    """Results list the objects in order of id, so that the order of the input changes nothing."""

    given: NDArray[Any]
    """[n] The ids in the order in which they came."""
    objects: NDArray[Any]
    """[n] The ids, ascending."""
    rows: Slots | None
    """[n] Where each of `given` stands in `objects`; None if that is where it came."""

    def in_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """Put values that came with `given` into the order of `objects`."""
        if self.rows is None:
            return values
        ordered = np.empty_like(values)
        ordered[self.rows] = values
        return ordered


def sort_ids(ids: NDArray[Any], last: SortedIds | None) -> SortedIds:
    """Sort the ids, or reuse the `last` result, since a fleet often comes in the same order."""
    if last is not None and _are_same(ids, last.given):
        return last
    given = ids.copy()
    if (given[1:] > given[:-1]).all():
        return SortedIds(given, given, None)
    order = np.argsort(given, kind="stable")
    objects = given[order]
    if (repeated := objects[1:] == objects[:-1]).any():
        raise ValueError(f"object {objects[1:][repeated][0]} has two segments in one interval")
    rows = np.empty(len(order), np.int32)
    rows[order] = np.arange(len(order), dtype=np.int32)
    return SortedIds(given, objects, rows)


def _are_same(a: NDArray[Any], b: NDArray[Any]) -> bool:
    if a.dtype != b.dtype:
        return False
    if a.dtype.kind == "U":  # Numbers compare several times as fast as text.
        a, b = np.ascontiguousarray(a).view(np.uint32), b.view(np.uint32)
    return np.array_equal(a, b)


def earlier_rows_of(objects: NDArray[Any], earlier_objects: NDArray[Any]) -> Slots:
    """Find each object's row among the earlier ones, or -1. Both arrays must ascend."""
    if objects is earlier_objects:
        return np.arange(len(objects), dtype=np.int32)
    return rows_of(objects, earlier_objects).astype(np.int32)
