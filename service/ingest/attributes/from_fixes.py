"""An append notes the attributes that its fixes change."""

from collections.abc import Sequence

import numpy as np

from stc_engine.geometry import Fixes, join_fixes
from stc_engine.kernels import Ints

from ...limits import Limits
from ...model.attributes.noting import Noted, differ, note_attributes
from ...model.attributes.timeline import Timeline
from ...model.batch import Batch, take_ids
from ..admission import Admitted
from ..cache import StreamCache


def find_interruptions(cache: StreamCache, batches: Sequence[Batch], due: int) -> Fixes:
    """Find the rows up to `due` that interrupt a value, without axes. Few batches have any."""
    parts = [Timeline.none()]
    for batch in (each for each in batches if each.attributes):
        rows = np.flatnonzero((batch.times <= due) & (batch.times >= cache.state.horizon))
        codes = cache.names.codes_of(take_ids(batch.ids, rows))
        fixes = Fixes(codes, batch.times[rows], batch.points[rows])
        for key in sorted(batch.attributes.keys() & set(cache.state.intake.repeated_attributes)):
            parts.append(differ(batch, key, fixes, rows, cache.names.attributes))
    found = Timeline.of(parts)
    return Fixes(found.codes, found.times, np.empty((found.size, 0)))


def note_changes(
    batch: Batch, admitted: Admitted, cache: StreamCache, successors: Fixes, limits: Limits
) -> Noted:
    """Find what the batch changes. `successors` are kept fixes that follow its interruptions."""
    intake = cache.state.intake

    def kept_fixes(codes: Ints) -> Fixes:
        parts = successors, cache.pending.of_objects(np.unique(codes))
        return join_fixes([each._replace(points=each.points[:, :0]) for each in parts])

    return note_attributes(
        batch,
        admitted.kept,
        admitted.kept_rows,
        cache.names.attributes,
        repeated=intake.repeated_attributes,
        kept_fixes=kept_fixes,
        most_values=limits.attribute_changes + intake.objects + len(admitted.coding.new_names),
    )
