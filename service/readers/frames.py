"""Open data frames as sources: pandas, GeoPandas, MovingPandas, Polars, DuckDB and Arrow.

A frame's library is looked up among the loaded modules, so none is imported for another's sake.
"""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InvalidInputError
from .cells.column import Cells
from .formats.columnar.arrow import read_arrow
from .options import Context
from .reprojection import CoordinateSystem, GeometryColumn
from .sources import Origin, Source
from .table import Table, to_cell

_NAME = "frame"
# Arrow would convert other mixtures too, but take naive times for UTC, or cut times to dates.
_UNIFORM_OBJECTS = {"string", "bytes", "integer", "floating", "mixed-integer-float", "boolean"}


def is_frame(data: object) -> bool:
    """Tell whether `open_frame` takes this."""
    return (
        hasattr(type(data), "__arrow_c_stream__")
        or _is_a(data, "pandas", "DataFrame")
        or _is_a(data, "polars", "LazyFrame")
        or _is_a(data, "movingpandas", "Trajectory", "TrajectoryCollection")
    )


def open_frame(data: object) -> Iterator[Source]:
    """Give a frame as `open_files` gives files. Messages count its rows from 0, as `iloc` does."""
    if not is_frame(data):
        raise InvalidInputError(f"A {type(data).__name__} is not a data frame.")
    return iter([(Origin(_NAME, _NAME), partial(_open_table, data))])


def _is_a(data: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return isinstance(data, tuple(getattr(module, name, ()) for name in classes))


def _open_table(data: object, context: Context) -> Table:
    return replace(_read_frame(data, context), is_file=False)


def _read_frame(data: Any, context: Context) -> Table:
    if _is_a(data, "movingpandas", "TrajectoryCollection"):
        return _read_trajectories(data.trajectories, context)
    if _is_a(data, "movingpandas", "Trajectory"):
        return _read_trajectories([data], context)
    if _is_a(data, "pandas", "DataFrame"):
        return _read_pandas(data)
    if _is_a(data, "polars", "LazyFrame"):
        data = data.collect()
    if _is_a(data, "polars", "DataFrame"):
        data = _spell_objects(data)
    try:
        stream = pa.RecordBatchReader.from_stream(data)
    except pa.ArrowInvalid as error:
        cause = f"This {type(data).__name__} is not a table that Arrow can read: {error}."
        raise InvalidInputError(cause) from None
    return read_arrow(stream.schema, stream, first_row=0)


def _spell_objects(frame: Any) -> Any:
    """Turn Polars' columns of Python objects into text. Arrow would get only their addresses."""
    polars = sys.modules["polars"]
    return frame.with_columns(
        polars.Series(column.name, list(map(_to_text, column)), polars.String)
        for column in frame
        if column.dtype == polars.Object
    )


def _read_trajectories(trajectories: list[Any], context: Context) -> Table:
    """Take the id and the time that MovingPandas knows, unless the caller names others."""
    if not trajectories:
        return Table([], iter([]), "row")
    first, options = trajectories[0], context.options
    frame = sys.modules["pandas"].concat(map(_points_of, trajectories))
    time = _name_column(frame.index.name or "time")
    frame = frame.drop(columns=time, errors="ignore").rename_axis(time)
    id_ = _name_column(first.get_traj_id_col())
    context.options = replace(options, id=options.id or (id_,), time=options.time or time)
    return _read_pandas(frame)


def _points_of(trajectory: Any) -> Any:
    frame = trajectory.df
    if trajectory.x is not None and frame.geometry.isna().all():  # It makes points only on demand.
        points = sys.modules["geopandas"].points_from_xy(frame[trajectory.x], frame[trajectory.y])
        frame = frame.set_geometry(points, crs=trajectory.crs)
    # MovingPandas keeps local times, and their zone apart.
    zone = trajectory.df_orig_tz
    return frame.tz_localize(zone, ambiguous="NaT", nonexistent="NaT") if zone else frame


def _read_pandas(frame: Any) -> Table:
    columns = [(_name_column(name), values) for name, values in frame.items()]
    columns += _index_columns(frame.index, {name for name, _ in columns})
    batch = pa.table([_to_arrow(values) for _, values in columns], [name for name, _ in columns])
    table = read_arrow(batch.schema, batch.to_batches(), first_row=0)
    active = frame.active_geometry_name if _is_a(frame, "geopandas", "GeoDataFrame") else None
    for name, values in sorted(frame.items(), key=lambda column: column[0] != active):
        if values.dtype.name == "geometry":
            index, crs = table.names.index(_name_column(name)), values.array.crs
            system = CoordinateSystem(crs and json.loads(crs.to_json()))
            table.geometries.append(GeometryColumn((index, index), system))
    return table


def _index_columns(index: Any, taken: set[str]) -> Iterator[tuple[str, Any]]:
    """Give the levels of an index, except those that repeat a column or only number the rows."""
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if name is not None:
            label = _name_column(name)
        elif index.nlevels > 1:
            label = f"level_{level}"
        else:
            label = "" if values.dtype.kind in "iu" else "index"
        if label and label not in taken:
            yield label, values


def _name_column(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return ".".join(filter(None, map(str, parts)))


def _to_arrow(values: Any) -> Any:
    """Convert a column of pandas. One that mixes types becomes text, as it would in a CSV."""
    if values.dtype.name == "geometry":
        return _to_well_known_binary(np.asarray(values.array))
    kind = sys.modules["pandas"].api.types.infer_dtype(values)
    is_nested = kind == "mixed" and isinstance(next(iter(values.dropna()), None), dict)
    if values.dtype != object or kind in _UNIFORM_OBJECTS or is_nested:
        with suppress(pa.ArrowException, OverflowError, TypeError, UnicodeError):
            return pa.array(values, from_pandas=True)
    pairs = zip(values, values.isna(), strict=True)
    return Cells.of(["" if is_missing else _to_text(value) for value, is_missing in pairs]).array


def _to_text(value: object) -> str:
    match value:
        case list([float(first), float(second)]):
            return f"{first},{second}"
    return str(value) if isinstance(value, bool) else to_cell(value)


def _to_well_known_binary(geometries: Any) -> Any:
    """Write points in bulk, which is many times quicker than shapely's own writer."""
    shapely = sys.modules["shapely"]
    if (shapely.get_type_id(geometries) > 0).any() or shapely.has_z(geometries).any():
        return pa.array(shapely.to_wkb(geometries), pa.binary())
    points = np.ones(len(geometries), [("order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)])
    points["xy"] = np.nan
    coordinates, rows = shapely.get_coordinates(geometries, return_index=True)
    points["xy"][rows] = coordinates
    stops = points.itemsize * np.arange(1, len(points) + 1)
    return Cells.cut(points.view(np.uint8), stops).array
