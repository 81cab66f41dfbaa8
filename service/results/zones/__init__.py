"""Zones and coasts, and the part of the filter that they make.

`polygons`, `cover` and `coast` load shapely, so import them only where a zone is at hand.
"""

from .area import Area, Region

__all__ = ["Area", "Region"]
