"""Visits are the times at which results can name an object that is to be erased."""

import asyncio
from collections.abc import Iterable

import numpy as np

from stc_engine.geometry import Fixes
from stc_engine.kernels import Ints

from ...store.kept import FiledFixes, is_archived
from ...store.layout import BEGINNING, END
from ...store.records import Records
from ..staleness import merge_spans, spans_of


async def find_visits(records: Records, codes: Ints) -> tuple[tuple[int, int], ...]:
    """Return a few spans of time that hold all fixes of these ascending codes.

    A convoy can name an object long after its last fix. A revision follows that by itself, since
    it goes on until its convoys equal the old ones. It only has to start early enough.
    """
    state, filed = records.state, FiledFixes(records)
    spans: list[tuple[int, int]] = []

    def note(parts: Iterable[Fixes]) -> None:
        for fixes in parts:
            spans.extend(spans_of(fixes.times[np.isin(fixes.objects, codes)], state))

    async for entries in filed.hot.log(0, state.intake.position):
        await asyncio.to_thread(note, (entry.unpack(points=False) for entry in entries.values()))
    blocks = [block for block in await filed.blocks(BEGINNING, END) if not is_archived(block)]
    for volume in records.contents.volumes:
        if np.isin(codes, await records.volume_codes(volume.name)).any():
            blocks += volume.blocks
    async for page in filed.read(blocks, points=False, codes=codes):
        await asyncio.to_thread(note, [fixes for _, fixes in page])

    async for mentioned in records.oldest_codes():
        if np.isin(codes, mentioned).any():
            spans.append((state.results_since, state.results_since))
            break
    return merge_spans(spans, state)
