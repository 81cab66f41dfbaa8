"""The closer commits closed intervals until none is due."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from stc_engine.convoys import Convoys

from ...errors import NotFoundError, OvertakenError, UnavailableError
from ...metrics import observe_closing
from ...model.names import Names
from ...pipeline.state import PipelineState
from ...process import release_memory
from ...store.records import Records
from ...store.state import StreamState
from ...tasks import SingleTask
from ..cache import StreamCache
from ..pending import ClosingFixes
from ..stream import StreamHandle, is_huge
from .planning import Closing, is_trim_due
from .recovery import latest_state

_TRIES = 10


def is_behind(state: StreamState) -> bool:
    """Tell whether intervals are due that are not closed yet."""
    return state.intake.due != state.progress.closed


class _Known(NamedTuple):
    """A pipeline's state, and the stored state that it belongs to."""

    pipeline_state: PipelineState
    progress_token: str
    sweeps: int
    revised: int


class Closer(SingleTask):
    """Any number of processes may close one stream: the first to commit wins, and none differs."""

    def __init__(self, stream: StreamHandle, on_closed: Callable[[], object]) -> None:
        self._stream, self._store, self._on_closed = stream, stream.store, on_closed
        self._known: _Known | None = None
        self._advanced = asyncio.Event()
        self.lock = asyncio.Lock()
        """Whoever holds it keeps this process from closing."""

    async def catch_up(self) -> StreamState:
        """Return once the intervals that are due now can be read, with the state that shows it."""
        state = await self._stream.state()
        incarnation, target = state.incarnation, state.intake.due
        while target is not None and state.incarnation == incarnation and is_behind(state):
            if state.progress.closed is not None and state.progress.closed >= target:
                break
            task = self.start()
            advanced = asyncio.create_task(self._advanced.wait())
            try:
                await asyncio.wait([task, advanced], return_when=asyncio.FIRST_COMPLETED)
            finally:
                advanced.cancel()
            if task.done():
                task.result()
            state = await self._stream.state()
        return state

    async def wait_for_progress(self, seconds: float) -> None:
        """Return when this process closes an interval, or after `seconds`."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._advanced.wait()

    def announce_progress(self) -> None:
        self._advanced.set()
        self._advanced = asyncio.Event()
        if self._stream.latest:
            self._stream.on_progress(self._stream.latest)

    async def ongoing_convoys(self) -> tuple[Records, Names, Convoys]:
        """List the ongoing convoys. No record holds them, so this updates the convoy tracker."""
        async with self.lock:
            for _ in range(_TRIES):
                records, names = await self._stream.view()
                with suppress(OvertakenError):
                    tracker = (await self.pipeline_state(records, names)).tracker
                    return records, names, await asyncio.to_thread(tracker.ongoing)
        raise UnavailableError("Intervals are closing faster than this replica can follow.")

    async def pipeline_state(self, records: Records, names: Names) -> PipelineState:
        """Return the state after the last closed interval. Hold `lock` while using the result."""
        state, known, self._known = records.state, self._known, None
        earlier = known.pipeline_state if known and await self._leads_to(known, state) else None
        latest = await latest_state(records, names, earlier)
        self.resume_from(latest, state.progress_token, state.intake.sweeps, state.progress.revised)
        return latest

    async def _leads_to(self, known: _Known, state: StreamState) -> bool:
        """Tell whether only closed intervals lie between the two."""
        if known.progress_token == state.progress_token:
            return True
        is_alike = (known.sweeps, known.revised) == (state.intake.sweeps, state.progress.revised)
        return is_alike and await self._store.has_receipt(state.name, known.progress_token)

    def resume_from(self, latest: PipelineState, token: str, sweeps: int, revised: int) -> None:
        """Remember the pipeline's state as of the commit of progress with this token."""
        self._known = _Known(latest, token, sweeps, revised)

    async def _run(self) -> None:
        try:
            while True:
                try:
                    with self._stream.stalls.watching(self._stream.name, "Closing intervals"):
                        if not await self._close_due():
                            return
                except OvertakenError:
                    await asyncio.sleep(0.05)
        except (NotFoundError, UnavailableError):
            raise
        except Exception:
            self._stream.discard_cache()
            raise

    async def _close_due(self) -> bool:
        async with self.lock:
            async with self._stream.cache(fresh=True) as cache:
                state = cache.state
                if not (is_behind(state) or is_trim_due(state)):
                    return False
                pending = cache.pending.begin_closing()
            await self._close(cache, state, pending)
        self._on_closed()
        return True

    async def _close(self, cache: StreamCache, state: StreamState, pending: ClosingFixes) -> None:
        """Commit the due intervals, unless another process comes first."""
        records = await self._stream.records(state)
        if records.state.progress_token != state.progress_token:
            return
        before = await self.pipeline_state(records, cache.names)
        closing = Closing(state, records.contents, pending, cache.names, before)
        self._known = None
        if is_trim_due(state):
            closing.trims_closely = (await self._store.memory(state.name)).is_short
        while closing.is_behind:
            began = time.perf_counter()
            if is_huge(state):  # The step's large arrays cannot use the holes left so far.
                await asyncio.to_thread(release_memory)
            commit, intervals = await asyncio.to_thread(closing.next_step)
            if not await self._store.commit(commit, builds_on=cache.state.intake_token):
                return
            observe_closing(intervals, time.perf_counter() - began)
            self.announce_progress()
        await asyncio.to_thread(closing.forget_used_fixes, pending)
        cache.closed_until = closing.pipeline.boundary
        after = closing.pipeline.state()
        self.resume_from(after, commit.token, state.intake.sweeps, state.progress.revised)
