"""The fixes related to late rows are looked up so that only their sender waits for files.

An append holds the stream's cache, and so may search only Redis. What a batch needs of the archive
becomes an `ArchiveQuery`. Its sender runs that, and submits the batch again with the reply.
"""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from stc_engine.geometry import Fixes, chain_fixes, join_fixes

from ...errors import ArchiveFileError, ArchiveUnavailableError, OvertakenError
from ...model.batch import Batch
from ...model.times import SECOND, now
from ...store.archive.reading import Archive, VolumePath
from ...store.kept import FiledFixes
from ...store.records import Records
from ..appending import RelatedFixes
from ..attributes.from_fixes import find_interruptions
from ..cache import StreamCache
from ..fix_search import find_next_in_archive, find_next_in_redis
from ..repeats import find_archived_repeats, find_repeats, may_be_archived
from ..stream import StreamHandle

_T = TypeVar("_T")
_PATIENCE_SECONDS = 5  # For each read.
_REST_AFTER_FAILURE = 30 * SECOND
_NOTHING = RelatedFixes(Fixes.none(0), Fixes.none())


class _TimeLimitedRecords(Records):
    async def from_archive(self, volume: str, read: Callable[[Archive, VolumePath], _T]) -> _T:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            return await super().from_archive(volume, read)


@dataclass(frozen=True, eq=False)
class ArchiveQuery:
    """A query for the `late` rows that are archived, and the fixes after the `interrupting`."""

    cache: StreamCache
    records: Records
    late: Fixes
    interrupting: Fixes

    def equals(self, other: "ArchiveQuery") -> bool:
        """Tell whether both ask the same of the same volumes, with codes of the same meaning."""
        states = self.records.state, other.records.state
        versions = {(state.code_version, state.shelf.serial) for state in states}
        asked = (*self.late[:2], *self.interrupting[:2]), (*other.late[:2], *other.interrupting[:2])
        return len(versions) == 1 and all(map(np.array_equal, *asked))

    async def run(self) -> "ArchiveReply | None":
        """Read the archive. Return None if it has changed meanwhile."""
        records = _TimeLimitedRecords(self.records.store, self.records.state, self.records.contents)
        try:
            repeats = await find_archived_repeats(records, self.late)
            successors = await find_next_in_archive(records, self.interrupting)
        except OvertakenError:
            return None
        except (ArchiveFileError, ArchiveUnavailableError, TimeoutError):
            # An archive that fails stops no ingest. A repeat is then accepted, and dropped later.
            self.cache.archive_failed_at = now()
            return ArchiveReply(None, _NOTHING)
        return ArchiveReply(self, RelatedFixes(repeats, successors))


class ArchiveReply(NamedTuple):
    """What the archive holds for a query. The query is None if the archive could not be read."""

    query: ArchiveQuery | None
    related: RelatedFixes


async def find_related(
    stream: StreamHandle,
    cache: StreamCache,
    batches: Sequence[Batch],
    replies: Sequence[ArchiveReply | None],
) -> RelatedFixes | dict[int, ArchiveQuery]:
    """Find the batches' related fixes, or else the queries that some need first, by place."""
    state = cache.state
    if state.intake.due is None:
        return _NOTHING
    due = state.intake.due * state.timing.length
    if not (late := {n: batch for n, batch in enumerate(batches) if (batch.times <= due).any()}):
        return _NOTHING
    records = await stream.records(state)
    found = {
        n: await _reply_or_query(cache, records, batch, replies[n]) for n, batch in late.items()
    }
    if queries := {place: each for place, each in found.items() if isinstance(each, ArchiveQuery)}:
        return queries

    filed, batches = FiledFixes(records), list(late.values())
    repeats = await find_repeats(stream, cache, filed, batches, due)
    successors = Fixes.none()
    if any(batch.attributes for batch in batches):
        interrupting = await asyncio.to_thread(find_interruptions, cache, batches, due)
        successors = await find_next_in_redis(stream, cache, filed, interrupting)
    await filed.check()
    archived = [each for each in found.values() if isinstance(each, RelatedFixes)]
    return RelatedFixes(
        join_fixes([repeats, *(each.repeats for each in archived)]),
        _in_track_order(chain_fixes([successors, *(each.successors for each in archived)])),
    )


def _in_track_order(fixes: Fixes) -> Fixes:
    return fixes.take(np.lexsort((fixes.times, fixes.objects)))


async def _reply_or_query(
    cache: StreamCache, records: Records, batch: Batch, reply: ArchiveReply | None
) -> RelatedFixes | ArchiveQuery | None:
    """Return what the archive holds for a batch if `reply` still applies, or else what to ask.

    None means that the batch needs nothing of the archive.
    """
    until = records.state.shelf.until
    if until is None or not (batch.times < until).any():
        return None
    if reply and reply.query is None:
        return reply.related

    def build_query() -> ArchiveQuery:
        late = may_be_archived(cache, records, batch)
        return ArchiveQuery(cache, records, late, find_interruptions(cache, [batch], until - 1))

    query = await asyncio.to_thread(build_query)
    if reply and reply.query and reply.query.equals(query):
        return reply.related
    is_empty = not (len(query.late.times) or len(query.interrupting.times))
    is_resting = now() - cache.archive_failed_at < _REST_AFTER_FAILURE
    return None if is_empty or is_resting else query
