"""Parquet, and GeoParquet's points."""

import struct
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow

from ...errors import MalformedInputError
from ..cells.column import Cells
from ..table import CHUNK_ROWS, Chunk, Table

PARQUET_MARK = b"PAR1"
_WKB_POINT = {b"\x01\x01\x00\x00\x00": "<dd", b"\x00\x00\x00\x00\x01": ">dd"}


def read_parquet(stream: IO[bytes]) -> Table:
    import pyarrow.parquet  # It takes a moment to load, which other formats need not wait for.

    def read_chunks(source: Any) -> Iterator[Chunk]:
        start = 1
        try:
            for batch in source.iter_batches(CHUNK_ROWS, use_threads=False):
                yield _to_chunk(pyarrow.Table.from_batches([batch]).flatten(), start)
                start += len(batch)
        except (pyarrow.ArrowException, OSError) as error:
            raise MalformedInputError(f"The Parquet data is damaged: {error}") from None

    try:
        source = pyarrow.parquet.ParquetFile(stream)
    except (pyarrow.ArrowException, OSError) as error:
        raise MalformedInputError(f"This is not valid Parquet: {error}") from None
    names = source.schema_arrow.empty_table().flatten().column_names
    return Table(names, read_chunks(source), "row")


def _to_chunk(rows: Any, start: int) -> Chunk:
    return Chunk(range(start, start + len(rows)), lambda index: _to_cells(rows.column(index)))


def _to_cells(column: Any) -> Sequence[str]:
    if pyarrow.types.is_binary(column.type) or pyarrow.types.is_large_binary(column.type):
        return [_from_bytes(value or b"") for value in column.to_pylist()]
    if pyarrow.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pyarrow.timestamp(column.type.unit, "UTC"))
    elif pyarrow.types.is_duration(column.type):
        column = column.cast(pyarrow.duration("us"), safe=False).cast("int64")
        return ["" if value is None else str(value / 1e6) for value in column.to_pylist()]
    try:
        return Cells(column.cast("string").fill_null("").combine_chunks().view(pyarrow.binary()))
    except pyarrow.ArrowException:  # Lists and maps hold no single value.
        return [""] * len(column)


def _from_bytes(value: bytes) -> str:
    """GeoParquet's points, or text."""
    if len(value) == 21 and value[:5] in _WKB_POINT:
        return "POINT ({} {})".format(*struct.unpack(_WKB_POINT[value[:5]], value[5:]))
    return value.decode("utf-8", "surrogateescape")
