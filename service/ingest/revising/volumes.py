"""A revision moves its new results to the archive as it goes, so that Redis need not hold months.

An old volume that lies wholly within a stretch is written anew, with the same fixes. Results for
any other stay in Redis, until the archiver mends that volume.
"""

from ...model.names import Names
from ...model.timing import Timing
from ...store.layout import BEGINNING, END
from ...store.records import Records
from ..archiving.planning import VOLUME_WEIGHT, Rewrite
from ..archiving.rewriting import Rewriter
from .job import Job
from .stretch import Stretch


def next_volume_edge(old: Records, boundary: int, timing: Timing) -> int:
    """Find the first boundary after this one at which an old volume ends."""
    edges = (timing.boundary_after(volume.until) for volume in old.contents.volumes)
    return next((edge for edge in edges if edge > boundary), END)


def passed_volumes(stretch: Stretch, old: Records, job: Job) -> list[int]:
    """List the places of the old volumes that the stretch has passed, and not yet dealt with.

    The last ones wait while a convoy that started in them may still be renamed, as long as that
    keeps no more than one full volume in Redis.
    """
    reached, volumes = stretch.boundary * job.timing.length, old.contents.volumes
    places = [n for n, each in enumerate(volumes) if stretch.archived_until < each.until <= reached]
    unsettled_since, waiting = stretch.matcher.convoys.unsettled_since, 0
    while places and unsettled_since < volumes[places[-1]].until:
        fixes = volumes[places[-1]].count_fixes()
        if waiting and waiting + fixes > VOLUME_WEIGHT:
            break
        waiting += fixes
        places.pop()
    return places


async def rewrite_volumes(
    stretch: Stretch, places: list[int], old: Records, names: Names, job: Job
) -> None:
    """Write the old volumes at these places anew, with the stretch's chapters.

    A chapter of the stretch must begin where each volume ends, and all before it must be stored.
    """
    timing, volumes, drafts = job.timing, old.contents.volumes, stretch.writer.chapters
    untouched = {each.volume for each in old.contents.within(BEGINNING, stretch.replaces_from)}
    for place in places:
        volume, since = volumes[place], volumes[place - 1].until if place else BEGINNING
        stretch.archived_until = volume.until
        low, high = timing.boundary_after(since), timing.boundary_after(volume.until)
        if volume.name in untouched or high <= stretch.replaces_from:
            continue
        own = [
            n for n, each in enumerate(drafts[:-1]) if not each.volume and low <= each.first < high
        ]
        rows = slice(own[0], own[-1] + 1) if own else slice(0, 0)
        plan = Rewrite(
            since, volume.until, [volume], drafts[rows], drafts[rows.stop].first if own else high
        )
        written = await Rewriter(
            old, names, job.settings, plan, volume.blocks, job.work.erased
        ).write()
        for chapter in plan.chapters:
            stretch.writer.commit.drop_chapter(chapter.name)
        drafts[rows] = written.chapters
        stretch.matcher.convoys.settle(high * timing.length)
        stretch.old_volumes.add(volume.name)
        stretch.volumes += written.volumes
