"""Filtering and sorting convoys, and their table."""

from .filtering import ConvoyFilter
from .measures import Rating, sort_convoys
from .table import ConvoyTable, convoy_table, describe_convoys

__all__ = [
    "ConvoyFilter",
    "ConvoyTable",
    "Rating",
    "convoy_table",
    "describe_convoys",
    "sort_convoys",
]
