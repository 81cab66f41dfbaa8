"""Read Parquet and GeoParquet."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import IO, Any

import pyarrow

from ....errors import MalformedInputError
from ...options import Context
from ...table import Table
from .arrow import TYPED_CHUNK_ROWS, read_arrow

PARQUET_MARK = b"PAR1"


def read_parquet(stream: IO[bytes], context: Context) -> Table:
    source = _open(stream)
    typed = _typed_geometries(source.metadata)
    table = read_arrow(source.schema_arrow, _read_batches(source), 1, typed)
    if context.stretch:
        groups = range(source.num_row_groups)[slice(*context.stretch)]
        context.tally.places = sum(source.metadata.row_group(each).num_rows for each in groups)
        head = list(islice(table.chunks, context.is_continued))
        own = read_arrow(source.schema_arrow, _read_batches(source, list(groups)), 1, typed)
        table.chunks = chain(head, own.chunks)
    return table


def count_group_rows(stream: IO[bytes]) -> list[int]:
    metadata = _open(stream).metadata
    return [metadata.row_group(each).num_rows for each in range(metadata.num_row_groups)]


def _open(stream: IO[bytes]) -> Any:
    import pyarrow.parquet  # It takes a moment to load, which other formats need not wait for.

    try:
        metadata = pyarrow.parquet.read_metadata(stream)
        texts = [each.path for each in metadata.schema if each.logical_type.type == "STRING"]
        return pyarrow.parquet.ParquetFile(stream, metadata=metadata, read_dictionary=texts)
    except (pyarrow.ArrowException, OSError) as error:
        raise MalformedInputError(f"This is not valid Parquet: {error}") from None


def _typed_geometries(metadata: Any) -> dict[str, Any]:
    """Parquet's own types for geometries name a system, or a key of the metadata that holds it."""
    found = {}
    for column in metadata.schema:
        if str(column.logical_type).startswith(("Geometry", "Geography")):
            # Arrow does not escape a system that is JSON itself when it describes the type as JSON.
            stated = re.match(
                r"\w+\(crs=(.*?)(, algorithm=\w+)?\)\Z", str(column.logical_type), re.S
            )
            crs = stated[1].removeprefix("srid:") if stated else ""
            if crs.startswith("projjson:"):
                key = crs.removeprefix("projjson:").encode()
                crs = (metadata.metadata or {}).get(key, key).decode(errors="replace")
            with suppress(ValueError, RecursionError):
                crs = json.loads(crs)
            found[column.path] = {"crs": crs} if crs else {}
    return found


def _read_batches(source: Any, groups: list[int] | None = None) -> Iterator[Any]:
    try:
        yield from source.iter_batches(TYPED_CHUNK_ROWS, groups, use_threads=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise MalformedInputError(f"The Parquet data is damaged: {error}") from None
