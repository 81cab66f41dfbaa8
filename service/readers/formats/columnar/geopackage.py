"""Read the layers of a GeoPackage, through GDAL."""

import shutil
import sqlite3
import tempfile
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ....errors import MalformedInputError, UnsupportedFormatError, needing_disk
from ...charsets import printable
from ...options import Context
from ...reprojection import import_from_extra
from ...table import Table
from .arrow import read_arrow

Layers = dict[str, Callable[[Context], Table]]
"""Each function opens the layer of that name."""

_UNDEFINED_SYSTEMS = -1, 0, 99999  # The last is GDAL's own.
_NO_TABLES = "FROM sqlite_master WHERE sql NOT LIKE 'CREATE TABLE %'"
_CATCHING = threading.Lock()  # All threads share the filters of warnings.


def is_geopackage(head: bytes) -> bool:
    return head.startswith(b"SQLite format 3\0") and head[68:72] in (b"GPKG", b"GP10", b"GP11")


@contextmanager
def open_layers(stream: IO[bytes], path: Path | None, is_upload: bool) -> Iterator[Layers]:
    """`path` is where the stream lies on disk, if it does."""
    pyogrio = import_from_extra("pyogrio", "This is a GeoPackage. Reading it")
    with ExitStack() as stack:
        # GDAL gives meanings to parts of a file's name, so it gets a plain one.
        own = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "tracks.gpkg"
        with needing_disk():
            _put_at(own, stream, path)
        source = f"GPKG:{own}"  # With this prefix, no other driver is tried.
        remarks: list[str] = []
        with _naming_damage(pyogrio, source), _noting_warnings(remarks):
            if is_upload:
                _keep_plain_tables(own)
            names = [str(name) for name, _ in pyogrio.list_layers(source)]
        if not names:
            raise UnsupportedFormatError("This is a GeoPackage without layers of features.")

        def read_layer(name: str, context: Context) -> Table:
            context.choices.append("format: GeoPackage")
            batches = stack.enter_context(closing(_read_layer(pyogrio, source, name)))
            with _noting_warnings(remarks):
                schema = next(batches)
            context.warnings += dict.fromkeys(remarks)
            table = read_arrow(schema, batches, first_row=1)
            if not context.options.crs and not all(each.system.crs for each in table.geometries):
                with _naming_damage(pyogrio, source):
                    _refuse_lost_system(own, name, context)
            return table

        yield {name: partial(read_layer, name) for name in names}


def _put_at(target: Path, stream: IO[bytes], path: Path | None) -> None:
    """Prefer a link, through which SQLite also finds the edits that wait in the file's log."""
    if path:
        try:
            return target.symlink_to(path.resolve())
        except OSError:
            pass
    with target.open("wb") as copy:
        return shutil.copyfileobj(stream, copy)


def _keep_plain_tables(copy: Path) -> None:
    """Remove all that SQLite would run. A view may never end, and a virtual table opens files."""
    with closing(sqlite3.connect(copy)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        removed = set(database.execute(f"SELECT lower(name) {_NO_TABLES}"))
        database.execute(f"DELETE {_NO_TABLES}")
    with closing(sqlite3.connect(copy)) as database:
        # A long default would be repeated for each row, without taking any room in the file.
        computed = """SELECT 1 FROM sqlite_master m, pragma_table_xinfo(m.name)
            WHERE hidden OR length(CAST(dflt_value AS BLOB)) > 200"""
        layers = "SELECT lower(table_name) FROM gpkg_contents"
        if database.execute(computed).fetchone() or removed & set(database.execute(layers)):
            raise UnsupportedFormatError(
                "Views and computed columns are not read in an uploaded GeoPackage. "
                "Export the layer to a file of its own, or use `stc replay`."
            )


def _refuse_lost_system(path: Path, layer: str, context: Context) -> None:
    """GDAL reads a layer whose system it cannot make out as one that has none."""
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        query = "SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = ?"
        for (number,) in database.execute(query, [layer]):
            if number not in _UNDEFINED_SYSTEMS:
                cause = f"The layer's coordinate system {number!r:.20} cannot be read."
                raise context.ask(cause, crs="EPSG:CODE")


def _read_layer(pyogrio: Any, source: str, name: str) -> Generator[Any, None, None]:
    """Give the schema, and then the batches."""
    # As timestamps, times without a zone would be taken for UTC.
    options = {"layer": name, "use_pyarrow": True, "datetime_as_string": True}
    with _naming_damage(pyogrio, source), pyogrio.open_arrow(source, **options) as (_, batches):
        yield batches.schema
        yield from batches


@contextmanager
def _noting_warnings(remarks: list[str]) -> Iterator[None]:
    """Note what GDAL warns of as it opens a file. What pyogrio adds of M values does not matter."""
    with _CATCHING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", r"Measured \(M\)")
        yield
    for each in caught:
        if each.category is RuntimeWarning:
            remarks.append(f"GDAL warns: {printable(str(each.message))[:300]}")
        else:  # Another thread may have raised it meanwhile.
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


@contextmanager
def _naming_damage(pyogrio: Any, source: str) -> Iterator[None]:
    of_gdal = pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, pyogrio.errors.CRSError
    try:
        yield
    except (*of_gdal, sqlite3.Error, pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).replace(source, "it").replace(source.removeprefix("GPKG:"), "it")
        raise MalformedInputError(f"The GeoPackage is damaged: {cause[:300]}") from None
