"""The recorder writes a pipeline's results as chapters, for both closing and revising."""

from collections.abc import Callable, Iterable, Iterator

from stc_engine.geometry import Fixes

from ...pipeline.step import Clustered, IntervalResult, Pipeline
from ...store.packed import (
    Checkpoint,
    EndedConvoys,
    Ends,
    Jumps,
    Members,
    PackedEvents,
    Positions,
    Twins,
)
from ...store.writing import ChapterWriter

_COMMIT_BYTES = 2 * 2**20
_COMMIT_INTERVALS = 200


class Recorder:
    """A recorder runs a pipeline, and adds its results to the writer's commit.

    `on_events` sees each interval's events, and gives them as they are to be stored.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        writer: ChapterWriter,
        on_events: Callable[[PackedEvents], PackedEvents],
    ) -> None:
        self.pipeline, self._writer, self._on_events = pipeline, writer, on_events
        self._counted_until, self._uncounted_jumps = pipeline.boundary, 0
        self._ends: Ends | None = None
        if (last := pipeline.state().last) and last.ends is not None:
            self._ends = Ends(last.clusters.interval, last.clusters.objects, last.ends)

    @property
    def boundary(self) -> int:
        assert self.pipeline.boundary is not None
        return self.pipeline.boundary

    def record(self, shards: Iterable[Fixes], stop: int) -> Iterator[int]:
        """Write the intervals up to `stop`. Yield the boundary whenever a commit is due."""
        count = 0
        for results in self.pipeline.run(self.pipeline.segment(shards, stop), stop):
            for result in results:
                self._write(result)
            count += len(results)
            is_full = count >= _COMMIT_INTERVALS or self._writer.commit.size > _COMMIT_BYTES
            if is_full or self.boundary == stop:
                self._count_jumps()
                yield self.boundary
                count = 0
            if self.boundary < stop and self._writer.needs_chapter(self.boundary):
                self._count_jumps()
                self.begin_chapter()
                # A staged checkpoint refers to the tracker's arrays, which the next step changes.
                if self._writer.commit.staged:
                    yield self.boundary

    def begin_chapter(self) -> None:
        """Begin a chapter at the boundary. Send a staged checkpoint before going on."""
        state = self.pipeline.state()
        self._writer.begin(self.boundary, Checkpoint(state.tracker.state(), Jumps.of(*state.jumps)))

    def keep_checkpoint(self, since: int) -> None:
        """Begin a chapter, unless one has begun at or after the boundary `since`."""
        chapters = self._writer.chapters
        if not chapters or chapters[-1].first < since:
            self.begin_chapter()

    def _count_jumps(self) -> None:
        self._uncounted_jumps += len(self.pipeline.jumps_since(self._counted_until).times)
        self._counted_until = self.boundary
        if self._writer.chapters:
            self._writer.count_jumps(self._uncounted_jumps)
            self._uncounted_jumps = 0

    def _write(self, result: IntervalResult) -> None:
        interval, clustered, events, convoys = result
        if clustered:
            self._write_clusters(clustered)
        if events or convoys.has_news():
            self._writer.add_events(self._on_events(PackedEvents.of(interval, events, convoys)))
        if convoys.ended:
            self._writer.add_convoys(EndedConvoys.of(interval, convoys.ended))

    def _write_clusters(self, clustered: Clustered) -> None:
        segments, _, identified = clustered
        assert identified
        snapshot, seniority, originals = identified
        # A chapter must not depend on the one before, which a revision may replace.
        is_continued = len(self._writer.chapters[-1].intervals) > 0
        self._writer.add_positions(Positions.of(segments, self._ends if is_continued else None))
        self._writer.add_members(Members.of(snapshot, Twins.of(originals), seniority))
        self._ends = Ends.of(segments)
