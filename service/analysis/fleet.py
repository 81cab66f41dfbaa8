"""All of a fleet's fixes in memory, for the questions that go through them many times."""

from collections.abc import Iterator
from typing import NamedTuple

from api_schemas import Settings
from stc_engine.geometry import Fixes, Segments

from ..model.names import Names
from ..pipeline.segments import find_jumps, segments_from


class Fleet(NamedTuple):
    """The fixes that passed the checks. Jumps are still among them."""

    names: Names
    fixes: Fixes
    """They are Cartesian and in track order, and their objects are the codes of `names`."""


def segments_of(fleet: Fleet, settings: Settings) -> Iterator[Segments]:
    """Give the segments of each interval that has any, less the jumps."""
    return segments_from([(fleet.fixes, find_jumps(fleet.fixes, settings))], settings)
