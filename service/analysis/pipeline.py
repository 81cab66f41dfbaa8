"""A file's rows through the checks and the segmenting that a stream applies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.internal import Fixes, Segments

from ..ingest.checks import check_rows, order_and_check_duplicates
from ..ingest.closing import find_jumps, segments_from
from ..ingest.names import Names
from ..ingest.space import to_cartesian
from ..readers.batch import Batch, take_ids
from ..times import now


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


def count_jumps(fleet: Fleet, settings: Settings) -> int:
    return int(np.count_nonzero(find_jumps(fleet.fixes, settings)))


def segments_of(fleet: Fleet, settings: Settings) -> Iterator[Segments]:
    return segments_from(fleet.fixes, find_jumps(fleet.fixes, settings), settings)
