"""Every format is brought to one shape: named columns of cells, a chunk at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .charsets import printable
from .reprojection import GeometryColumn

CHUNK_ROWS = 20_000
TRACK_TITLE = "track title"
"""This column holds what a file calls its tracks, where it calls several the same."""
_NO_VALUE = frozenset(
    ["", "-", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "NaT", "None", "\\N"]
)
_MARK = re.compile("(visible|valid|outlier)$", re.IGNORECASE)
_MAX_NESTING = 4
MAX_COLUMNS = 500


@dataclass
class Chunk:
    places: Sequence[int] | NDArray[np.int64]
    """They number the rows as the source does."""
    column: Callable[[int], Sequence[str]]
    damaged: dict[int, str] = field(default_factory=dict)
    """It says what is wrong with whole rows, by their index in this chunk."""


@dataclass
class Table:
    names: list[str]
    chunks: Iterator[Chunk]
    unit: str
    """It is what `Chunk.places` counts, such as "line"."""
    has_header: bool = True
    separator: str | None = None
    track_column: int | None = None
    """The format itself groups points into tracks by it. It is the id, if no other column is."""
    title: str = ""
    """This text stands above the header."""
    is_file: bool = True
    geometries: list[GeometryColumn] = field(default_factory=list)
    """The main one comes first."""


@dataclass
class Record:
    """Holds a row of a format that names its fields in each row."""

    place: int
    fields: dict[str, Any]
    damage: str | None = None


def is_blank(cell: str) -> bool:
    return cell.strip() in _NO_VALUE


def to_cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))  # Data frames turn whole numbers into floats.
    return "" if value is None or isinstance(value, bool | list | dict) else str(value)


def _to_mark(value: Any) -> str:
    """Elsewhere true and false are no value, lest they pass for an id."""
    return str(value).lower() if isinstance(value, bool) else to_cell(value)


def flatten(fields: dict[str, Any], depth: int = _MAX_NESTING) -> dict[str, Any]:
    """`{"gps": {"lat": 1}}` becomes `{"gps.lat": 1}`."""
    if not depth or dict not in map(type, fields.values()):
        return fields
    flat = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            if value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
                # MongoDB and PostGIS write GeoJSON within a row.
                value = value | dict(zip(("lon", "lat"), value["coordinates"], strict=False))
            flat.update({f"{name}.{key}": item for key, item in flatten(value, depth - 1).items()})
        else:
            flat[name] = value
    return flat


def from_records(records: Iterable[Record], unit: str) -> Table:
    """The columns are the fields that the first chunk's records have."""
    remaining = iter(records)
    first = list(islice(remaining, CHUNK_ROWS))
    names = list(dict.fromkeys(name for record in first for name in record.fields))[:MAX_COLUMNS]

    def to_chunk(rows: list[Record]) -> Chunk:
        @cache
        def column(index: int) -> list[str]:
            name = names[index]
            convert = _to_mark if _MARK.search(name) else to_cell
            return [convert(row.fields.get(name)) for row in rows]

        damaged = {index: row.damage for index, row in enumerate(rows) if row.damage}
        return Chunk([row.place for row in rows], column, damaged)

    rest = iter(lambda: list(islice(remaining, CHUNK_ROWS)), [])
    chunks = map(to_chunk, chain([first] if first else [], rest))
    return Table(list(map(printable, names)), chunks, unit)
