"""Turn positions into degrees from the coordinate system that a source or a caller names."""

import importlib
import json
import re
import reprlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InvalidInputError

UNITS = {"semicircles": 180 / 2**31, "E7": 1e-7, "E6": 1e-6, "E5": 1e-5}
"""These can be named as systems. They are WGS 84 in whole numbers, each of so many degrees."""

# The last three are ETRS89, NAD83 and GDA94, which lie within two metres of WGS 84.
_WGS84 = {"OGC:CRS84", "OGC:CRS84H", *(f"EPSG:{n}" for n in (4326, 4979, 4258, 4269, 4283))}
_CODE = re.compile(
    r"(?:urn:[\w:-]*:crs:|https?://[\w.]+/(?:def/crs|ref)/|\+?init=)?"
    r"(EPSG|ESRI|OGC|IGNF)[:/ ](?:[\d.]*[:/])?(\w+(?:\+\d+)?)(?:/\w*/?)?",
    re.IGNORECASE,
)
_WKT_CODE = re.compile(r'(?:ID|AUTHORITY)\["(\w+)", ?"?(\w+)"?\]\s*\]\Z')
# PROJ would take any other text for a name, and guess what it means.
_DEFINITION = re.compile(r"\{|[A-Z_]+ ?\[|.*\bproj=", re.IGNORECASE)
_LOCAL = re.compile(r"(LOCAL_CS|ENGCRS|ENGINEERINGCRS)\[")
_PLAIN_PROJ = re.compile(
    r"(\+?(proj|zone|south|datum|ellps|towgs84|units|to_meter|axis|pm|no_defs|wktext|type|alpha"
    r"|gamma|lonc|(lat|lon|x|y|k)_(\d|ts)|rf|[abfhkR])(=[\w.,+-]+)?(\s+|\Z))+"
)


@dataclass(frozen=True)
class CoordinateSystem:
    crs: Any
    """It is PROJJSON as a dictionary, or a code, WKT or a PROJ string."""

    @property
    def code(self) -> str | None:
        """Give the code under which it is registered.

        >>> CoordinateSystem("urn:ogc:def:crs:EPSG::3857").code
        'EPSG:3857'
        """
        text = str(self.crs).strip()
        if isinstance(self.crs, dict):
            id_ = self.crs.get("id")
            text = f"{id_.get('authority')}:{id_.get('code')}" if isinstance(id_, dict) else ""
        elif in_wkt := _WKT_CODE.search(text[-100:]):
            text = ":".join(in_wkt.groups())
        if re.fullmatch(r"(WGS|CRS)[ :]?84", text, re.IGNORECASE):
            return "OGC:CRS84"
        code = _CODE.fullmatch(f"EPSG:{text}" if text.isdecimal() else text[:200])
        return ":".join(code.groups()).upper() if code else None

    @property
    def name(self) -> str:
        named = self.crs.get("name", "unnamed") if isinstance(self.crs, dict) else self.crs
        return self.code or reprlib.repr(named)

    @property
    def is_wgs84(self) -> bool:
        return self.code in _WGS84

    def is_named_like(self, other: "CoordinateSystem") -> bool:
        return bool(self.code and self.code == other.code) or (self.is_wgs84 and other.is_wgs84)

    @property
    def is_on_earth(self) -> bool:
        """Tell it from an unknown system, and from a local plane such as a factory's floor."""
        if not isinstance(self.crs, dict):
            return bool(self.crs) and not _LOCAL.match(str(self.crs))
        is_undefined = str(self.crs.get("name")).startswith("Undefined")  # GeoPackage has these.
        return bool(self.crs) and self.crs.get("type") != "EngineeringCRS" and not is_undefined

    @property
    def unit(self) -> float | None:
        """Give its value in `UNITS`, if it is one of them."""
        text = self.crs.strip().lower() if isinstance(self.crs, str) else None
        return next((size for name, size in UNITS.items() if name.lower() == text), None)

    def to_degrees(self, is_trusted: bool) -> "Reprojection | None":
        """Prepare the reprojection, or give None if the positions are in WGS 84 already.

        Unless it is trusted, a system cannot make PROJ open a file of its choice, or the network.
        """
        if self.is_wgs84 or self.unit:
            return None
        import_from_extra(
            "pyproj", f"The positions are in the coordinate system {self.name}. Reprojecting them"
        )
        definition = str(self.crs).strip()
        if isinstance(self.crs, dict):
            definition = json.dumps(self.crs, ensure_ascii=False)
        # Some writers leave out all but the code.
        for text in definition if _DEFINITION.match(definition) else None, self.code:
            if text and (reprojection := _prepare(text, is_trusted)):
                return reprojection
        limit = "" if is_trusted else " Over HTTP, it cannot refer to a file."
        raise InvalidInputError(
            f"The coordinate system {self.name} is unknown, or cannot be turned into degrees. "
            f"A system is a code such as EPSG:32633, WKT or a PROJ string.{limit}",
            "crs",
        )


