"""Turn positions into degrees from the coordinate system that their source declares."""

import json
import reprlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InvalidInputError

Reprojection = Callable[[NDArray[np.float64]], NDArray[np.float64]]
"""It turns rows of y and x into latitude and longitude, which are infinite where it fails."""

_WGS84 = {"EPSG:4326", "EPSG:4979", "OGC:CRS84", "OGC:CRS84H"}


@dataclass(frozen=True)
class DeclaredSystem:
    columns: tuple[int, int]
    """They hold x and y. One that holds points is given twice."""
    crs: Any
    """It is PROJJSON as a dictionary, or any text that PROJ takes."""
    is_default: bool = False
    """If so, the source is silent, and only its format's rules name the system."""

    @property
    def name(self) -> str:
        if not isinstance(self.crs, dict):
            return str(self.crs)[:80]
        if isinstance(id_ := self.crs.get("id"), dict):
            return f"{id_.get('authority')}:{id_.get('code')}"[:80]
        return reprlib.repr(self.crs.get("name", "unnamed"))

    @property
    def is_local(self) -> bool:
        """A local system is a plane that is tied to no place on earth, as a factory's floor is."""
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
        definition = self.crs if isinstance(self.crs, str) else json.dumps(self.crs)
        # Some writers leave out all but the id. A mere name will not do, since PROJ would guess.
        has_id = isinstance(self.crs, dict) and isinstance(self.crs.get("id"), dict)
        for crs in [definition, self.name] if has_id else [definition]:
            with suppress(pyproj.exceptions.ProjError):
                transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
                break
        else:
            raise InvalidInputError(
                f"The coordinate system {self.name} is unknown, or cannot be turned into degrees."
            )

        def reproject(points: NDArray[np.float64]) -> NDArray[np.float64]:
            lon, lat = transformer.transform(points[:, 1], points[:, 0])
            return np.column_stack([lat, lon])

        return reproject
