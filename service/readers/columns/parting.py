"""Find the column that tells apart rows of one id and time, in case they turn out to clash."""

import numpy as np

from ...model.batch import Parting, number_ids
from ...model.times import NO_TIME
from .. import column_names
from .evidence import Evidence
from .ids import ids_of, list_spare
from .periods import is_within_a_day, may_number_periods
from .sample import Sample

_FEWER = 0.1  # The column must leave at most this share of the clashes.
_MOST_COLUMNS = 40


def find_parting(
    sample: Sample, ids: list[int], clock: list[int], taken: set[int], evidence: Evidence
) -> Parting | None:
    """`ids` and `clock` are the chosen columns, and are among those `taken`."""
    free = [index for index in range(len(sample.names)) if index not in taken][:_MOST_COLUMNS]
    if evidence.times is None or not free:
        return None
    times = evidence.times[evidence.times != NO_TIME]
    may_restart = len(clock) == 1 and is_within_a_day(times).all()
    clashes = evidence.clashes(ids_of(sample, ids))

    def parts_rows(index: int) -> bool:
        return evidence.clashes(ids_of(sample, [*ids, index])) <= _FEWER * clashes

    def as_period(index: int) -> Parting:
        return Parting(sample.names[index], "time", sample.label(index, *clock))

    for index in free if may_restart else []:
        # The second period may begin after the sample, so a name is enough.
        is_named = column_names.is_period(sample.names[index])
        if is_named and may_number_periods(sample, index) and (not clashes or parts_rows(index)):
            return as_period(index)
    if clashes and (fitting := list(filter(parts_rows, list_spare(sample, taken)))):
        index = min(fitting, key=lambda index: len(set(sample.column(index))))
        if may_restart and _follow_in_blocks(sample, index, ids):
            return as_period(index)
        return Parting(sample.names[index], "id", sample.label(*ids, index))
    return None


def _follow_in_blocks(sample: Sample, index: int, ids: list[int]) -> bool:
    """Tell whether each object's rows go through the column's values one after another."""
    name = sample.names[index]
    if column_names.is_group(name) or column_names.id_rank(name) in range(column_names.ANY_ID):
        return False
    parts = number_ids(ids_of(sample, [*ids, index]) or [])
    objects = number_ids(ids_of(sample, ids) or [""] * len(parts))
    changes = np.count_nonzero(np.diff(parts[np.argsort(objects, kind="stable")]))
    return bool(changes == parts.max()) and may_number_periods(sample, index)
