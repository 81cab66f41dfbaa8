"""Deriving the results that are out of date again, beside the old ones.

It starts at a checkpoint before each span of stale times, and goes on until its state is that of
an old checkpoint, or until it reaches the last closed interval. Only that last part, and the one
commit that puts all new chapters in use, keep this process from closing.
"""

import asyncio
from collections.abc import Iterable
from contextlib import nullcontext

from msgspec.structs import replace

from stc_engine.geometry import Fixes, join_fixes

from ...errors import OvertakenError, UnavailableError
from ...model.coordinates import to_cartesian
from ...model.names import Names
from ...model.times import now
from ...model.timing import Timing
from ...store.chapters import CHAPTER_INTERVALS
from ...store.commits import Commit
from ...store.fixes import LogEntry
from ...store.kept import FiledFixes
from ...store.layout import BEGINNING, END, Upkeep
from ...store.packed import PackedEvents
from ...store.records import Records
from ...store.state import StreamState
from ...store.writing import ChapterWriter
from ..closing.closer import Closer
from ..closing.deriving import Deriver
from ..closing.standing import Standing, standing_at
from ..fix_source import FixSource
from ..mirror import Mirror
from ..stream import StreamHandle
from .ids import IdPool, Matcher
from .job import Job
from .spilling import next_volume_edge, old_volumes_passed, spill
from .stretch import Stretch, carry_over
from .switching import Draft, corrections, plan_switch

_ROUNDS_BESIDE_CLOSING = 3
_TRIES = 100
_WINDOW_FIXES = 1_500_000


