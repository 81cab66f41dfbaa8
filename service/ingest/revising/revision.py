"""A revision derives the results that are out of date again, beside the old ones.

It starts at a checkpoint before each span of stale times, and goes on until its state is that of
an old checkpoint, or until it reaches the last closed interval. Only that last part, and the one
commit that puts all new chapters in use, keep this process from closing.

An erasure puts its chapters in use in steps, so that it needs little room and outlasts a kill.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import nullcontext

from msgspec.structs import replace

from stc_engine.geometry import Fixes, join_fixes

from ...errors import OvertakenError
from ...model.coordinates import to_cartesian
from ...model.names import Names
from ...model.times import now
from ...pipeline.step import Pipeline
from ...store.chapters import CHAPTER_INTERVALS
from ...store.commits import Commit
from ...store.fixes import LogEntry
from ...store.kept import FiledFixes
from ...store.layout import BEGINNING, END, Upkeep
from ...store.packed import PackedEvents
from ...store.records import Records
from ...store.state import StreamState
from ...store.writing import ChapterWriter
from ...tasks import commit_attempts
from ..cache import StreamCache
from ..closing.closer import Closer
from ..closing.recording import Recorder
from ..fix_source import FixSource
from ..stream import StreamHandle
from .corrections import clusters_visited, corrections
from .ids import IdPool, Matcher
from .job import Job
from .starting import find_origin
from .stretch import Stretch, first_retained
from .switching import Draft, plan_step, plan_switch
from .volumes import next_volume_edge, passed_volumes, rewrite_volumes

_ROUNDS_BESIDE_CLOSING = 3
_WINDOW_FIXES = 1_500_000
_STEP_BYTES = 16 * 2**20
_STEP_SHARE = 1 / 4  # Of the store's free memory.


class Revision:
    """A revision does the `working` of `state`. `token` is that of the commit which took it up."""

    def __init__(
        self,
        stream: StreamHandle,
        closer: Closer,
        turns: asyncio.Lock,
        state: StreamState,
        token: str,
    ) -> None:
        self._stream, self._closer, self._turns = stream, closer, turns
        self.token = token
        self._job = Job.of(state)
        self._timing = self._job.timing
        self._source: FixSource | None = None
        self._position = 0
        self._spans = self._job.spans(state)
        self._stretches: list[Stretch] = []
        self._cluster_ids = IdPool(stream, "next_id", closer.lock)
        self._convoy_ids = IdPool(stream, "next_convoy", closer.lock)
        self._may_be_in_use = False
        self._bytes_written = 0

    @property
    def drafts(self) -> list[str]:
        """The chapters that it has written, as long as they are certainly not in use."""
        stretches = [] if self._may_be_in_use else self._stretches
        chapters = (chapter for stretch in stretches for chapter in stretch.writer.chapters)
        return [chapter.name for chapter in chapters if not chapter.volume]

    async def steps(self) -> AsyncIterator[int]:
        """Carry out most of an erasure. After each step, yield the time that it has reached."""
        while self._job.goes_in_steps:
            room = _STEP_SHARE * (await self._stream.store.memory(self._stream.name)).free
            step_bytes = min(room, _STEP_BYTES)
            old, _ = await self._advance(step_bytes)
            if not self._is_step_over(old, step_bytes):
                return
            yield await self._end_step(old, is_tight=room < _STEP_BYTES)

    async def run(self) -> None:
        """Derive all that is left, and put it in use."""
        for _ in range(_ROUNDS_BESIDE_CLOSING):
            await self._advance()
        async with self._closer.lock:
            self._cluster_ids.closing = self._convoy_ids.closing = nullcontext()
            for _ in commit_attempts("closing intervals"):
                if await self._switch(*await self._advance()):
                    self._closer.announce_progress()
                    return

    @property
    def _open(self) -> Stretch | None:
        """The stretch that has not rejoined the old results."""
        last = self._stretches[-1] if self._stretches else None
        return last if last and last.stop == END else None

    async def _advance(self, step_bytes: float = END) -> tuple[Records, Names]:
        """Derive what is stale among the intervals that are closed by now."""
        old, names = await self._stream.view()
        if (closed := self._job.closed(old.state)) is None:
            return old, names
        source = await self._follow_fixes(old)
        while self._open or self._spans:
            stretch = self._open or await self._begin_stretch(old, names)
            stretch.recorder.pipeline.names = names
            if stretch.boundary >= closed:
                break
            await self._derive_window(stretch, source, old, closed)
            await self._compare_with_old(stretch, old)
            if stretch.stop == END:
                await self._archive_results(stretch, old, names)
            if self._is_step_over(old, step_bytes):
                break
        return old, names

    async def _archive_results(self, stretch: Stretch, old: Records, names: Names) -> None:
        if next_volume_edge(old, stretch.boundary - 1, self._timing) == stretch.boundary:
            await asyncio.to_thread(stretch.recorder.keep_checkpoint, stretch.boundary)
            await self._save(stretch)
        if places := passed_volumes(stretch, old, self._job):
            stretch.writer.commit.set_shelf(replace(old.state.shelf, is_unsettled=True))
            await self._save(stretch)
            await rewrite_volumes(stretch, places, old, names, self._job)
            await self._save(stretch)

    def _is_step_over(self, old: Records, step_bytes: float) -> bool:
        if self._bytes_written < max(step_bytes, 1):
            return False
        return self._open.can_be_cut(old) if self._open else bool(self._spans)

    async def _end_step(self, old: Records, *, is_tight: bool) -> int:
        done, rest = self._stretches, []
        if stretch := self._open:
            await asyncio.to_thread(stretch.recorder.keep_checkpoint, stretch.boundary)
            await self._save(stretch)
            rest.append(stretch.cut())
        reached = done[-1].stop * self._timing.length
        done[-1].matcher.convoys.settle(reached)
        visited = await clusters_visited(old, done, self._job)

        async def plan(cache: StreamCache) -> Commit:
            self._check_turn(cache.state)
            latest = await self._stream.records(cache.state)
            self._may_be_in_use = True
            return plan_step(self._job, done, visited, latest, keeps_old=not is_tight)

        async with self._closer.lock:
            _, self.token = await self._stream.change(plan)
        self._job = self._job._replace(work=replace(self._job.work, visited=visited))
        self._stretches, self._may_be_in_use = rest, False
        for stretch in rest:
            stretch.writer.commit = self._next_commit()
        # Volumes are rewritten between steps, so their blocks must be listed again.
        self._source, self._position, self._bytes_written = None, 0, 0
        return reached

    async def _follow_fixes(self, old: Records) -> FixSource:
        """Add the log's new entries to the source. Nothing is filed or archived meanwhile."""
        if self._source is None:
            filed = FiledFixes(old)
            self._source = FixSource(
                filed, await filed.blocks(BEGINNING, END), self._job.work.erased
            )

        def count_in(entries: Iterable[LogEntry]) -> Fixes:
            return join_fixes([e.unpack() for e in entries if e.revision <= self._job.number])

        async for entries in self._stream.kept.log(self._position, old.state.intake.position):
            self._source.add(await asyncio.to_thread(count_in, entries.values()))
        self._position = old.state.intake.position
        return self._source

    async def _begin_stretch(self, old: Records, names: Names) -> Stretch:
        job, writer = self._job, ChapterWriter(self._next_commit(), is_draft=True)
        origin = await find_origin(job, old, names, self._spans[0][0], writer)
        start = origin.start
        matcher = Matcher(job, self._cluster_ids, self._convoy_ids, is_afresh=origin.is_afresh)
        recorder = Recorder(Pipeline(job.settings, names, start, matcher), writer, matcher.register)
        stretch = Stretch(origin.first, origin.replaces_from, writer, matcher, recorder)
        self._stretches.append(stretch)
        if start.last or not origin.is_afresh:
            await asyncio.to_thread(recorder.begin_chapter)
            await self._save(stretch)
        return stretch

    async def _derive_window(
        self, stretch: Stretch, source: FixSource, old: Records, closed: int
    ) -> None:
        timing, first = self._timing, stretch.boundary
        since = first * timing.length - timing.gap
        stop = self._end_of_window(first, await source.skip_to(since), source, old, closed)
        fixes = await source.read(since, stop * timing.length + timing.gap)
        fixes = await asyncio.to_thread(to_cartesian, fixes, self._job.settings.coordinates)
        old_timing = old.state.timing
        low, high = (old_timing.boundary_after(each * timing.length) for each in (first, stop))
        events = await old.all(PackedEvents, low, high)
        await asyncio.to_thread(stretch.matcher.look_ahead, first, events, old_timing.length)
        steps = stretch.recorder.record([fixes], stop)
        while stretch.boundary < stop:
            async with self._turns:  # So that revisions of many streams leave a core to the rest.
                await asyncio.to_thread(next, steps)
            begun = old.state.progress.oldest if self._job.keeps_intervals else None
            begun = max(stretch.first, min(begun or stretch.first, closed - 1))
            stretch.writer.commit.set_upkeep(
                Upkeep(max(stretch.boundary - begun, 0) / (closed - begun))
            )
            await self._save(stretch)

    def _end_of_window(
        self, first: int, next_fix: int, source: FixSource, old: Records, closed: int
    ) -> int:
        """End a window with a chapter, or sooner in a large fleet. Empty time does not count."""
        timing = self._timing
        busy = max(first, timing.boundary_before(next_fix))
        stop = min((busy // CHAPTER_INTERVALS + 1) * CHAPTER_INTERVALS, closed)
        stop = min(stop, next_volume_edge(old, first, timing))
        following = old.contents.chapters[old.contents.place_of(first) + 1 :][:1]
        if following and self._job.keeps_intervals:
            stop = min(stop, following[0].first)
        least = max(timing.gap // timing.length, 1)
        while stop - busy > least and source.estimate(stop * timing.length) > _WINDOW_FIXES:
            stop = busy + (stop - busy + 1) // 2
        return stop

    async def _compare_with_old(self, stretch: Stretch, old: Records) -> None:
        """Give convoys their old ids, and end the stretch if the old results hold from here on."""
        may_rejoin = not self._is_stale_at(stretch.boundary) and stretch.may_rejoin(old)
        has_new_convoys = stretch.matcher.convoys.unsettled_since < END
        old_state = await stretch.old_state(old) if may_rejoin or has_new_convoys else None
        await stretch.rename_convoys(old, old_state)
        await self._save(stretch)
        if may_rejoin and old_state:
            new_state = stretch.recorder.pipeline.state()
            if await asyncio.to_thread(new_state.goes_on_like, old_state):
                stretch.stop = stretch.boundary

    def _is_stale_at(self, boundary: int) -> bool:
        """Forget the spans that lie behind a boundary, and tell whether one reaches across it."""
        if self._job.changes_rules:
            return True
        timing = self._timing
        self._spans = [s for s in self._spans if s[1] + timing.gap >= boundary * timing.length]
        return bool(self._spans) and self._job.first_affected(self._spans[0][0]) < boundary

    async def _switch(self, old: Records, names: Names) -> bool:
        """Put the new results in use, or return False if intervals have closed since `old`."""
        job, stretch = self._job, self._open
        old_state = told = None
        if old.state.progress.closed is not None:
            old_state = await self._closer.pipeline_state(old, names)
        if stretch and old_state:
            await stretch.rename_convoys(old, old_state)
            kept_from = first_retained(job, old.state, self._stretches)
            await asyncio.to_thread(stretch.recorder.keep_checkpoint, kept_from)
            await self._save(stretch)
        new = stretch.recorder.pipeline.state() if stretch else old_state
        if old_state and new and job.keeps_intervals:
            visited = await clusters_visited(old, self._stretches, job)
            told = await asyncio.to_thread(corrections, old_state, new, visited, job)
        draft = Draft(self._stretches, self._cluster_ids, self._convoy_ids, told)

        async def plan(cache: StreamCache) -> Commit | None:
            self._check_turn(cache.state)
            latest = await self._stream.records(cache.state)
            self._may_be_in_use = latest.state.progress.closed == old.state.progress.closed
            if not self._may_be_in_use:
                return None
            return plan_switch(job, draft, cache.state, latest.contents, now())

        state, token = await self._stream.change(plan)
        if token:
            self.token = token
        if token and new:
            self._closer.resume_from(new, token, state.intake.sweeps, job.number)
        return bool(token)

    async def _save(self, stretch: Stretch) -> None:
        commit = stretch.writer.commit
        if commit.is_empty():
            return
        self._bytes_written += commit.size
        if not await self._stream.store.commit(commit):
            raise OvertakenError("Another process has taken the revision over.")
        self.token = commit.token
        stretch.writer.commit = self._next_commit()

    def _next_commit(self) -> Commit:
        commit = Commit(self._stream.name, {"upkeep": self.token})
        # A step frees as much as it takes, and an erasure that failed would block all revisions.
        return commit.also_when_full() if self._job.goes_in_steps else commit

    def _check_turn(self, state: StreamState) -> None:
        if state.upkeep_token != self.token:
            raise OvertakenError("Another process has taken the revision over.")
