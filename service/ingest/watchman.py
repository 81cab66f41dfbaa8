"""What no request asks for: closing what falls due with time, and what another process left."""

import asyncio
import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..errors import UnavailableError
from ..model.times import now
from ..store.migrations import migrate
from ..store.state import StreamState
from ..store.store import Store
from ..tasks import is_running, start_shared
from .appending import no_fixes
from .archiving.deleting import FileDeleter
from .clock.moving import due_boundary, is_idle
from .closing.closer import is_behind
from .closing.planning import is_trim_due
from .upkeep.caretaker import is_revision_due, may_need_archiving
from .workers import Workers

_TICK_SECONDS = 0.2
_TICKS_PER_SURVEY = 5
_SURVEY_PAGE = 200
_ASLEEP_SECONDS = 10
_MIGRATION_REST_SECONDS = 10
_STUCK_SECONDS = 60
_STUCK = (
    f"Intervals are due, and none has closed for over {_STUCK_SECONDS} s. The service may lack "
    "processor time or memory. A restart loses nothing."
)


class _Behind(NamedTuple):
    """A stream has had due intervals and this progress since then."""

    progress_token: str
    since: float


class Watchman:
    """Each process has one, and any of them may do any of this."""

    def __init__(
        self, store: Store, workers: Workers, on_survey: Callable[[StreamState], None]
    ) -> None:
        self._on_survey = on_survey
        self.deleter = FileDeleter(store)
        self._store, self._workers, self._stalls = store, workers, workers.stalls
        self._listening_since = now()
        self._behind: dict[str, _Behind] = {}
        self._marking: dict[str, asyncio.Task[bytes]] = {}
        self._archive_checked: dict[str, str] = {}
        self._deleting: asyncio.Task[None] | None = None
        self._migrating: asyncio.Task[None] | None = None

    def silence(self, state: StreamState) -> int:
        """For how many microseconds this process could have heard of a fix, and has not."""
        return now() - max(state.intake.heard, self._listening_since)

    def forget(self, name: str) -> None:
        """Its stream is deleted."""
        self._archive_checked.pop(name, None)
        self._behind.pop(name, None)

    def tasks(self) -> list[asyncio.Task[None] | None]:
        return [self._migrating, self._deleting]

    async def migrate_older(self, seconds: float) -> None:
        """Bring older streams up to today's format. What takes longer goes on afterwards."""
        await self._survey()
        if self._migrating:
            await asyncio.wait([self._migrating], timeout=seconds)

    async def run(self) -> None:
        for tick in itertools.count():
            began = time.monotonic()
            try:
                for worker in self._workers:
                    if worker.stream.latest is not None and not worker.is_busy():
                        self._mark_if_due(worker.stream.latest)
                if tick % _TICKS_PER_SURVEY == 0 or tick == 1:
                    await self._survey()
                    self._stalls.clear("", "Reading")
            except Exception as error:
                self._listening_since = now()
                self._stalls.note("", "Reading", error)
            await asyncio.sleep(_TICK_SECONDS)
            if time.monotonic() - began > _ASLEEP_SECONDS:
                self._listening_since = now()

    async def _survey(self) -> None:
        self._workers.drop_unused()
        self._stalls.forget_old()
        unlisted = {worker.stream.name for worker in self._workers if worker.stream.latest}
        older, after = [], None
        while names := await self._store.stream_names(after, _SURVEY_PAGE):
            survey = await self._store.states(names)
            older += survey.older
            for state in survey.states:
                self._look_after(state)
                self._on_survey(state)
            for name, error in survey.unreadable.items():
                self._stalls.note(name, "Reading", error)
                if type(error) is UnavailableError:  # An outage is no silence of the fleet.
                    self._listening_since = now()
            unlisted.difference_update(names)
            after = names[-1]
        for name in unlisted:  # Another replica has deleted it, or the store has lost the list.
            if not await self._store.list_stream(name):
                self._workers.get(name).stream.latest = None
                self._stalls.forget(name)
                self.forget(name)
        if self._store.archive and not is_running(self._deleting):
            self._deleting = start_shared(self.deleter.run())
        if older and not is_running(self._migrating):
            self._migrating = start_shared(self._migrate(older))

    def _look_after(self, state: StreamState) -> None:
        name = state.name
        self._mark_if_due(state)
        if is_revision_due(state) or self._is_archive_unchecked(state):
            self._workers.get(name).caretaker.start()
        if self._stalls.has(name, "Reading"):  # A full read shows whether that is over.
            start_shared(self._workers.get(name).stream.state())
        self._close_if_left(state)

    def _close_if_left(self, state: StreamState) -> None:
        """Whoever made intervals due closes them. Step in only if nothing moves."""
        name, behind = state.name, self._behind.pop(state.name, None)
        if not (is_behind(state) or is_trim_due(state)):
            self._stalls.clear(name, "Closing intervals")
        elif behind is None or behind.progress_token != state.progress_token:
            self._behind[name] = _Behind(state.progress_token, time.monotonic())
            if behind:
                self._stalls.clear(name, "Closing intervals")
        else:
            self._behind[name] = behind
            self._workers.get(name).closer.start()
            is_stuck = time.monotonic() - behind.since > _STUCK_SECONDS
            if is_stuck and not self._stalls.has(name, "Closing intervals"):
                self._stalls.note(name, "Closing intervals", UnavailableError(_STUCK))

    def _is_archive_unchecked(self, state: StreamState) -> bool:
        """Whoever closes intervals also archives. This finds what such a process left undone."""
        archive = self._store.archive
        if archive is None or not may_need_archiving(state, archive.hot):
            return False
        checked = self._archive_checked.get(state.name)
        self._archive_checked[state.name] = state.progress.contents_token
        is_open = state.shelf.is_unsettled or state.shelf.error is not None
        return is_open or checked != state.progress.contents_token

    async def _migrate(self, names: list[str]) -> None:
        for name in names:
            try:
                with self._stalls.watching(name, "Upkeep"):
                    await migrate(self._store, name)
            except Exception:
                await asyncio.sleep(_MIGRATION_REST_SECONDS)

    def _mark_if_due(self, state: StreamState) -> None:
        name, intake = state.name, state.intake
        is_due = due_boundary(intake, state.timing, now()) != intake.due
        has_gone_idle = (
            intake.oldest is not None
            and intake.clock.complete is None
            and is_idle(intake, state.timing, now(), self._listening_since)
        )
        if name in self._marking or not (is_due or has_gone_idle):
            return
        worker = self._workers.get(name)
        worker.stream.latest = None  # Have it read anew, and not acted on twice.
        nothing = replace(no_fixes(state), listening_since=self._listening_since)
        self._marking[name] = task = start_shared(worker.appender.submit(nothing))
        task.add_done_callback(lambda _: self._marking.pop(name))