@dataclass(frozen=True)
class GeometryColumn:
    """Says where a source keeps geometries, and in which system."""

    columns: tuple[int, int]
    """They hold x and y. One that holds points is given twice."""
    system: CoordinateSystem
    is_default: bool = False
    """If so, the source is silent, and only its format's rules name the system."""


class Reprojection:
    def __init__(self, crs: Any, transformer: Any) -> None:
        self._crs, self._transformer = crs, transformer
        self.is_projected: bool = crs.is_projected
        self.area: tuple[float, ...] | None = crs.area_of_use and crs.area_of_use.bounds
        """The system is meant for these degrees: west, south, east and north."""

    def __call__(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn rows of y and x into latitude and longitude, which are infinite where it fails."""
        lon, lat = self._transformer.transform(points[:, 1].copy(), points[:, 0].copy())
        degrees = np.column_stack([lat, lon])
        if self.area:  # In a registered system too, 0,0 stands for no position.
            degrees[(points[:, 0] == 0) & (points[:, 1] == 0)] = 0
        return degrees

    def equals(self, other: "Reprojection | None") -> bool:
        return other is not None and self._crs.equals(other._crs, ignore_axis_order=True)

    def share_in_area(self, points: NDArray[np.float64], margin: float) -> float:
        """Give the share of rows of y and x that lie in its area, or so many degrees from it."""
        west, south, east, north = self.area or (-180, -90, 180, 90)
        lat, lon = np.nan_to_num(self(points), nan=999, posinf=999, neginf=999).T
        width = east - west + 360 * (east < west)
        is_within = (lon - west + margin) % 360 <= width + 2 * margin
        return float(np.mean(is_within & (lat >= south - margin) & (lat <= north + margin)))


def name_wkid(number: int) -> str:
    """Name the system that ArcGIS knows by this number. The high ones are Esri's own."""
    return f"{'EPSG' if number <= 32767 else 'ESRI'}:{number}"


def import_from_extra(library: str, task: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError:
        raise InvalidInputError(
            f"{task} needs the extra `geo`: pip install 'stable-trajectory-clustering[geo]'."
        ) from None


@lru_cache(maxsize=32)
def _prepare(definition: str, is_trusted: bool) -> Reprojection | None:
    import pyproj

    if not is_trusted:
        pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
        # WKT and PROJJSON can carry a PROJ string within, which opens files as it is parsed.
        has_settings = "=" in definition or "\\u" in definition
        if len(definition) > 20_000 or (has_settings and not _PLAIN_PROJ.fullmatch(definition)):
            return None
    with suppress(pyproj.exceptions.ProjError, ValueError, RecursionError):
        crs = pyproj.CRS(definition).to_2d()
        is_allowed = is_trusted or not _names_a_file(crs.to_json_dict())
        if is_allowed and (crs.is_projected or crs.is_geographic):
            return Reprojection(crs, pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True))
    return None


def _names_a_file(projjson: Any) -> bool:
    """A parameter whose value is text names a grid of shifts."""
    if isinstance(projjson, dict):
        return isinstance(projjson.get("value"), str) or _names_a_file(list(projjson.values()))
    return isinstance(projjson, list) and any(map(_names_a_file, projjson))
