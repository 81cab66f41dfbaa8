"""A file's rows through the checks and the segmenting that a stream applies."""

from collections.abc import Iterator
from typing import NamedTuple

from api_schemas import Settings
from stc_engine.geometry import Fixes, Segments
from stc_engine.kernels import Ints

from ..model.attributes.noting import note_attributes
from ..model.batch import Batch, take_ids
from ..model.checks import check_rows, order_and_check_duplicates
from ..model.coordinates import to_cartesian
from ..model.names import Names
from ..model.times import now
from ..model.warnings.findings import Findings, find_in_attributes, find_in_rows, name_alarms
from ..model.warnings.watch import Watch
from ..pipeline.segments import find_jumps, segments_from


class Fleet(NamedTuple):
    """The fixes of some files that passed the checks. Jumps are still among them."""

    names: Names
    fixes: Fixes
    """Cartesian, in track order. The objects are the codes of `names`."""
    rows: Ints | None = None
    """Where each stands in the batch that it came from."""
    left_out: Findings | None = None
    """Of the batch's attributes."""


def check_fleet(batch: Batch, max_accuracy: float | None = None) -> Fleet:
    """The usable fixes. The others are marked in the batch's rejections."""
    check_rows(batch, now(), max_accuracy)
    rows = batch.rejections.usable()
    names = Names()
    coding = names.propose(take_ids(batch.ids, rows), 0)
    names.add(coding.new_codes, coding.new_names)
    fixes, rows = order_and_check_duplicates(batch, rows, coding.codes)
    noted = note_attributes(batch, fixes, rows, names.attributes)
    names.attributes = names.attributes.with_changes(noted.changes)
    left_out = find_in_attributes(batch, noted.problems)
    return Fleet(names, to_cartesian(fixes, batch.coordinates), rows, left_out)


def find_trouble(batch: Batch, fleet: Fleet, settings: Settings) -> Findings:
    """What a stream would find, given the batch that `fleet` was checked from."""
    found = find_in_rows(batch, now()) | (fleet.left_out or {})
    if fleet.rows is not None and len(fleet.rows):
        as_sent = fleet.fixes._replace(points=batch.points.take(fleet.rows, axis=0))
        alarms = Watch().observe(as_sent, batch.heights(fleet.rows), settings).alarms
        found |= name_alarms(alarms, fleet.names.of)
    return found


def without_clock(found: Findings) -> Findings:
    """Those that matter when tracks are compared by trip."""
    return {code: each for code, each in found.items() if code == "swapped_axes"}


def segments_of(fleet: Fleet, settings: Settings) -> Iterator[Segments]:
    """Those of each interval that has any, less the jumps. Linear in fixes and segments."""
    return segments_from([(fleet.fixes, find_jumps(fleet.fixes, settings))], settings)
