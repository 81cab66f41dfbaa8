"""What a watch remembers of each object, and how its signs report what they find."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from stc_engine.geometry import Fixes
from stc_engine.kernels import Ints, Matrix


class Alarm(NamedTuple):
    codes: Ints
    """They are the objects' codes, with repeats."""
    facts: dict[str, str | float]


class Latest(NamedTuple):
    """Holds each object's latest fix, by its code."""

    times: Ints
    points: Matrix

    def before(self, fixes: Fixes, rows: Ints) -> Fixes:
        """Give the fix that precedes each of these rows. `fixes` are in track order."""
        objects = fixes.objects[rows]
        return Fixes(
            objects,
            values_before(fixes.objects, rows, fixes.times, self.times),
            values_before(fixes.objects, rows, fixes.points, self.points),
        )


def values_before(
    objects: Ints, rows: Ints, values: NDArray[Any], latest: NDArray[Any]
) -> NDArray[Any]:
    """Give each row the value of its object's previous row, or else the object's `latest`."""
    before = values.take(rows - 1, axis=0)
    is_first = (rows == 0) | (objects[rows - 1] != objects[rows])
    before[is_first] = latest[objects[rows[is_first]]]
    return before
