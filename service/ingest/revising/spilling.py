"""Moving a revision's new results to the archive as it goes, so that Redis need not hold months.

An old volume that lies wholly within a stretch is written anew, with the same fixes. Results for
any other stay in Redis, until the archivist mends that volume.
"""

from ...model.names import Names
from ...model.timing import Timing
from ...store.layout import BEGINNING, END
from ...store.records import Records
from ..archiving.planning import Rewrite
from ..archiving.rewriting import Rewriter
from .job import Job
from .stretch import Stretch


def next_volume_edge(old: Records, boundary: int, timing: Timing) -> int:
    """The first boundary after this one at which an old volume ends."""
    edges = (timing.boundary_after(volume.until) for volume in old.contents.volumes)
    return next((edge for edge in edges if edge > boundary), END)


def old_volumes_passed(stretch: Stretch, old: Records, timing: Timing) -> range:
    """The places of those that it has reached the end of since the last call."""
    first, volumes = stretch.passed, old.contents.volumes
    while stretch.passed < len(volumes):
        if timing.boundary_after(volumes[stretch.passed].until) > stretch.boundary:
            break
        stretch.passed += 1
    return range(first, stretch.passed)


async def spill(stretch: Stretch, places: range, old: Records, names: Names, job: Job) -> None:
    """The stretch's last chapter begins at its boundary, and all before it are stored."""
    timing, volumes, drafts = Timing.of(job.settings), old.contents.volumes, stretch.writer.chapters
    untouched = {each.volume for each in old.contents.within(BEGINNING, stretch.replaces_from)}
    for place in places:
        volume, since = volumes[place], volumes[place - 1].until if place else BEGINNING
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
        stretch.old_volumes.add(volume.name)
        stretch.volumes += written.volumes
