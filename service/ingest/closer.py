"""Committing closed intervals until none is due."""

import asyncio
import logging
import time
from contextlib import suppress

import numpy as np

from stc_engine.convoys import Convoys

from ..errors import NotFoundError, OvertakenError, UnavailableError
from ..metrics import observe_closing
from ..model.names import Names
from ..store.state import StreamState
from ..tasks import start_shared
from .closing import Closing
from .closing_state import ClosingState, load_closing_state
from .mirror import Mirror
from .stream import StreamHandle
from .sweeping import mark_in_history, plan_sweep, sweep_is_due

_TRIES = 10
_log = logging.getLogger("stc")


def is_behind(state: StreamState) -> bool:
    return state.intake.due != state.progress.closed


class Closer:
    """Any number of processes may close one stream: the first to commit wins, and none differs."""

    def __init__(self, stream: StreamHandle) -> None:
        self._stream, self._store = stream, stream.store
        self._closing_state: ClosingState | None = None
        self._closing_lock = asyncio.Lock()
        self._advanced = asyncio.Event()
        self.task: asyncio.Task[None] | None = None

    def start(self) -> asyncio.Task[None]:
        if self.task is None or self.task.done():
            self.task = start_shared(self._run())
        return self.task

    async def catch_up(self) -> None:
        """Return once the intervals that are due now can be read."""
        state = await self._stream.state()
        incarnation, target = state.incarnation, state.intake.due
        while target is not None and state.incarnation == incarnation and is_behind(state):
            if state.progress.closed is not None and state.progress.closed >= target:
                return
            task = self.start()
            advanced = asyncio.create_task(self._advanced.wait())
            try:
                await asyncio.wait([task, advanced], return_when=asyncio.FIRST_COMPLETED)
            finally:
                advanced.cancel()
            if task.done():
                task.result()
            state = await self._stream.state()

    async def wait_for_progress(self, seconds: float) -> None:
        """Return when this process closes an interval, or after `seconds`."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._advanced.wait()

    async def ongoing_convoys(self) -> tuple[StreamState, Names, Convoys]:
        """They are in no stored record, so this brings the convoy tracker up to date."""
        async with self._closing_lock:
            for _ in range(_TRIES):
                state, names = await self._stream.with_names(await self._stream.state())
                with suppress(OvertakenError):
                    self._closing_state = closing_state = await self._take_closing_state(
                        state, names
                    )
                    return state, names, await asyncio.to_thread(closing_state.tracker.ongoing)
        raise UnavailableError("Intervals are closing faster than this replica can follow.")

    async def _run(self) -> None:
        try:
            while True:
                try:
                    if not await self._close_due():
                        return
                except OvertakenError:
                    await asyncio.sleep(0.05)
        except (NotFoundError, UnavailableError):
            raise
        except Exception:
            _log.exception("Closing intervals failed", extra={"stream": self._stream.name})
            self._stream.discard_mirror()
            raise

    async def _close_due(self) -> bool:
        async with self._closing_lock:
            async with self._stream.mirror(fresh=True) as mirror:
                state = mirror.state
                if is_behind(state):
                    mirror.pending.start_closing()
            if is_behind(state):
                await self._close(mirror, state)
        # Between two closings too, or a feed that never pauses would never be swept.
        if sweep_is_due(state):
            await self._sweep()
            return True
        return is_behind(state)

    async def _close(self, mirror: Mirror, state: StreamState) -> None:
        began = time.perf_counter()
        closing_state = await self._take_closing_state(state, mirror.names)
        closing = await asyncio.to_thread(
            Closing, state, mirror.pending, mirror.names, closing_state
        )
        steps = closing.steps()
        while closing_state.progress.closed != state.intake.due:
            step = await asyncio.to_thread(next, steps)
            step.commit.drop_from_log(mirror.pending.positions_before(step.needed_since))
            if not await self._store.commit(step.commit, builds_on=mirror.state.intake_token):
                return
            observe_closing(step.intervals, time.perf_counter() - began)
            closing_state = step.closing_state
            began = time.perf_counter()
            del step  # With a checkpoint, its commit is large.
            self._advanced.set()
            self._advanced = asyncio.Event()
        self._closing_state = closing_state
        mirror.pending.finish_closing(await asyncio.to_thread(closing.remaining))
        mirror.closed_until = closing_state.progress.closed

    async def _take_closing_state(self, state: StreamState, names: Names) -> ClosingState:
        known, self._closing_state = self._closing_state, None
        return await load_closing_state(self._store, state, names, known)

    async def _sweep(self) -> None:
        """Read most of the history while ingest goes on, and only its end while ingest waits."""
        async with self._stream.mirror(fresh=True) as mirror:
            state = mirror.state
            used = mirror.names.no_codes()
        await mark_in_history(self._store, state, (state.progress.kept_from or 0) - 1, used)
        async with self._stream.mirror(fresh=True) as latest:
            # Read after the log, so that what another replica took from that shows in the history.
            last = await self._stream.state()
            if latest is not mirror or last.intake_token != mirror.state.intake_token:
                raise OvertakenError("Another replica appended while this one was sweeping.")
            used = np.pad(used, (0, len(mirror.names.no_codes()) - len(used)))
            await mark_in_history(self._store, last, state.progress.closed or 0, used)
            await self._store.commit(await asyncio.to_thread(plan_sweep, mirror, used))
