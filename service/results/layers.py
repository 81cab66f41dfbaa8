"""Flat rows with a geometry each. Every geographic form is made from these, so names agree."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from .documents import Document
from .sheets import Sheet

Geometries = Callable[[], Iterable[Document | None]]
"""Documents take far more memory than arrays, so a long result makes them as they are taken."""


class Layer(NamedTuple):
    name: str
    description: str
    """It says what a row and its geometry are."""
    sheet: Sheet
    """Its columns have the names that CSV gives the same things."""
    geometries: Geometries | None = None
    shape: Literal["Point", "LineString"] = "LineString"
