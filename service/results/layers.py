"""Flat rows with a geometry each. Every geographic form is made from these, so names agree."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from .documents import Document
from .sheets import Sheet

Geometries = Callable[[], Sequence[Document | None]]


class Layer(NamedTuple):
    name: str
    description: str
    """It says what a row and its geometry are."""
    sheet: Sheet
    """Its columns have the names that CSV gives the same things."""
    geometries: Geometries | None = None
    shape: Literal["Point", "LineString"] = "LineString"
