"""Coordinate systems that a source declares, and the way from those to degrees."""

import json
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InvalidInputError

Reprojection = Callable[[NDArray[np.float64]], NDArray[np.float64]]
"""Turns rows of y and x into rows of latitude and longitude, which are infinite where it fails."""

_WGS84 = {"EPSG:4326", "EPSG:4979", "OGC:CRS84", "OGC:CRS84H"}


@dataclass(frozen=True)
class DeclaredSystem:
    columns: tuple[int, int]
    """The columns of x and y. One that holds points is given twice."""
    crs: Any
    """PROJJSON as a dictionary, or any text that PROJ takes."""
    is_default: bool = False
    """Whether the source is silent, and only its format's rules name the system."""

    @property
    def name(self) -> str:
        if not isinstance(self.crs, dict):
            return str(self.crs)[:80]
        if isinstance(id_ := self.crs.get("id"), dict):
            return f"{id_.get('authority')}:{id_.get('code')}"[:80]
        return reprlib.repr(self.crs.get("name", "unnamed"))

    @property
    def is_local(self) -> bool:
        """Whether it is a plane that is tied to no place on earth, as a factory's floor is."""
        return isinstance(self.crs, dict) and self.crs.get("type") == "EngineeringCRS"

    def to_degrees(self) -> Reprojection | None:
        """Prepare the reprojection, or give None if the positions are in WGS 84 already."""
        if self.name.upper() in _WGS84:
            return None
        try:
            import pyproj
        except ImportError:
            raise InvalidInputError(
                f"The positions are in the coordinate system {self.name}. Reprojecting them needs "
                "the extra `geo`: pip install 'stable-trajectory-clustering[geo]'."
            ) from None
        crs = self.crs if isinstance(self.crs, str) else json.dumps(self.crs)
        try:
            transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InvalidInputError(
                f"The coordinate system {self.name} is unknown, or cannot be turned into degrees."
            ) from None

        def reproject(points: NDArray[np.float64]) -> NDArray[np.float64]:
            lon, lat = transformer.transform(points[:, 1], points[:, 0])
            return np.column_stack([lat, lon])

        return reproject