class Revision:
    """`state` has it as its `working`, and `token` is that of the commit which took it up."""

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
        self._timing = Timing.of(self._job.settings)
        self._source: FixSource | None = None
        self._position = 0
        self._spans = list(self._job.spans)
        self._stretches: list[Stretch] = []
        self._cluster_ids = IdPool(stream, "next_id", closer.lock)
        self._convoy_ids = IdPool(stream, "next_convoy", closer.lock)
        self._may_be_in_use = False

    @property
    def drafts(self) -> list[str]:
        """The chapters that it has written, as long as they are certainly not in use."""
        stretches = [] if self._may_be_in_use else self._stretches
        chapters = (chapter for stretch in stretches for chapter in stretch.writer.chapters)
        return [chapter.name for chapter in chapters if not chapter.volume]

    async def run(self) -> None:
        for _ in range(_ROUNDS_BESIDE_CLOSING):
            await self._advance()
        async with self._closer.lock:
            self._cluster_ids.closing = self._convoy_ids.closing = nullcontext()
            for _ in range(_TRIES):
                if await self._switch(*await self._advance()):
                    self._closer.announce_progress()
                    return
        raise UnavailableError("Other replicas kept closing intervals first.")

    @property
    def _open(self) -> Stretch | None:
        """The one that has not rejoined the old results."""
        last = self._stretches[-1] if self._stretches else None
        return last if last and last.stop == END else None

    async def _advance(self) -> tuple[Records, Names]:
        """Derive what is stale among the intervals that are closed by now."""
        old, names = await self._stream.view()
        if (closed := self._job.closed(old.state)) is None:
            return old, names
        source = await self._follow_fixes(old)
        while self._open or self._spans:
            stretch = self._open or await self._begin_stretch(old, names, closed)
            stretch.deriver.names = names
            if stretch.boundary >= closed:
                break
            await self._derive_window(stretch, source, old, closed)
            await self._try_to_rejoin(stretch, old)
            if stretch.stop == END and (done := old_volumes_passed(stretch, old, self._timing)):
                await asyncio.to_thread(stretch.deriver.break_chapter)
                stretch.writer.commit.set_shelf(replace(old.state.shelf, is_unsettled=True))
                await self._save(stretch)
                await spill(stretch, done, old, names, self._job)
                await self._save(stretch)
        return old, names

    async def _follow_fixes(self, old: Records) -> FixSource:
        """Nothing is filed or archived during a revision, so only the log grows."""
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

    async def _begin_stretch(self, old: Records, names: Names, closed: int) -> Stretch:
        job, state = self._job, old.state
        assert state.progress.kept_from is not None
        stale = min(self._first_affected(self._spans[0][0]), closed - 1)
        writer = ChapterWriter(self._next_commit(), is_draft=True)
        chapter = old.contents.checkpoint_before(stale, state.progress.kept_from)
        if chapter and not job.is_whole:
            first = replaces_from = chapter.first
            start = await standing_at(old, chapter)
        else:
            first, replaces_from = min(job.fresh_start(state, stale), closed - 1), BEGINNING
            start = Standing.afresh(job.settings, first)
            if not job.changes_rules and (before := await old.edge(first - 1, first)):
                axes = 3 if job.settings.coordinates == "wgs84" else 2
                start = start._replace(members=carry_over(before, job.work.erased, axes, writer))
        matcher = Matcher(job.number, self._cluster_ids, self._convoy_ids)
        deriver = await asyncio.to_thread(Deriver, start, job.settings, names, writer, matcher)
        self._stretches.append(Stretch(first, replaces_from, writer, matcher, deriver, first))
        if replaces_from == first or start.members:
            await asyncio.to_thread(deriver.begin_chapter)
            if writer.commit.staged:
                await self._save(self._stretches[-1])
        return self._stretches[-1]

    def _first_affected(self, time: int) -> int:
        return self._timing.boundary_before(time - self._timing.gap) - 1

    async def _derive_window(
        self, stretch: Stretch, source: FixSource, old: Records, closed: int
    ) -> None:
        timing, first = self._timing, stretch.boundary
        since = first * timing.length - timing.gap
        stop = self._end_of_window(first, await source.skip_to(since), source, old, closed)
        fixes = await source.read(since, stop * timing.length + timing.gap)
        fixes = await asyncio.to_thread(to_cartesian, fixes, self._job.settings.coordinates)
        if self._job.keeps_intervals:
            ahead = min(stop + CHAPTER_INTERVALS, closed)
            events = await old.all(PackedEvents, stretch.matched_until, ahead)
            await asyncio.to_thread(stretch.matcher.look_ahead, first, events)
            stretch.matched_until = max(ahead, stretch.matched_until)
        async with self._turns:  # So that revisions of many streams leave a core to the rest.
            steps = await asyncio.to_thread(stretch.deriver.derive, [fixes], stop)
        while stretch.boundary < stop:
            async with self._turns:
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
        """The end of a chapter, or less in a large fleet. Time without fixes does not count."""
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

    async def _try_to_rejoin(self, stretch: Stretch, old: Records) -> None:
        if self._job.is_whole:
            return
        boundary, timing = stretch.boundary, self._timing
        self._spans = [s for s in self._spans if s[1] + timing.gap >= boundary * timing.length]
        is_stale = bool(self._spans) and self._first_affected(self._spans[0][0]) < boundary
        for chapter in old.contents.within(boundary, boundary + 1):
            if not is_stale and chapter.first == boundary and await stretch.rejoins(old, chapter):
                stretch.stop = boundary

    async def _switch(self, old: Records, names: Names) -> bool:
        """False if more intervals have closed since `old`."""
        job, stretch = self._job, self._open
        told = standing = None
        if stretch:
            await asyncio.to_thread(
                stretch.deriver.keep_checkpoint, job.kept_from(old.state, self._stretches)
            )
            await self._save(stretch)
        if old.state.progress.closed is not None:
            standing = await self._closer.standing(old, names)
        if stretch and standing and job.keeps_intervals:
            told = await asyncio.to_thread(corrections, standing, stretch.deriver.standing(), job)
        draft = Draft(self._stretches, self._cluster_ids, self._convoy_ids, told)
        planned: list[Commit] = []

        async def plan(mirror: Mirror) -> Commit | None:
            planned.clear()
            self._check_turn(mirror.state)
            latest = await self._stream.records(mirror.state)
            if latest.state.progress.closed == old.state.progress.closed:
                planned.append(plan_switch(job, draft, mirror.state, latest.contents, now()))
            self._may_be_in_use = bool(planned)
            return planned[0] if planned else None

        state = await self._stream.change(plan)
        if planned:
            self.token = planned[0].token
            if standing := stretch.deriver.standing() if stretch else standing:
                self._closer.resume_from(standing, self.token, state.intake.sweeps, job.number)
        return bool(planned)

    async def _save(self, stretch: Stretch) -> None:
        commit = stretch.writer.commit
        if not await self._stream.store.commit(commit):
            raise OvertakenError("Another process has taken the revision over.")
        self.token = commit.token
        stretch.writer.commit = self._next_commit()

    def _next_commit(self) -> Commit:
        return Commit(self._stream.name, {"upkeep": self.token})

    def _check_turn(self, state: StreamState) -> None:
        if state.upkeep_token != self.token:
            raise OvertakenError("Another process has taken the revision over.")
