"""Work out what the sample's tracks would look like with some column as the id, or as the time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.batch import number_ids
from ...model.times import NO_TIME, SECOND
from ..cells.column import Integers

Points = NDArray[np.float64]

TOLERATED_CLASHES = 0.2
"""An object may be in two places at once in this share of rows, as coarse clocks cause."""
_TELLING_STEPS = 8
_MUCH = 3


class Steps(NamedTuple):
    """A step leads from a row of an object to its next."""

    earlier: Integers
    later: Integers
    lengths: Points
    seconds: Points

    def are_much_longer_than(self, others: "Steps") -> bool:
        if min(len(self.lengths), len(others.lengths)) < _TELLING_STEPS:
            return False
        return bool(self.lengths.mean() > _MUCH * others.lengths.mean())

    def are_much_faster_than(self, others: "Steps") -> bool:
        return bool(self._speed() > _MUCH * others._speed())

    def _speed(self) -> float:
        return float(np.mean(self.lengths / self.seconds))


@dataclass
class Evidence:
    """Holds the sample's positions and times. Without times, the order of the rows stands in."""

    points: Points
    times: Integers | None = None
    _known: dict[int, tuple[Sequence[str] | None, Steps]] = field(default_factory=dict, init=False)
    """Columns are asked about many times. Each is kept, so that its `id()` stays its own."""

    def __post_init__(self) -> None:
        self.points = np.clip(self.points, -1e15, 1e15)

    def steps(self, ids: Sequence[str] | None = None) -> Steps:
        """Without ids, all rows are one object's. Two rows at one time make no step."""
        steps = self._steps(ids)
        return Steps._make(column[steps.seconds > 0] for column in steps)

    def clashes(self, ids: Sequence[str] | None = None) -> float:
        """Give the share of rows that put an object somewhere else at the same time."""
        steps = self._steps(ids)
        elsewhere = (steps.seconds == 0) & (steps.lengths > 0)
        return np.count_nonzero(elsewhere) / max(len(self.points), 1)

    def take_turns(self, ids: Sequence[str], owners: Sequence[str]) -> bool:
        """Tell whether some owner has several ids, each of which ends before the next begins."""
        if len(set(zip(ids, owners, strict=True))) > len(set(ids)):
            return False
        objects, steps = number_ids(ids), self._steps(owners)
        changes = np.count_nonzero(objects[steps.earlier] != objects[steps.later])
        return bool(0 < changes <= len(set(ids)) - len(set(owners)))

    def is_one_path(self) -> bool:
        """Tell whether each row is at another time, and a small step from the one before."""
        steps = self.steps()
        if self.times is None or len(steps.lengths) < max(9, 0.9 * len(self.points)):
            return False
        extent = np.hypot(*np.ptp(self.points[steps.later], axis=0))
        return bool(np.percentile(steps.lengths, 90) < extent / 5)

    def lie_on_the_path(self, is_marked: NDArray[np.bool_]) -> bool:
        """Tell whether these rows are where the rows around them say that the one object was."""
        earlier, middle, lengths, seconds = self.steps()
        before, here, after = (
            self.points[rows] for rows in (earlier[:-1], middle[:-1], middle[1:])
        )
        shares = seconds[:-1] / (seconds[:-1] + seconds[1:])
        misses = np.hypot(*(before + shares[:, None] * (after - before) - here).T)
        touches = is_marked[earlier[:-1]] | is_marked[middle[:-1]] | is_marked[middle[1:]]
        is_between = is_marked[middle[:-1]] & ~is_marked[earlier[:-1]] & ~is_marked[middle[1:]]
        if not is_between.any() or touches.all():
            return False
        usual = 2 * np.median(misses[~touches]) + 0.02 * np.median(lengths)
        return bool(np.median(misses[is_between]) <= usual)

    def _steps(self, ids: Sequence[str] | None) -> Steps:
        if id(ids) not in self._known:
            self._known[id(ids)] = ids, self._find_steps(ids)
        return self._known[id(ids)][1]

    def _find_steps(self, ids: Sequence[str] | None) -> Steps:
        rows = len(self.points)
        objects = np.zeros(rows, np.int64) if ids is None else number_ids(ids)
        times = np.arange(rows) * SECOND if self.times is None else self.times
        order = np.lexsort((times, objects))
        order = order[((times != NO_TIME) & ~np.isnan(self.points).any(axis=1))[order]]
        is_step = np.diff(objects[order]) == 0
        earlier, later = order[:-1][is_step], order[1:][is_step]
        lengths = np.hypot(*(self.points[later] - self.points[earlier]).T)
        return Steps(earlier, later, lengths, (times[later] - times[earlier]) / SECOND)
