"""Take apart cells that hold a whole point: WKT, WKB, WKB in hexadecimal, or two numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .column import Cells, Integers, to_arrow
from .typed import GeometryCells, NumberCells

_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?"
_WKT = re.compile(
    rf"\s*(?:SRID=(?P<srid>\d{{1,9}});\s?)?POINT\s?(?:ZM?|(?P<measured>M))?\s?\(\s*"
    rf"(?P<first>{_NUMBER})\s+(?P<second>{_NUMBER})(?:\s+(?P<third>{_NUMBER}))?(?:\s[^)]*)?\)\s*",
    re.IGNORECASE,
)
_PAIR = re.compile(
    rf"\s*(?:geo:|[(\[])?(?P<first>{_NUMBER})°?(?: ?[,;] ?| )(?P<second>{_NUMBER})°?[)\]]?\s*"
)
_HEXADECIMAL = re.compile(r"\s*(?:\\x)?(0[01](?:[0-9A-Fa-f]{2}){20,60})\s*")


class PointCells(NamedTuple):
    axes: tuple[Sequence[str], Sequence[str]]
    """They are in the order in which they are written."""
    heights: Sequence[str] | None = None
    srids: Integers | None = None
    """Each is the EPSG code that a point states for itself, or 0."""


def is_geometry(cell: str) -> bool:
    """Tell whether this is a point in a standard form, which has x before y."""
    if _HEXADECIMAL.fullmatch(cell):
        cell = _from_hexadecimal([cell])[0]
    return bool(_WKT.fullmatch(cell))


def is_pair(cell: str) -> bool:
    return bool(_PAIR.fullmatch(cell))


def split_points(cells: Sequence[str]) -> PointCells:
    """A cell that is no point is passed on in brackets, so that it cannot pass for a number."""
    if not isinstance(cells, GeometryCells) and any(map(_HEXADECIMAL.fullmatch, _some(cells))):
        cells = _from_hexadecimal(cells)
    if isinstance(cells, GeometryCells) and cells.are_points():
        _, x, y, heights, srids = cells.decoded
        axes = NumberCells(to_arrow(x)), NumberCells(to_arrow(y))
        return PointCells(axes, None if heights is None else NumberCells(to_arrow(heights)), srids)
    texts = list(cells)
    matches = [_WKT.fullmatch(cell) or _PAIR.fullmatch(cell) for cell in texts]
    first, second = (
        [m[axis] if m else cell and f"({cell})" for m, cell in zip(matches, texts, strict=True)]
        for axis in ("first", "second")
    )
    shapes = [m if m and m.re is _WKT else None for m in matches]
    if not any(m and (m["third"] or m["srid"]) for m in shapes):
        return PointCells((first, second))
    thirds = [m["third"] or "" if m and not m["measured"] else "" for m in shapes]
    stated = np.array([int(m["srid"] or 0) if m else 0 for m in shapes])
    return PointCells((first, second), thirds if any(thirds) else None, stated)


def _some(cells: Sequence[str]) -> Cells:
    """Give the first few that are long enough for a point in hexadecimal."""
    cells = Cells.of(cells)
    return cells.take(np.flatnonzero(np.diff(cells.offsets()) >= 42)[:20])


def _from_hexadecimal(cells: Sequence[str]) -> GeometryCells:
    """PostGIS writes geometries so in CSV. Other text becomes a geometry that is no point."""
    values = [
        bytes.fromhex(match[1]) if (match := _HEXADECIMAL.fullmatch(cell)) else b"?" * bool(cell)
        for cell in cells
    ]
    return GeometryCells(Cells.cut(b"".join(values), np.cumsum(list(map(len, values)))).array)
