"""Filtering and sorting convoys, and their table."""

from .filtering import ConvoyFilter
from .measures import Rating, sort_convoys
from .sums import ConvoySummer, SumsBy, sum_table
from .table import ConvoyTable, convoy_table, describe_convoys
from .tracks import StayTimes, no_tracks

__all__ = [
    "ConvoyFilter",
    "ConvoySummer",
    "ConvoyTable",
    "Rating",
    "StayTimes",
    "SumsBy",
    "convoy_table",
    "describe_convoys",
    "no_tracks",
    "sort_convoys",
    "sum_table",
]
