"""A file's rows through the checks and the segmenting that a stream applies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.internal import Fixes, Segments, segments_by_interval

from ..ingest.checks import check_rows, order_and_check_duplicates
from ..ingest.closing import find_jumps
from ..ingest.names import Names
from ..ingest.space import to_cartesian
from ..readers.batch import Batch, take_ids
from ..times import now
from ..timing import Timing


class Fleet(NamedTuple):
    names: Names
    fixes: Fixes
    """Cartesian, in track order. The objects are the codes of `names`."""


def check_fleet(batch: Batch) -> Fleet:
    """The usable fixes. The others are marked in the batch's rejections."""
    check_rows(batch, now())
    rows, names = batch.rejections.usable(), Names()
    coding = names.propose(take_ids(batch.ids, rows), 0)
    names.add(coding.new_codes, coding.new_names)
    fixes = order_and_check_duplicates(batch, rows, coding.codes)
    return Fleet(names, to_cartesian(fixes, batch.coordinates))


def without_jumps(fleet: Fleet, settings: Settings) -> tuple[Fleet, int]:
    """And how many jumps there were."""
    jumps = find_jumps(fleet.fixes, settings)
    return fleet._replace(fixes=fleet.fixes.take(~jumps)), int(np.count_nonzero(jumps))


def segments_of(fleet: Fleet, settings: Settings) -> Iterator[Segments]:
    timing = Timing.of(settings)
    return segments_by_interval(fleet.fixes, timing.length, timing.gap)
