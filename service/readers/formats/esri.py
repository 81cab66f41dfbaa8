"""Find the coordinate system that ArcGIS declares in its own JSON."""

from typing import Any

from ..reprojection import CoordinateSystem, GeometryColumn, name_wkid
from ..table import Table

_AXES = "geometry.x", "geometry.y"


def declare_system(table: Table, document: Any) -> Table:
    """Give the points of a feature set the system in its `spatialReference`, if it has one."""
    match document:
        case {"spatialReference": dict(reference)} if set(_AXES) <= set(table.names):
            if crs := _to_crs(reference):
                x, y = map(table.names.index, _AXES)
                table.geometries = [GeometryColumn((x, y), CoordinateSystem(crs))]
    return table


def _to_crs(reference: dict[str, Any]) -> Any:
    code = reference.get("latestWkid") or reference.get("wkid")
    if isinstance(code, int) and code > 0:
        return name_wkid(code)
    return reference.get("wkt2") or reference.get("wkt")
