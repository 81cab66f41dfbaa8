"""Encounters, for streams and files alike: what is asked, the search, and the table."""

from .table import encounter_table

__all__ = ["encounter_table"]
