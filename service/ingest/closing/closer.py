"""Committing closed intervals until none is due."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from stc_engine.convoys import Convoys

from ...errors import NotFoundError, OvertakenError, UnavailableError
from ...metrics import observe_closing
from ...model.names import Names
from ...process import release_memory
from ...store.records import Records
from ...store.state import StreamState
from ...tasks import start_shared
from ..cache import StreamCache
from ..pending import SetAside
from ..stream import StreamHandle, is_huge
from .head_start import HeadStart, Outlook
from .planning import Closing, is_trim_due
from .standing import Standing, latest_standing

_TRIES = 10


def is_behind(state: StreamState) -> bool:
    """Whether intervals are due that are not closed yet."""
    return state.intake.due != state.progress.closed


class _Known(NamedTuple):
    """A standing, and the stored state that it belongs to."""

    standing: Standing
    progress_token: str
    sweeps: int
    revised: int


class Closer:
    """Any number of processes may close one stream: the first to commit wins, and none differs."""

    def __init__(self, stream: StreamHandle, on_closed: Callable[[], object]) -> None:
        self._stream, self._store, self._on_closed = stream, stream.store, on_closed
        self._known: _Known | None = None
        self._head_start: HeadStart | None = None
        self._advanced = asyncio.Event()
        self.lock = asyncio.Lock()
        """Whoever holds it keeps this process from closing."""
        self.task: asyncio.Task[None] | None = None

    def start(self) -> asyncio.Task[None]:
        if self.task is None or self.task.done():
            self.task = start_shared(self._run())
        return self.task

    def start_early(self, outlook: Outlook) -> None:
        """While an append is being written whose sender will wait for its intervals."""
        known, state = self._known, outlook.state
        if self.lock.locked() or is_huge(state):
            return
        if known and known.progress_token == state.progress_token:
            self._head_start = HeadStart(self._stream, outlook, known.standing)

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
        """They are in no stored record, so this brings the convoy tracker up to date."""
        async with self.lock:
            for _ in range(_TRIES):
                records, names = await self._stream.view()
                with suppress(OvertakenError):
                    standing = await self.standing(records, names)
                    return records, names, await asyncio.to_thread(standing.tracker.ongoing)
        raise UnavailableError("Intervals are closing faster than this replica can follow.")

    async def standing(self, records: Records, names: Names) -> Standing:
        """After the last closed interval. It is only lent, to one who holds the `lock`."""
        state, known, self._known = records.state, self._known, None
        if known is not None and known.progress_token == state.progress_token:
            standing = known.standing
        else:
            leads_there = (
                known is not None
                and (known.sweeps, known.revised) == (state.intake.sweeps, state.progress.revised)
                and await self._store.has_receipt(state.name, known.progress_token)
            )
            earlier = known.standing if known and leads_there else None
            standing = await latest_standing(records, names, earlier)
        self.resume_from(
            standing, state.progress_token, state.intake.sweeps, state.progress.revised
        )
        return standing

    def resume_from(
        self, standing: Standing, progress_token: str, sweeps: int, revised: int
    ) -> None:
        self._known = _Known(standing, progress_token, sweeps, revised)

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
                pending = cache.pending.set_aside()
            await self._close(cache, state, pending)
        self._on_closed()
        return True

    async def _close(self, cache: StreamCache, state: StreamState, pending: SetAside) -> None:
        closing = None
        while closing is None or closing.is_behind:
            async with self._stream.heavy_work(state):
                began = time.perf_counter()
                if not (closing := closing or await self._begin(cache.names, state, pending)):
                    return
                if not (token := await self._commit_step(closing, cache, began)):
                    return
                if not closing.is_behind:
                    await asyncio.to_thread(closing.forget_used_fixes, pending)
                    await self._finish(closing, cache, state, token)

    async def _begin(self, names: Names, state: StreamState, pending: SetAside) -> Closing | None:
        """None if another process has closed intervals since `state`."""
        head_start, self._head_start = self._head_start, None
        closing = await head_start.closing_for(state) if head_start else None
        if closing is None:
            records = await self._stream.records(state)
            if records.state.progress_token != state.progress_token:
                return None
            standing = await self.standing(records, names)
            closing = await asyncio.to_thread(
                Closing, state, records.contents, pending, names, standing
            )
        self._known = None
        if is_trim_due(state):
            closing.trims_closely = (await self._store.memory(state.name)).is_short
        return closing

    async def _commit_step(self, closing: Closing, cache: StreamCache, began: float) -> str | None:
        """Gives its token; None if another process came first."""
        if is_huge(cache.state):  # The step's large arrays cannot use the holes left so far.
            await asyncio.to_thread(release_memory)
        step = await asyncio.to_thread(closing.next_step)
        store = partial(self._store.commit, builds_on=cache.state.intake_token)
        if step.goes_ahead:  # If it is refused, so is the commit that follows it.
            _, step = await asyncio.gather(store(step.commit), asyncio.to_thread(closing.next_step))
        if not await store(step.commit):
            return None
        observe_closing(step.intervals, time.perf_counter() - began)
        self.announce_progress()
        return step.commit.token

    async def _finish(
        self, closing: Closing, cache: StreamCache, state: StreamState, token: str | None
    ) -> None:
        """Once its intervals are committed, the last of them with this `token`."""
        cache.closed_until = closing.standing().boundary
        if closing.is_checkpoint_due():
            token = await self._commit_step(closing, cache, time.perf_counter())
        if token is not None:
            self.resume_from(closing.standing(), token, state.intake.sweeps, state.progress.revised)
