"""The part of an append that concerns attributes."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from stc_engine.geometry import Fixes, join_fixes
from stc_engine.kernels import Ints

from ...errors import ArchiveFileError, ArchiveUnavailableError
from ...limits import Limits
from ...model.attributes.noting import Noted, differ, note_attributes
from ...model.attributes.timeline import Timeline
from ...model.batch import Batch, take_ids
from ...store.layout import BEGINNING
from ..admission import Admitted
from ..fix_search import find_nearest
from ..mirror import Mirror
from ..stream import StreamHandle


async def find_successors(stream: StreamHandle, mirror: Mirror, batches: Sequence[Batch]) -> Fixes:
    """The kept fixes that follow those late rows which interrupt a value. Few batches have any."""
    state = mirror.state
    due = BEGINNING if state.intake.due is None else state.intake.due * state.timing.length
    late = [each for each in batches if each.attributes and (each.times <= due).any()]
    if not late:
        return Fixes.none()
    rows = await asyncio.to_thread(_find_interruptions, late, due, mirror)
    if rows.size:
        with suppress(ArchiveFileError, ArchiveUnavailableError):  # They must stop no ingest.
            found = await find_nearest(stream, mirror, rows.codes, rows.times)
            return found.take(~np.isnan(found.points[:, 0]))
    return Fixes.none()


def _find_interruptions(batches: Sequence[Batch], due: int, mirror: Mirror) -> Timeline:
    parts = [Timeline.none()]
    for batch in batches:
        rows = np.flatnonzero((batch.times <= due) & (batch.times >= mirror.state.horizon))
        codes = mirror.names.codes_of(take_ids(batch.ids, rows))
        fixes = Fixes(codes, batch.times[rows], batch.points[rows])
        for key in batch.attributes.keys() & set(mirror.state.intake.repeated_attributes):
            parts.append(differ(batch, key, fixes, rows, mirror.names.attributes))
    return Timeline.of(parts)


def note_changes(
    batch: Batch, admitted: Admitted, mirror: Mirror, successors: Fixes, limits: Limits
) -> Noted:
    """What the batch changes. `successors` are those of `find_successors`."""
    intake = mirror.state.intake

    def kept_fixes(codes: Ints) -> Fixes:
        parts = successors, mirror.pending.of_objects(np.unique(codes))
        return join_fixes([each._replace(points=each.points[:, :0]) for each in parts])

    return note_attributes(
        batch,
        admitted.kept,
        admitted.kept_rows,
        mirror.names.attributes,
        repeated=intake.repeated_attributes,
        kept_fixes=kept_fixes,
        most_values=limits.attribute_changes + intake.objects + len(admitted.coding.new_names),
    )
