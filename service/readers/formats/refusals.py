"""Refuse well-known formats that are not read, each with a way to convert it."""

import re
from collections.abc import Collection

from ...errors import UnsupportedFormatError

READABLE = (
    "CSV, xlsx, JSON, GeoJSON, GPX, KML, NMEA, AIS, Parquet, GeoPackage, GeoLife, Tracktable and "
    "GTFS-Realtime are read, also in folders, zip, tar, gzip, zstd, bzip2 and xz."
)
_SAVE = "Save it as xlsx or CSV"
_EXPORT = "Export the tracks as CSV"
_GDAL = "Convert it: ogr2ogr -f GeoJSON -t_srs EPSG:4326 tracks.geojson FILE"
_PANDAS = "Load it with {}, and write the table with `to_parquet` or `to_csv`"


def _gpsbabel(name: str) -> str:
    return f"Convert it: gpsbabel -t -i {name} -f FILE -o gpx -F tracks.gpx"


_BY_START = {
    rb"\xd0\xcf\x11\xe0": f"an old Excel workbook (xls), or one with a password. {_SAVE}",
    rb"SQLite format": "an SQLite database. Export the table: "
    "sqlite3 -header -csv FILE 'SELECT * FROM TABLE'",
    rb".{8}DUCK": "a DuckDB database. Export the table: COPY TABLE TO 'tracks.parquet'",
    rb"\x04\x22\x4d\x18": "compressed with lz4. Unpack it: lz4 -d FILE",
    rb"7z\xbc\xaf": "a 7z archive. Unpack it, and give the folder",
    rb"Rar!\x1a": "a RAR archive. Unpack it, and give the folder",
    rb"%PDF-": f"a PDF document. {_EXPORT} from the program that made it",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"a picture. {_EXPORT} from the program that made it",
    rb"[\x0c\x0e].{7}\.FIT": f"a Garmin FIT file. {_gpsbabel('garmin_fit')}",
    rb"\0\0\x27\x0a\0\0\0\0": f"a shapefile. {_GDAL}",
    rb"fgb\x03fgb": f"a FlatGeobuf file. {_GDAL}",
    rb"ARROW1\0|FEA1": f"an Arrow or Feather file. {_PANDAS.format('`pandas.read_feather`')}",
    rb"Obj\x01": f"an Avro file. {_PANDAS.format('fastavro and pandas')}",
    rb"ORC[\x00-\x11]": f"an ORC file. {_PANDAS.format('`pandas.read_orc`')}",
    rb"\x89HDF|CDF[\x01\x02\x05]": f"an HDF5 or netCDF file. {_PANDAS.format('xarray')}",
    rb"\x80[\x02-\x05][\x95c}\]]": f"a Python pickle. {_PANDAS.format('`pandas.read_pickle`')}",
    rb"\x93NUMPY": f"a NumPy array. {_PANDAS.format('`numpy.load` and pandas')}",
    rb"MATLAB \d": "a MATLAB file. Export the table with `writetable`",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "an R data file. Export the table with `write.csv`",
    rb"#ROSBAG|\x89MCAP": "a ROS recording. Export its NavSatFix topic as CSV",
    rb"ULog\x01": "a PX4 log. Convert it: ulog2csv -m vehicle_gps_position FILE",
    rb".{6}OSMHeader": "an OpenStreetMap extract, which holds a map and no tracks",
    rb"A[A-Z0-9]{3}[^\n,;\t]*\n(H[FOP])": f"an IGC flight log. {_gpsbabel('igc')}",
    rb"@stboundedby,": "OGC Moving Features in its CSV encoding. Export it as MF-JSON",
    rb'\s*\{\s*"type"\s*:\s*"Topology"': f"TopoJSON. {_GDAL}",
    rb"PGDMP|--\s*(--\s*)?(MySQL|MariaDB|PostgreSQL).{0,20}dump": "a database dump. Load it, "
    "and export the table as CSV",
}
_BY_XML_ROOT = {
    "TrainingCenterDatabase": f"a Garmin TCX file. {_gpsbabel('gtrnctr')}",
    "FeatureCollection": f"GML. {_GDAL}",
    "MovingFeatures": "OGC Moving Features in its XML encoding. Export it as MF-JSON",
    "Workbook": f"an Excel 2003 XML workbook. {_SAVE}",
    "html": f"a web page, which some programs call xls. Open it in Excel. {_SAVE}",
    "fcd-export": "SUMO's floating car data. Convert it with SUMO's xml2csv.py",
    "osm": "OpenStreetMap data, which holds a map and no tracks",
}
_BY_ZIP_MEMBER = {
    "xl/workbook.bin": f"a binary Excel workbook (xlsb). {_SAVE}",
    "META-INF/manifest.xml": f"an OpenDocument file. {_SAVE}",
    "Index/Document.iwa": f"an Apple Numbers document. {_SAVE}",
    "word/document.xml": f"a Word document. Copy its table into a spreadsheet. {_SAVE}",
    "stop_times.txt": "a GTFS timetable, which holds no positions of vehicles. Those are in the "
    "agency's GTFS-Realtime feed",
}


def refuse_by_start(head: bytes) -> None:
    for pattern, description in _BY_START.items():
        if re.match(pattern, head, re.DOTALL):
            raise UnsupportedFormatError(f"This is {description}.")


def refuse_by_members(names: Collection[str]) -> None:
    """Refuse a zip file that is one document."""
    for member, description in _BY_ZIP_MEMBER.items():
        if member in names:
            raise UnsupportedFormatError(f"This is {description}.")


def unknown_xml(root: str) -> UnsupportedFormatError:
    unknown = f"XML with <{root[:60]}>, which is neither GPX nor KML. {_EXPORT}"
    return UnsupportedFormatError(f"This is {_BY_XML_ROOT.get(root, unknown)}.")
