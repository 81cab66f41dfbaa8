"""Layers as GeoParquet and GeoPackage."""

import itertools
import json
import pickle
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np

from api_schemas import Coordinates

from ..errors import InvalidInputError
from .columns import Lists, Structs, Times, text_column
from .documents import Document
from .layers import Layer

if TYPE_CHECKING:
    import pyarrow

_GEOMETRY = "geometry"
_ROWS_AT_ONCE = 50_000
_IN_MEMORY = 16 << 20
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


class _Rows(NamedTuple):
    """A layer as Arrow's tables. If it has geometries, they are all of one kind."""

    tables: Iterator["pyarrow.Table"]
    kind: str = ""
    bounds: list[float] | None = None


@contextmanager
def _converting(layer: Layer, columns: Structs) -> Iterator[_Rows]:
    """A file states the kind and the bounds first, so the rows wait in a temporary one."""
    import pyarrow
    import shapely

    tables = (batch.to_table() for batch in columns.batches(_ROWS_AT_ONCE))
    if layer.geometries is None:
        yield _Rows(tables)
        return
    geometries, corners = iter(layer.geometries()), np.full((2, 2), np.nan)
    count, has_several_lines = 0, False
    with temporary_file() as waiting:
        for table in tables:
            shapes = to_shapely(itertools.islice(geometries, len(table)))
            kinds = shapely.get_type_id(shapes)
            has_several_lines |= shapely.GeometryType.MULTILINESTRING in kinds
            corners = np.vstack([corners, shapely.bounds(shapes).reshape(-1, 2)])
            corners = np.array([np.fmin.reduce(corners), np.fmax.reduce(corners)])
            pickle.dump((table, shapely.to_wkb(shapes)), waiting)
            count += 1
        waiting.seek(0)

        def read_table() -> "pyarrow.Table":
            table, binary = pickle.load(waiting)
            if has_several_lines:
                binary = _as_several_lines(binary)
            return table.append_column(_GEOMETRY, pyarrow.array(binary, pyarrow.binary()))

        yield _Rows(
            (read_table() for _ in range(count)),
            "MultiLineString" if has_several_lines else layer.shape,
            None if np.isnan(corners).any() else corners.ravel().tolist(),
        )


def temporary_file() -> IO[bytes]:
    return tempfile.SpooledTemporaryFile(_IN_MEMORY)


def to_shapely(geometries: Iterable[Document | None]) -> Any:
    """Return an array of shapely's geometries. Its own reader is the quickest way there."""
    import shapely

    texts = (each and msgspec.json.encode(each) for each in geometries)
    return shapely.from_geojson(np.fromiter(texts, object))


def write_parquet(
    file: IO[bytes], layer: Layer, columns: Structs, coordinates: Coordinates
) -> None:
    """Write GeoParquet 1.1, or plain Parquet for a layer that has no geometry."""
    import pyarrow.parquet

    columns = _with_free_names(_with_listed_times_as_text(columns), str)
    with _converting(layer, columns) as rows:
        metadata = {"description": layer.description}
        if rows.kind:
            metadata["geo"] = json.dumps(_describe_geometries(rows, coordinates))
        first = next(rows.tables)
        with pyarrow.parquet.ParquetWriter(file, first.schema.with_metadata(metadata)) as writer:
            for table in itertools.chain([first], rows.tables):
                writer.write_table(table)


def _describe_geometries(rows: _Rows, coordinates: Coordinates) -> Document:
    # Without the key, a reader would assume degrees. Null says that the system is unknown.
    crs = _WGS_84 if coordinates == "wgs84" else None
    column: Document = {"encoding": "WKB", "geometry_types": [rows.kind], "crs": crs}
    column |= {"bbox": rows.bounds} if rows.bounds else {}
    return {"version": "1.1.0", "primary_column": _GEOMETRY, "columns": {_GEOMETRY: column}}


def check_geopackage_library() -> None:
    if find_spec("pyogrio") is None:
        raise InvalidInputError(
            "A GeoPackage needs pyogrio: pip install 'stable-trajectory-clustering[geo]'. "
            "A .parquet or .geojson file needs no extra."
        )


def write_geopackage(
    file: IO[bytes], layers: Sequence[tuple[Layer, Structs]], coordinates: Coordinates
) -> None:
    check_geopackage_library()
    import pyarrow
    import pyogrio

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # Planar data has none.
        path = Path(folder, "result.gpkg")
        for layer, columns in layers:
            columns = _with_free_names(_with_lists_as_text(columns), str.lower, "fid")
            with _converting(layer, columns) as rows:
                table, options = pyarrow.concat_tables(rows.tables), {}
            if rows.kind:
                options = {
                    "geometry_name": _GEOMETRY,
                    "geometry_type": rows.kind,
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
        with path.open("rb") as package:
            shutil.copyfileobj(package, file)


def _as_several_lines(binary: Any) -> Any:
    """Turn each LineString in an array of WKB into a MultiLineString."""
    import shapely

    shapes = shapely.from_wkb(binary)
    is_single = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
    shapes[is_single] = shapely.multilinestrings(shapes[is_single, None])
    return shapely.to_wkb(shapes)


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
