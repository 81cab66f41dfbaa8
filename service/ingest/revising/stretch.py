"""One stretch of intervals that a revision derives again: where it starts, and where it may end."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field
from dataclasses import replace as replace_fields

import numpy as np
from msgspec.structs import replace

from stc_engine.convoys import go_on_alike
from stc_engine.geometry import Segments

from ...errors import OvertakenError
from ...model.steps import rules_of
from ...store.chapters import Chapter, Volume
from ...store.layout import END
from ...store.packed import Members, Positions
from ...store.records import Records
from ...store.writing import ChapterWriter
from ..closing.deriving import Deriver
from .ids import Matcher


@dataclass(eq=False)
class Stretch:
    """Its chapters take the place of those that start from `replaces_from` up to `stop`."""

    first: int
    replaces_from: int
    writer: ChapterWriter
    matcher: Matcher
    deriver: Deriver
    matched_until: int
    """The matcher has the old events up to here."""
    stop: int = END
    """Where it rejoined the old results."""
    passed: int = 0
    """How many of the old volumes end by its boundary."""
    old_volumes: set[str] = field(default_factory=set)
    """The names of those that its `volumes` replace."""
    volumes: list[Volume] = field(default_factory=list)

    @property
    def boundary(self) -> int:
        boundary = self.deriver.standing().boundary
        assert boundary is not None
        return boundary

    async def rejoins(self, old: Records, chapter: Chapter) -> bool:
        """Whether the old results from this chapter on, which it has just reached, still hold."""
        standing = self.deriver.standing()
        if not chapter.has_checkpoint or self.matcher.last_claimed >= chapter.first:
            return False
        if any(each.volume in self.old_volumes for each in old.contents.within(chapter.first, END)):
            return False
        if standing.members != await old.edge(chapter.first - 1, chapter.first):
            return False
        try:
            checkpoint = await old.checkpoint(chapter)
        except OvertakenError:  # Retention has taken it.
            return False
        rules = rules_of(old.state.settings)
        return standing.jumps == checkpoint.jumps and await asyncio.to_thread(
            lambda: go_on_alike(standing.tracker.state(), checkpoint.arrays, rules)
        )


def carry_over(
    members: Members, erased: Sequence[int], axes: int, writer: ChapterWriter
) -> Members | None:
    """Store the interval before the retention anew, so that its clusters keep their ids."""
    snapshot = members.unpack()
    stays = ~np.isin(snapshot.objects, erased)
    if not stays.any():
        return None
    snapshot = replace_fields(
        snapshot, objects=snapshot.objects[stays], labels=snapshot.labels[stays]
    )
    unknown = np.full((len(snapshot.objects), axes), np.nan)
    segments = Segments(snapshot.interval, snapshot.objects, unknown, unknown)
    members = replace(Members.of(snapshot, None, None), seniority=members.seniority)
    writer.begin(members.interval, None)
    writer.add_positions(Positions.of(segments, None))
    writer.add_members(members)
    return members
