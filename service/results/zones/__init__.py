"""Zones and coasts, and the part of the filter that they make. Shapely is loaded on first use."""

from .area import Area

__all__ = ["Area"]
