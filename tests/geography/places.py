"""The fleet of `samples`, as GIS programs write it."""

import io
import json
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from tests.readers import samples

DEGREES = np.array([row[3:] for row in samples.rows()])


def fleet(crs=4326, heights=None, north=0.0, east=0.0):
    """`north` and `east` move the vans by so many degrees."""
    vans, _, times, lat, lon = map(np.array, zip(*samples.rows(), strict=True))
    points = geopandas.points_from_xy(lon + east, lat + north, heights, crs=4326)
    columns = {"id": [f"V{van}" for van in vans], "time": list(map(samples.stamp, times))}
    return geopandas.GeoDataFrame(columns, geometry=points).to_crs(crs)


def to_csv(frame, **columns):
    return frame[["id", "time"]].assign(**columns).to_csv(index=False)


def axes_csv(frame, x="x", y="y"):
    return to_csv(frame, **{x: frame.geometry.x, y: frame.geometry.y})


def extended(frame, **options):
    """Write the points as PostGIS does, each with its SRID."""
    points = shapely.set_srid(frame.geometry.array, frame.crs.to_epsg())
    return shapely.to_wkb(points, include_srid=True, **options)


def ewkt(frame):
    return f"SRID={frame.crs.to_epsg()};" + frame.geometry.to_wkt(rounding_precision=-1)


def to_parquet(table, geo=None):
    table = pa.table(pd.DataFrame(table))
    metadata = geo and {"geo": json.dumps({"primary_column": next(iter(geo)), "columns": geo})}
    pq.write_table(table.replace_schema_metadata(metadata), out := io.BytesIO())
    return out.getvalue()


def geoparquet(frame, **options):
    frame.to_parquet(out := io.BytesIO(), **options)
    return out.getvalue()


def geojson(frame, crs=None):
    document = json.loads(frame.to_json(drop_id=True))
    document.pop("crs", None)
    return json.dumps(document | ({"crs": crs} if crs else {}))


def feature_set(frame, reference):
    features = [
        {"attributes": {"vehicle_id": id_, "time": time}, "geometry": {"x": point.x, "y": point.y}}
        for id_, time, point in frame.itertuples(index=False)
    ]
    fields = [{"name": name, "type": "esriFieldTypeString"} for name in ("vehicle_id", "time")]
    return json.dumps({"spatialReference": reference, "fields": fields, "features": features})


def named(name):
    return {"type": "name", "properties": {"name": name}}


def geopackage(**layers):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "layers.gpkg"
        for name, frame in layers.items():
            frame.to_file(path, layer=name)
        return path.read_bytes()


def zstd(content):
    return pa.compress(content.encode() if isinstance(content, str) else content, "zstd", True)


def assert_fleet(reading, north=0.0, east=0.0):
    """Check that all rows are where `fleet` put them, within a few centimetres."""
    batch = getattr(reading, "batch", reading)
    assert batch.coordinates == "wgs84"
    assert not batch.rejections.codes.any()
    assert list(batch.ids) == [f"V{row[0]}" for row in samples.rows()]
    np.testing.assert_allclose(batch.points, np.add(DEGREES, [north, east]), rtol=0, atol=3e-7)
