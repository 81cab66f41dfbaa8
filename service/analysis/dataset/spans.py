"""Loading the fixes of a span of time, and what the first pass notes of them."""

from typing import NamedTuple

import numpy as np

from api_schemas import Coordinates
from stc_engine.geometry import Fixes, first_at_each_instant
from stc_engine.kernels import Floats, Ints, Matrix, group_rows

from ...model.attributes.timeline import Timeline
from ...model.batch import EXAMPLES_PER_REASON
from ...model.checks import describe_duplicate, pair_repeats
from ...model.warnings.clashes import Clashes
from ..jobs.stages import Tell
from .attributes import find_changes
from .checked_rows import Example
from .spool import SpoolSlice


class FixSpan(NamedTuple):
    """The fixes of a span of time."""

    fixes: Fixes
    """They are as they were sent, in track order and without repeats."""
    until: int
    """They are all that are before this time and in no earlier span."""
    heights: Floats | None


class Duplicates(NamedTuple):
    """The rows of a span that repeat an object and a time."""

    size: int
    examples: list[Example]
    clashes: Clashes
    """These put the object elsewhere."""


class SpanNotes(NamedTuple):
    duplicates: Duplicates | None
    attributes: dict[str, Timeline]
    sample: Matrix


class SpanLoader(NamedTuple):
    objects: int
    coordinates: Coordinates
    sample_every: int | None
    """On the first pass, it tells `SpanNotes`, whose sample has one in so many points."""

    def load_span(self, where: SpoolSlice, tell: Tell) -> FixSpan:
        """Of an object's fixes at one instant, the first stands."""
        columns = where.read()
        rows = group_rows(columns["codes"], self.objects)[0]
        everything = Fixes(columns["codes"].astype(np.int64), columns["times"], columns["points"])
        fixes, repeats = everything.take(rows), rows[:0]
        if not (is_first := first_at_each_instant(fixes.objects, fixes.times)).all():
            fixes, rows, repeats = fixes.take(is_first), rows[is_first], rows[~is_first]
        if self.sample_every:
            duplicates = None
            if len(repeats):
                places = columns["places"][repeats]
                duplicates = self._describe(fixes, everything.take(repeats), places)
            sample = fixes.points[:: self.sample_every].copy()
            tell(SpanNotes(duplicates, find_changes(columns, rows, fixes), sample))
        heights = columns["altitude"][rows] if "altitude" in columns else None
        return FixSpan(fixes, where.until, heights)

    def _describe(self, kept: Fixes, repeats: Fixes, places: Ints) -> Duplicates:
        examples: list[Example] = [
            (int(places[row]), "duplicate", describe_duplicate(repeats.times[row]))
            for row in np.argsort(places)[:EXAMPLES_PER_REASON]
        ]
        clashes = Clashes.among(*pair_repeats(kept, repeats, self.coordinates))
        return Duplicates(len(places), examples, clashes)
