"""The places that the filters `inside`, `outside` and `offshore` leave."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from api_schemas import Coordinates
from stc_engine.kernels import Flags, Matrix


class Region(Protocol):
    """A part of the earth or of the plane."""

    def holds(self, points: Matrix) -> Flags:
        """Flag the Cartesian points that lie in it."""


@dataclass(frozen=True)
class Area:
    """A place passes if it is in `inside`, where that is given, and in none of `outside`."""

    coordinates: Coordinates
    inside: Region | None = None
    outside: tuple[Region, ...] = ()

    def allows(self, points: Matrix) -> Flags:
        """Flag those of [n, axes] Cartesian points that pass."""
        allowed = self.inside.holds(points) if self.inside else np.ones(len(points), np.bool_)
        for region in self.outside:
            allowed &= ~region.holds(points)
        return allowed
