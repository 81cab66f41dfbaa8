"""The kept fixes, a page at a time."""

import asyncio
import re
from typing import NamedTuple

import numpy as np

from stc_engine.geometry import Fixes, chain_fixes, first_at_each_instant
from stc_engine.kernels import Flags

from ...errors import InvalidInputError, NotFoundError
from ...model.coordinates import AXES
from ...model.names import Names
from ...model.times import format_time
from ...results.documents import Document
from ...results.filters import Filter
from ...store.fixes import Block
from ...store.kept import FiledFixes
from ...store.layout import BEGINNING, END
from .kept import FixReader

_FIXES_AT_ONCE = 200_000


class FixQuery(NamedTuple):
    """The parameters of `GET /positions`."""

    wanted: Filter
    start: str | None
    end: str | None
    cursor: str | None
    """A time, and how many fixes of that time have been given."""
    limit: int


class _Earliest:
    """The first `count` fixes, by time and id, of those that it is offered."""

    def __init__(self, count: int, since: int, until: int, wanted: Filter, names: Names) -> None:
        self._count, self._since, self._wanted = count, since, wanted
        self._names, self._ranks = names, names.ranks()
        self.codes = wanted.codes(names) if wanted.objects else None
        self.until = until
        """Later fixes cannot be among them."""
        self.fixes = Fixes.none()
        self.stands_in: Flags = np.zeros(0, np.bool_)

    def offer(self, parts: list[tuple[Fixes, bool]]) -> None:
        found, flags = [self.fixes], [self.stands_in]
        for fixes, stands_in in parts:
            wanted = (fixes.times >= self._since) & (fixes.times <= self.until)
            # Others have come since the names were read.
            wanted &= fixes.objects < len(self._ranks)
            found.append(self._passing(fixes.take(wanted)))
            flags.append(np.full(len(found[-1].times), stands_in))
        fixes = chain_fixes(found)
        order = np.lexsort((self._ranks[fixes.objects], fixes.times))
        # A fix that was filed meanwhile comes twice.
        order = order[first_at_each_instant(fixes.objects[order], fixes.times[order])][
            : self._count
        ]
        self.fixes, self.stands_in = fixes.take(order), np.concatenate(flags)[order]
        if len(order) == self._count:
            self.until = int(self.fixes.times[-1])

    def _passing(self, fixes: Fixes) -> Fixes:
        if not self._wanted:
            return fixes
        codes, times, points = fixes
        kept = self._wanted.passes_alone(codes, times, self._names, lambda box: box.holds(points))
        if area := self._wanted.area:
            kept[kept] = area.allows_fixes(points[kept])
        return fixes.take(kept)


async def position_page(reader: FixReader, query: FixQuery, most_fixes: int) -> Document:
    """Build a `PositionPage`. It also ends once it has read `most_fixes`."""
    state, names = reader.state, reader.names
    since, until = reader.times_asked(query.start, query.end)
    resume_at, given = _parse(query.cursor)
    since = max(since, resume_at)
    given = given if since == resume_at else 0
    if query.wanted.objects and not len(query.wanted.codes(names)):
        raise NotFoundError(f"Stream {state.name!r} has no object {query.wanted.objects[0]!r}.")
    first = await asyncio.to_thread(
        _Earliest, given + query.limit + 1, since, until, query.wanted, names
    )

    async for entries in reader.logged(since, until):
        await asyncio.to_thread(first.offer, [(fixes, False) for fixes in entries])
    filed = await reader.filed()
    unread = await _offer_blocks(filed, first, since, most_fixes)
    await reader.check(filed)

    times = first.fixes.times
    stop = min(given + query.limit, int(np.searchsorted(times, unread)))
    following = None if unread == END else f"{unread}-0"
    if stop < len(times) and times[stop] < unread:
        following = f"{times[stop]}-{stop - np.searchsorted(times, times[stop])}"
    rows = np.arange(min(given, stop), stop)
    fixes, axes = first.fixes.take(rows), AXES[state.settings.coordinates]
    documents = await asyncio.to_thread(_describe, fixes, first.stands_in[rows], names, axes)
    return {"positions": documents, "next": following}


def _parse(cursor: str | None) -> tuple[int, int]:
    if cursor is None:
        return BEGINNING, 0
    if not (found := re.fullmatch("(-?[0-9]{1,18})-([0-9]{1,9})", cursor)):
        raise InvalidInputError(f"cursor: {cursor[:40]!r} did not come from this route.", "cursor")
    return int(found[1]), int(found[2])


async def _offer_blocks(filed: FiledFixes, first: _Earliest, since: int, most_fixes: int) -> int:
    """Offer the blocks' fixes. Return the time from which wanted ones may be unread, or `END`."""
    waiting: list[Block] = []
    read, unread = 0, END

    async def offer() -> None:
        async for page in filed.read(waiting, codes=first.codes):
            await asyncio.to_thread(first.offer, [(fixes, each.stands_in) for each, fixes in page])
        waiting.clear()

    for block in await filed.blocks(since, first.until):
        if block.oldest > first.until:
            break
        if read >= most_fixes and block.oldest > since:
            unread = block.oldest
            break
        waiting.append(block)
        read += block.count
        if sum(each.count for each in waiting) >= min(_FIXES_AT_ONCE, read // 2):
            await offer()
    await offer()
    return unread


def _describe(
    fixes: Fixes, stands_in: Flags, names: Names, axes: tuple[str, str]
) -> list[Document]:
    rows = zip(names.of(fixes.objects), fixes.times.tolist(), fixes.points.tolist(), strict=True)
    documents: list[Document] = [
        {"id": id_, "time": format_time(time), axes[0]: point[0], axes[1]: point[1]}
        for id_, time, point in rows
    ]
    for row in np.flatnonzero(stands_in).tolist():
        documents[row]["stand_in"] = True
    return documents
