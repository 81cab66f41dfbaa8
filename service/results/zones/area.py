"""The places that the filters `inside`, `outside` and `offshore` leave."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from api_schemas import Coordinates
from api_schemas.zones import MOST_OFFSHORE
from stc_engine import to_lat_lon
from stc_engine.kernels import Flags, Floats, Ints, Matrix

from ...errors import InvalidInputError
from ...model.spelling import OVER_HTTP, Spelling
from .shorelines import NO_SHORELINES, land_folder

_ROUNDING = 1e-9


class Region(Protocol):
    """A part of the earth or of the plane, with its edge."""

    def holds(self, x: Floats, y: Floats) -> Flags:
        """Flag the places that lie in it. On the earth, these are longitudes and latitudes."""

    def is_touched(self, x: Floats, y: Floats, lines: Ints) -> Flags:
        """Flag the lines that touch it. `lines` has each place's line, and ascends from 0."""


@dataclass(frozen=True)
class Area:
    """A place passes if it is in `inside`, where that is given, and in none of `outside`."""

    coordinates: Coordinates
    inside: Region | None = None
    outside: tuple[Region, ...] = ()

    @classmethod
    def of(
        cls,
        coordinates: Coordinates,
        inside: Region | None,
        outside: Region | None,
        offshore: float | None,
        spelling: Spelling = OVER_HTTP,
    ) -> "Area | None":
        """Join the three filters, or return None if none is given."""
        excluded = [outside] if outside else []
        if offshore is not None:
            excluded.append(_coast(offshore, coordinates, spelling.name("offshore")))
        return cls(coordinates, inside, tuple(excluded)) if inside or excluded else None

    def allows(self, points: Matrix) -> Flags:
        """Flag those of [n, axes] Cartesian points that pass."""
        if self.coordinates == "planar":
            return self._allows(points[:, 0], points[:, 1])
        lat, lon = to_lat_lon(points)
        return self._allows(lon, lat)

    def allows_fixes(self, points: Matrix) -> Flags:
        """Flag those of [n, 2] points, as they are sent, that pass. An unknown one does not."""
        allowed: Flags = ~np.isnan(points[:, 0])
        first, second = points[allowed].T
        x, y = (first, second) if self.coordinates == "planar" else (second, first)
        allowed[allowed] = self._allows(x, y)
        return allowed

    def allows_half(
        self, points: Matrix, owners: Ints, items: int, weights: Floats | float = 1
    ) -> Flags:
        """Flag the items of which at least half of the points pass, by weight.

        An item without points is not known to be anywhere, so only `inside` leaves it out.
        """
        votes = np.where(self.allows(points), weights, -weights)
        passes: Flags = np.bincount(owners, votes, items) >= -_ROUNDING
        if self.inside:
            passes &= np.bincount(owners, minlength=items) > 0
        return passes

    def allows_ways(self, points: Matrix, offsets: Ints) -> Flags:
        """Flag the ways that touch `inside`, and never any of `outside`.

        Way i runs through the Cartesian `points[offsets[i] : offsets[i + 1]]`, and is not empty.
        """
        is_first = np.zeros(len(points), np.bool_)
        is_first[offsets[:-1]] = True
        if self.coordinates == "planar":
            x, y = points.T
        else:
            y, x = to_lat_lon(points)
            is_first[1:] |= np.abs(np.diff(x)) > 180  # Or the line would go round the earth.
        lines = np.cumsum(is_first) - 1

        def touching(region: Region) -> Flags:
            flags: Flags = np.logical_or.reduceat(
                region.is_touched(x, y, lines), lines[offsets[:-1]]
            )
            return flags

        allowed = touching(self.inside) if self.inside else np.ones(len(offsets) - 1, np.bool_)
        for region in self.outside:
            allowed &= ~touching(region)
        return allowed

    def _allows(self, x: Floats, y: Floats) -> Flags:
        allowed = self.inside.holds(x, y) if self.inside else np.ones(len(x), np.bool_)
        for region in self.outside:
            allowed &= ~region.holds(x, y)
        return allowed


def _coast(metres: float, coordinates: Coordinates, name: str) -> Region:
    if not 0 <= metres <= MOST_OFFSHORE:
        problem = f"{name} takes 0 to {MOST_OFFSHORE:,} metres, not {metres:g}."
    elif coordinates == "planar":
        problem = f"{name} needs latitudes and longitudes, and these positions are planar."
    elif (folder := land_folder()) is None:
        problem = f"{name} needs coastlines. {NO_SHORELINES}"
    else:
        from .coast import Coast

        return Coast(folder, metres)
    raise InvalidInputError(problem, "offshore")
