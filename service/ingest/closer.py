"""Committing closed intervals until none is due."""

import asyncio
import logging
import time
from contextlib import suppress

import numpy as np

from stc_engine.internal import Convoys

from ..errors import NotFoundError, OvertakenError, UnavailableError
from ..metrics import observe_closing
from ..store.head import Head
from ..tasks import start_shared
from .carry import Carry, load_carry
from .closing import Closing
from .mirror import Mirror
from .names import Names
from .stream import Stream
from .sweeping import mark_in_history, plan_sweep, sweep_is_due

_TRIES = 10
_log = logging.getLogger("stc")


def is_behind(head: Head) -> bool:
    return head.intake.sealed != head.progress.closed


class Closer:
    """Any number of processes may close one stream: the first to commit wins, and none differs."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._store = stream, stream.store
        self._carry: Carry | None = None
        self._carrying = asyncio.Lock()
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

    async def ongoing_convoys(self) -> tuple[Head, Names, Convoys]:
        """They are in no stored record, so this brings the convoy tracker up to date."""
        async with self._carrying:
            for _ in range(_TRIES):
                head, names = await self._stream.with_names(await self._stream.head())
                with suppress(OvertakenError):
                    self._carry = carry = await self._take_carry(head, names)
                    return head, names, await asyncio.to_thread(carry.tracker.ongoing)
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
        async with self._carrying:
            async with self._stream.mirror(fresh=True) as mirror:
                head = mirror.head
                if is_behind(head):
                    mirror.pending.start_closing()
            if is_behind(head):
                await self._close(mirror, head)
        # Between two closings too, or a feed that never pauses would never be swept.
        if sweep_is_due(head):
            await self._sweep()
            return True
        return is_behind(head)

    async def _close(self, mirror: Mirror, head: Head) -> None:
        began = time.perf_counter()
        carry = await self._take_carry(head, mirror.names)
        closing = await asyncio.to_thread(Closing, head, mirror.pending, mirror.names, carry)
        steps = closing.steps()
        while carry.progress.closed != head.intake.sealed:
            step = await asyncio.to_thread(next, steps)
            step.commit.drop_from_log(mirror.pending.positions_before(step.needed_since))
            if not await self._store.commit(step.commit, basis=mirror.head.intake_token):
                return
            observe_closing(step.intervals, time.perf_counter() - began)
            carry, began = step.carry, time.perf_counter()
            del step  # With a checkpoint, its commit is large.
            self._advanced.set()
            self._advanced = asyncio.Event()
        self._carry = carry
        mirror.pending.finish_closing(await asyncio.to_thread(closing.remaining))
        mirror.closed_until = carry.progress.closed

    async def _take_carry(self, head: Head, names: Names) -> Carry:
        known, self._carry = self._carry, None
        return await load_carry(self._store, head, names, known)

    async def _sweep(self) -> None:
        """Read most of the history while ingest goes on, and only its end while ingest waits."""
        async with self._stream.mirror(fresh=True) as mirror:
            head, used = mirror.head, mirror.names.no_codes()
        await mark_in_history(self._store, head, (head.progress.kept_from or 0) - 1, used)
        async with self._stream.mirror(fresh=True) as latest:
            # Read after the log, so that what another replica took from that shows in the history.
            last = await self._stream.head()
            if latest is not mirror or last.intake_token != mirror.head.intake_token:
                raise OvertakenError("Another replica appended while this one was sweeping.")
            used = np.pad(used, (0, len(mirror.names.no_codes()) - len(used)))
            await mark_in_history(self._store, last, head.progress.closed or 0, used)
            await self._store.commit(await asyncio.to_thread(plan_sweep, mirror, used))
