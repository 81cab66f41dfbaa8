"""The reviser takes up a stream's next revision, carries it out, and notes its failure."""

import asyncio
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from ...errors import OvertakenError, ServiceError, StoreFullError
from ...model.times import SECOND, now
from ...store.commits import Commit
from ...store.layout import Intake, Upkeep
from ...store.state import StreamState
from ..archiving.archiver import Archiver
from ..cache import StreamCache
from ..closing.closer import Closer
from ..stream import StreamHandle
from ..upkeep.erasing import finish_erasing
from .revision import Revision
from .visits import find_visits

_REST_AFTER_FAILURE, _REST_AFTER_FULL_STORE = 5 * SECOND, 60 * SECOND


def next_revision(state: StreamState) -> int | None:
    """Return the number of the last revision that is to be done, if any is."""
    intake = state.intake
    if intake.waiting and (state.settings.late == "revise" or intake.waiting.cause != "late"):
        return intake.revisions + 1
    return intake.revisions if intake.working else None


def is_revision_due(state: StreamState) -> bool:
    """Tell whether to revise now. Late fixes wait out any rest, and requests only a failure's."""
    if next_revision(state) is None:
        return False
    work = state.intake.working or state.intake.waiting
    is_asked_for = work is not None and work.cause != "late" and state.upkeep.error is None
    return is_asked_for or now() >= state.upkeep.rest_until


def _with_work_begun(state: StreamState) -> Intake:
    """Return the intake with the waiting work taken up, unless other work is unfinished."""
    intake = state.intake
    if intake.working or not next_revision(state):
        return intake
    return replace(intake, working=intake.waiting, waiting=None, revisions=intake.revisions + 1)


class Reviser:
    """The reviser runs revisions for the holder of the stream's lease."""

    def __init__(
        self, stream: StreamHandle, closer: Closer, archiver: Archiver | None, turns: asyncio.Lock
    ) -> None:
        self._stream, self._store, self._closer = stream, stream.store, closer
        self._archiver, self._turns = archiver, turns

    async def run(self) -> None:
        state, token = await self._begin()
        if (work := state.intake.working) is None:
            return
        revision = None
        try:
            state = await self._with_visits(state, token)
            revision = Revision(self._stream, self._closer, self._turns, state, token)
            if state.progress.revised < state.intake.revisions:
                await self._closer.catch_up()
                async for reached in revision.steps():
                    if self._archiver:
                        await self._archiver.erase(work.erased, until=reached)
                await revision.run()
            if work.erased:
                await finish_erasing(self._stream, self._archiver, revision.token)
        except Exception as error:
            with suppress(ServiceError):
                await self._store.free_drafts(state.name, revision.drafts if revision else [])
                await self._note_failure(revision.token if revision else token, error)
            raise

    async def _with_visits(self, state: StreamState, token: str) -> StreamState:
        """Find and store when the objects to be erased were there, unless that is known."""
        work = state.intake.working
        if work is None or not work.erased or work.visits is not None:
            return state
        records, _ = await self._stream.view()
        work = replace(work, visits=await find_visits(records, np.array(work.erased, np.int64)))

        async def plan(cache: StreamCache) -> Commit:
            if cache.state.upkeep_token != token:
                raise OvertakenError("Another process has taken the erasure over.")
            commit = Commit.after(cache.state, "intake").also_when_full()
            commit.set_intake(replace(cache.state.intake, working=work))
            return commit

        await self._stream.change(plan)
        return state._replace(intake=replace(state.intake, working=work))

    async def _begin(self) -> tuple[StreamState, str]:
        """Take up the revision that was begun, or else the next. Return its state and token."""

        async def plan(cache: StreamCache) -> Commit:
            commit = Commit.after(cache.state, "intake", "upkeep", "shelf").also_when_full()
            commit.set_intake(_with_work_begun(cache.state))
            commit.set_upkeep(Upkeep())
            for chapter in await self._store.unused_chapters(self._stream.name, readable_too=False):
                commit.drop_chapter(chapter)
            return commit

        state, token = await self._stream.change(plan)
        return state._replace(intake=_with_work_begun(state)), token

    async def _note_failure(self, token: str, error: Exception) -> None:
        """Store a failure. Give up settings whose results do not fit, or the store fills again."""
        is_full = isinstance(error, StoreFullError)
        detail = str(error) if isinstance(error, ServiceError) else "The service's log says why."
        rest = _REST_AFTER_FULL_STORE if is_full else _REST_AFTER_FAILURE

        async def plan(cache: StreamCache) -> Commit | None:
            state, work = cache.state, cache.state.intake.working
            is_taken_over = isinstance(error, OvertakenError) and state.upkeep_token != token
            if is_taken_over or work is None:
                return None
            commit = Commit.after(state, "intake", "upkeep").also_when_full()
            if is_full and work.settings:
                work = replace(work, settings={}, error=detail)
                commit.set_intake(replace(state.intake, working=work))
            else:
                commit.set_upkeep(Upkeep(error=detail, rest_until=now() + rest))
            return commit

        await self._stream.change(plan)
