"""Layers as GeoParquet and GeoPackage."""

import io
import json
import tempfile
import warnings
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np

from api_schemas import Coordinates

from ..errors import InvalidInputError, needing_disk
from .columns import Lists, Structs, Times, text_column
from .documents import Document
from .layers import Layer

if TYPE_CHECKING:
    import pyarrow

_GEOMETRY = "geometry"
# GeoParquet states a system in PROJJSON. Its geometries have the longitude first in any case.
_WGS_84 = {
    "type": "GeographicCRS",
    "name": "WGS 84",
    "datum": {
        "type": "GeodeticReferenceFrame",
        "name": "World Geodetic System 1984",
        "ellipsoid": {
            "name": "WGS 84",
            "semi_major_axis": 6378137,
            "inverse_flattening": 298.257223563,
        },
    },
    "coordinate_system": {
        "subtype": "ellipsoidal",
        "axis": [
            {"name": f"Geodetic {name}", "abbreviation": short, "direction": to, "unit": "degree"}
            for name, short, to in [("latitude", "Lat", "north"), ("longitude", "Lon", "east")]
        ],
    },
    "id": {"authority": "EPSG", "code": 4326},
}


class _Shapes(NamedTuple):
    """The geometries of a layer, which are all of one kind."""

    binary: "pyarrow.Array"
    kind: str
    bounds: list[float] | None

    @classmethod
    def of(cls, geometries: Sequence[Document | None], kind: str) -> "_Shapes":
        import pyarrow
        import shapely

        if any(each and each["type"] == "MultiLineString" for each in geometries):
            kind, geometries = "MultiLineString", list(map(_as_several_lines, geometries))
        shapes = to_shapely(geometries)
        bounds = shapely.total_bounds(shapes).tolist() if any(geometries) else None
        return cls(pyarrow.array(shapely.to_wkb(shapes), pyarrow.binary()), kind, bounds)


def to_shapely(geometries: Sequence[Document | None]) -> Any:
    """Return an array of shapely's geometries. Its own reader is the quickest way there."""
    import shapely

    texts = (each and msgspec.json.encode(each) for each in geometries)
    return shapely.from_geojson(np.fromiter(texts, object, len(geometries)))


def encode_parquet(layer: Layer, columns: Structs, coordinates: Coordinates) -> bytes:
    """Write GeoParquet 1.1, or plain Parquet for a layer that has no geometry."""
    import pyarrow.parquet

    columns = _with_free_names(_with_listed_times_as_text(columns), str)
    table, metadata = columns.to_table(), {"description": layer.description}
    if layer.geometries:
        shapes = _Shapes.of(layer.geometries(), layer.shape)
        table = table.append_column(_GEOMETRY, shapes.binary)
        # Without the key, a reader would assume degrees. Null says that the system is unknown.
        crs = _WGS_84 if coordinates == "wgs84" else None
        column: Document = {"encoding": "WKB", "geometry_types": [shapes.kind], "crs": crs}
        column |= {"bbox": shapes.bounds} if shapes.bounds else {}
        geo = {"version": "1.1.0", "primary_column": _GEOMETRY, "columns": {_GEOMETRY: column}}
        metadata["geo"] = json.dumps(geo)
    content = io.BytesIO()
    pyarrow.parquet.write_table(table.replace_schema_metadata(metadata), content)
    return content.getvalue()


def check_geopackage_library() -> None:
    if find_spec("pyogrio") is None:
        raise InvalidInputError(
            "A GeoPackage needs pyogrio: pip install 'stable-trajectory-clustering[geo]'. "
            "A .parquet or .geojson file needs no extra."
        )


def encode_geopackage(layers: Sequence[tuple[Layer, Structs]], coordinates: Coordinates) -> bytes:
    check_geopackage_library()
    import pyogrio

    with needing_disk(), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # Planar data has none.
        path = Path(folder, "result.gpkg")
        for layer, columns in layers:
            columns = _with_free_names(_with_lists_as_text(columns), str.lower, "fid")
            table, options = columns.to_table(), {}
            if layer.geometries:
                shapes = _Shapes.of(layer.geometries(), layer.shape)
                table = table.append_column(_GEOMETRY, shapes.binary)
                options = {
                    "geometry_name": _GEOMETRY,
                    "geometry_type": shapes.kind,
                    "crs": "EPSG:4326" if coordinates == "wgs84" else None,
                }
            pyogrio.write_arrow(
                table,
                path,
                layer=layer.name,
                driver="GPKG",
                dataset_options={"VERSION": "1.2"},  # Older programs warn of a later one.
                layer_options={"DESCRIPTION": layer.description, "GEOMETRY_NAME": _GEOMETRY},
                **options,
            )
        return path.read_bytes()


def _as_several_lines(geometry: Document | None) -> Document | None:
    if geometry and geometry["type"] == "LineString":
        return {"type": "MultiLineString", "coordinates": [geometry["coordinates"]]}
    return geometry


def _with_free_names(columns: Structs, fold: Callable[[str], str], *taken: str) -> Structs:
    """Rename the attributes whose names the format needs, or cannot tell from an earlier one."""
    used, renamed = {_GEOMETRY, *taken}, {}
    for name, column in columns.fields.items():
        while fold(name) in used:
            name = f"attribute_{name}"
        used.add(fold(name))
        renamed[name] = column
    return Structs(renamed)


def _with_listed_times_as_text(columns: Structs) -> Structs:
    """Spell the times in lists, since GDAL leaves out a column with lists of timestamps."""
    texts = {
        name: Lists(column.counts, text_column(column.items.to_list()))
        for name, column in columns.fields.items()
        if isinstance(column, Lists) and isinstance(column.items, Times)
    }
    return Structs({**columns.fields, **texts})


def _with_lists_as_text(columns: Structs) -> Structs:
    """Write lists as JSON, since a GeoPackage has no type for them."""
    texts = {
        name: text_column(msgspec.json.encode(each).decode() for each in column.to_list())
        for name, column in columns.fields.items()
        if isinstance(column, Lists)
    }
    return Structs({**columns.fields, **texts})
