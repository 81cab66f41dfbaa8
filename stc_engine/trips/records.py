"""Trips, routes, and how the one fits the other."""

from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Ints, Matrix, Tags, rows_in
from .lines import Lines

FIT_NAMES = "full", "partial", "detour", "none"
FULL, PARTIAL, DETOUR, NONE = range(len(FIT_NAMES))


class Trips(NamedTuple):
    """Trip i has the rows `offsets[i]:offsets[i + 1]` of `times` and `points`, at least one."""

    objects: Ints
    offsets: Ints
    times: Ints
    points: Matrix

    @property
    def size(self) -> int:
        return len(self.objects)

    def starts(self) -> Ints:
        return self.times[self.offsets[:-1]]

    def ends(self) -> Ints:
        return self.times[self.offsets[1:] - 1]

    def distances(self) -> Floats:
        return Lines.of(self.offsets, self.points).lengths()

    def take(self, trips: Ints) -> "Trips":
        offsets, rows = rows_in(self.offsets[trips], self.offsets[trips + 1])
        return Trips(self.objects[trips], offsets, self.times[rows], self.points[rows])


class Routes(NamedTuple):
    """Route i's path is `points[offsets[i]:offsets[i + 1]]`, with at least two points."""

    offsets: Ints
    points: Matrix
    widths: Floats
    """A trip follows a route if most of its way is this near the path."""
    margins: Floats
    """Has a row for each point. A trip that is farther than this from it makes a detour there."""

    @classmethod
    def none(cls, axes: int) -> "Routes":
        return cls(np.zeros(1, np.int64), np.empty((0, axes)), np.empty(0), np.empty(0))

    @property
    def size(self) -> int:
        return len(self.widths)

    def lengths(self) -> Floats:
        return Lines.of(self.offsets, self.points).lengths()


class Detours(NamedTuple):
    """Has a row for each detour, in order of trip and time. Fixes are rows of the `Trips`."""

    trips: Ints
    first: Ints
    """This is the last fix on the route before the detour, and `last` is the first after it."""
    last: Ints
    farthest: Ints
    distances: Floats
    """The `farthest` fix is so far from the path."""

    @classmethod
    def none(cls) -> "Detours":
        no_rows = np.empty(0, np.int64)
        return cls(no_rows, no_rows, no_rows, no_rows, np.empty(0))


class Fits(NamedTuple):
    """Has a row for each trip."""

    routes: Ints
    """This is -1 for a trip that has no route."""
    nearest: Ints
    """This is the trip's route, or else the nearest one, and -1 only if there are no routes."""
    kinds: Tags
    """These are places in `FIT_NAMES`."""
    deviations: Floats
    """This is the mean distance of the trip's way from the `nearest` path."""
    detours: Detours

    @classmethod
    def none(cls, trips: int) -> "Fits":
        """Say of so many trips that there is no route."""
        nothing, kinds = np.full(trips, -1), np.full(trips, NONE, np.int8)
        return cls(nothing, nothing, kinds, np.full(trips, np.nan), Detours.none())
