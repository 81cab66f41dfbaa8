"""Read Arrow record batches as a table. Parquet files and all frames come this way."""

import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....errors import MalformedInputError
from ...cells.column import Cells, to_arrow
from ...cells.typed import to_cells
from ...charsets import printable
from ...reprojection import CoordinateSystem, GeometryColumn
from ...table import CHUNK_ROWS, Chunk, Table

TYPED_CHUNK_ROWS = 1 << 18
_GEOARROW = "geoarrow."
_PERIODS = {"D": (86400, "s"), "h": (3600, "s"), "min": (60, "s")}
_PERIODS |= {unit: (1, unit) for unit in ("s", "ms", "us", "ns")}


def read_arrow(
    schema: Any, batches: Iterable[Any], first_row: int, typed: Mapping[str, Any] | None = None
) -> Table:
    """Read batches of any sizes. `first_row` is the number that messages give the first row.

    `typed` has GeoParquet's metadata for columns that are geometries by their type in Parquet.
    """
    empty = [pa.nulls(0, field.type) for field in schema]
    names = [printable(name) for name, _ in _flatten(schema, empty)]
    chunks = _read_chunks(schema, batches, first_row)
    return Table(names, chunks, "row", geometries=_find_geometries(schema, names, typed or {}))


def _read_chunks(schema: Any, batches: Iterable[Any], first_row: int) -> Iterator[Chunk]:
    """Join small batches and cut large ones, so that the sample never depends on their sizes."""
    held: list[Any] = []
    held_rows = 0
    for batch in batches:
        for start in range(0, len(batch), TYPED_CHUNK_ROWS):
            held.append(batch.slice(start, TYPED_CHUNK_ROWS))
            held_rows += len(held[-1])
            if held_rows >= CHUNK_ROWS:
                yield _to_chunk(schema, held, first_row)
                held, held_rows, first_row = [], 0, first_row + held_rows
    if held:
        yield _to_chunk(schema, held, first_row)


def _to_chunk(schema: Any, batches: list[Any], first_row: int) -> Chunk:
    parts = [[values for _, values in _flatten(schema, batch.columns)] for batch in batches]

    @cache
    def column(index: int) -> Cells:
        arrays = [part[index] for part in parts]
        return to_cells(arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays))

    return Chunk(first_row + np.arange(sum(map(len, batches))), column)


def _flatten(fields: Any, arrays: Iterable[Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Give the members of structs, and the axes of GeoArrow's points, columns of their own."""
    for field, values in zip(fields, arrays, strict=True):
        name = prefix + field.name
        if isinstance(values, pa.ExtensionArray):
            values = values.storage
        if pa.types.is_struct(values.type):
            yield from _flatten(values.type, values.flatten(), f"{name}.")
        elif pa.types.is_fixed_size_list(values.type) and _extension(field)[0] == "geoarrow.point":
            axes = "xyz" if _has_heights(values.type) else "xy"
            for axis, place in zip(axes, to_arrow(np.arange(len(axes))), strict=True):
                yield f"{name}.{axis}", pc.list_element(values, place)
        elif _extension(field)[0] == "pandas.period":
            yield name, _period_starts(values, json.loads(_extension(field)[1])["freq"])
        else:
            yield name, values


def _has_heights(point_type: Any) -> bool:
    return bool(point_type.list_size > 2 and point_type.value_field.name != "xym")


def _period_starts(ordinals: Any, frequency: str) -> Any:
    """Give the times at which pandas' periods begin, or nothing if they are longer than a day."""
    if (period := _PERIODS.get(frequency.lstrip("0123456789"))) is None:
        return pa.nulls(len(ordinals))
    ticks, unit = period
    return pc.multiply(ordinals, ticks).view(pa.timestamp(unit))


def _find_geometries(
    schema: Any, names: list[str], typed: Mapping[str, Any]
) -> list[GeometryColumn]:
    found = []
    try:
        for name, (crs, is_default) in _declarations(schema, typed).items():
            for x, y in (name, name), (f"{name}.x", f"{name}.y"):
                if x in names and y in names:
                    columns = names.index(x), names.index(y)
                    found.append(GeometryColumn(columns, CoordinateSystem(crs), is_default))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise MalformedInputError("The metadata of the geometry column is damaged.") from None
    return found


def _declarations(schema: Any, typed: Mapping[str, Any]) -> dict[str, tuple[Any, bool]]:
    """Give each geometry column's system, and whether that is only the default."""
    columns = dict(typed)
    if geo := (schema.metadata or {}).get(b"geo"):
        document = json.loads(geo)
        primary = document["primary_column"]
        columns = {primary: document["columns"][primary]} | columns | document["columns"]
    # GeoParquet's default is degrees, and its null says that the system is unknown.
    found = {name: (c.get("crs", "OGC:CRS84"), "crs" not in c) for name, c in columns.items()}
    for field in schema:
        extension, metadata = _extension(field)
        if extension.startswith(_GEOARROW) and field.name not in found:
            found[field.name] = json.loads(metadata or "{}").get("crs"), False
    return found


def _extension(field: Any) -> tuple[str, bytes]:
    """Give the name and metadata of a field's extension type, whether or not it is registered."""
    if isinstance(field.type, pa.ExtensionType):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    metadata = field.metadata or {}
    name = metadata.get(b"ARROW:extension:name", b"").decode(errors="replace")
    return name, metadata.get(b"ARROW:extension:metadata", b"")
