"""Committing closed intervals until none is due."""

import asyncio
import logging
import time
from contextlib import suppress

import numpy as np

from ..errors import NotFoundError, UnavailableError
from ..metrics import observe_closing
from ..store.store import Head
from ..tasks import start_shared
from .closing import Carry, Closing
from .mirror import Mirror
from .stream import Stream
from .sweeping import mark_in_history, plan_sweep, sweep_is_due

_log = logging.getLogger("stc")


def is_behind(head: Head) -> bool:
    return head.intake.sealed != head.progress.closed


class Closer:
    """Any number of processes may close one stream: the first to commit wins, and none differs."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._store = stream, stream.store
        self._carry: tuple[str, Carry] | None = None
        self._advanced = asyncio.Event()
        self.task: asyncio.Task[None] | None = None

    def start(self) -> asyncio.Task[None]:
        if self.task is None or self.task.done():
            self.task = start_shared(self._run())
        return self.task

    async def catch_up(self) -> None:
        """Return once the intervals that are due now can be read."""
        head = await self._stream.head()
        incarnation, target = head.incarnation, head.intake.sealed
        while target is not None and head.incarnation == incarnation and is_behind(head):
            if head.progress.closed is not None and head.progress.closed >= target:
                return
            task, advanced = self.start(), asyncio.create_task(self._advanced.wait())
            try:
                await asyncio.wait([task, advanced], return_when=asyncio.FIRST_COMPLETED)
            finally:
                advanced.cancel()
            if task.done():
                task.result()
            head = await self._stream.head()

    async def wait_for_progress(self, seconds: float) -> None:
        """Return when this process closes an interval, or after `seconds`."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._advanced.wait()

    async def _run(self) -> None:
        try:
            while await self._close_due():
                pass
        except (NotFoundError, UnavailableError):
            raise
        except Exception:
            _log.exception("Closing intervals failed", extra={"stream": self._stream.name})
            self._stream.discard_mirror()
            raise

    async def _close_due(self) -> bool:
        async with self._stream.mirror(fresh=True) as mirror:
            head = mirror.head
            runs = mirror.pending.start_closing() if is_behind(head) else None
        if runs is None:
            return sweep_is_due(head) and await self._sweep(mirror)

        began = time.perf_counter()
        carry = await self._load_carry(head)
        closing = await asyncio.to_thread(Closing, head, runs, mirror.names, carry)
        del runs, carry  # Together as large as the merged fixes.
        steps = closing.steps()
        while True:
            step = await asyncio.to_thread(next, steps)
            step.commit.drop_from_log(mirror.pending.positions_before(step.needed_since))
            if not await self._store.commit(step.commit, basis=mirror.head.intake_token):
                return True
            self._carry = step.commit.token, step.carry
            observe_closing(step.intervals, time.perf_counter() - began)
            began = time.perf_counter()
            self._advanced.set()
            self._advanced = asyncio.Event()
            if step.progress.closed == head.intake.sealed:
                break
        mirror.pending.finish_closing(await asyncio.to_thread(closing.remaining))
        mirror.closed_until = step.progress.closed
        return True

    async def _load_carry(self, head: Head) -> Carry:
        if self._carry is not None and self._carry[0] == head.progress_token:
            return self._carry[1]
        closed, snapshot, segments = head.progress.closed, None, None
        if closed is not None and (last := await self._store.edge(head.name, closed - 1, closed)):
            snapshot = await asyncio.to_thread(last.unpack)
            for positions in await self._store.positions(head.name, [last]):
                segments = await asyncio.to_thread(positions.unpack, last, None)
        return Carry(snapshot, segments, await self._store.recent_jumps(head.name))

    async def _sweep(self, mirror: Mirror) -> bool:
        """Read most of the history while ingest goes on, and only its end while ingest waits."""
        head, used = mirror.head, mirror.names.no_codes()
        await mark_in_history(self._store, head, (head.progress.kept_from or 0) - 1, used)
        async with self._stream.mirror(fresh=True) as latest:
            if latest is mirror:
                used = np.pad(used, (0, len(mirror.names.no_codes()) - len(used)))
                await mark_in_history(self._store, mirror.head, head.progress.closed or 0, used)
                await self._store.commit(await asyncio.to_thread(plan_sweep, mirror, used))
        return True
