"""Read Parquet and GeoParquet."""

from collections.abc import Iterator
from typing import IO, Any

import pyarrow

from ...errors import MalformedInputError
from ..table import Table
from .arrow import TYPED_CHUNK_ROWS, read_arrow

PARQUET_MARK = b"PAR1"


def read_parquet(stream: IO[bytes]) -> Table:
    import pyarrow.parquet  # It takes a moment to load, which other formats need not wait for.

    try:
        metadata = pyarrow.parquet.read_metadata(stream)
        texts = [each.path for each in metadata.schema if each.logical_type.type == "STRING"]
        source = pyarrow.parquet.ParquetFile(stream, metadata=metadata, read_dictionary=texts)
    except (pyarrow.ArrowException, OSError) as error:
        raise MalformedInputError(f"This is not valid Parquet: {error}") from None
    return read_arrow(source.schema_arrow, _read_batches(source), first_row=1)


def _read_batches(source: Any) -> Iterator[Any]:
    try:
        yield from source.iter_batches(TYPED_CHUNK_ROWS, use_threads=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise MalformedInputError(f"The Parquet data is damaged: {error}") from None
