"""The scheduler starts what no request asks for: what time makes due, and what others left."""

import asyncio
import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..errors import UnavailableError
from ..model.times import now
from ..store.archive.reading import Archive
from ..store.layout import END
from ..store.migrations import migrate
from ..store.state import StreamState
from ..store.store import Store
from ..tasks import is_running, start_shared
from .appending import no_fixes
from .archiving.deleting import FileDeleter
from .archiving.stepping import may_need_archiving
from .clock.moving import due_boundary, is_idle
from .closing.closer import is_behind
from .closing.planning import is_trim_due
from .revising.reviser import is_revision_due, next_revision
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
    """A stream's progress while it has due intervals, and since when that has not moved."""

    progress_token: str
    since: float


class Scheduler:
    """A scheduler surveys the streams for work. Each process has one, and any may do any work.

    Once a second it reads the streams that need watching, and the next page of all streams. So
    those at rest cost the same, however many there are. What a dead replica has left is found
    within one round of the pages.
    """

    def __init__(
        self, store: Store, workers: Workers, on_survey: Callable[[StreamState], bool]
    ) -> None:
        self._on_survey = on_survey
        self.deleter = FileDeleter(store)
        self._store, self._workers, self._stalls = store, workers, workers.stalls
        self._listening_since = now()
        self._watched: set[str] = set()
        self._page_after: str | None = None
        self._unlisted: set[str] = set()
        """Streams that this process has read, and that no page of this round has listed."""
        self._older: set[str] = set()
        self._behind: dict[str, _Behind] = {}
        self._marking: dict[str, asyncio.Task[bytes]] = {}
        self._archive_checked: dict[str, str] = {}
        self._owners_seen: dict[str, str] = {}
        self._unseen: dict[str, StreamState] = {}
        """The streams whose folder in the archive this process has yet to look into."""
        self._looking: asyncio.Task[None] | None = None
        self._deleting: asyncio.Task[None] | None = None
        self._migrating: asyncio.Task[None] | None = None

    def silence(self, state: StreamState) -> int:
        """Return for how many microseconds this process has listened without getting a fix."""
        return now() - max(state.intake.heard, self._listening_since)

    def forget(self, name: str) -> None:
        """Forget a stream that was deleted."""
        self._archive_checked.pop(name, None)
        self._owners_seen.pop(name, None)
        self._unseen.pop(name, None)
        self._behind.pop(name, None)

    def tasks(self) -> list[asyncio.Task[None] | None]:
        return [self._migrating, self._deleting, self._looking]

    async def migrate_older(self, seconds: float) -> None:
        """Bring older streams up to today's format. What takes longer goes on afterwards."""
        await self._survey_page()
        while self._page_after is not None:
            await self._survey_page()
        self._start_upkeep()
        if self._migrating:
            await asyncio.wait([self._migrating], timeout=seconds)

    async def run(self) -> None:
        for tick in itertools.count():
            began = time.monotonic()
            try:
                self._watched |= self._workers.take_used()
                for worker in self._workers.among(self._watched):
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
        watched = sorted(self._watched.difference(await self._survey_page()))
        for first in range(0, len(watched), _SURVEY_PAGE):
            await self._read(watched[first : first + _SURVEY_PAGE])
        self._start_upkeep()

    async def _survey_page(self) -> list[str]:
        """Read the next page of all streams, and return their names."""
        if self._page_after is None:
            self._unlisted = {each.stream.name for each in self._workers if each.stream.latest}
        names = await self._store.stream_names(self._page_after, _SURVEY_PAGE)
        await self._read(names)
        self._unlisted.difference_update(names)
        self._page_after = names[-1] if len(names) == _SURVEY_PAGE else None
        if self._page_after is None:
            for name in self._unlisted:  # Another replica deleted it, or the store lost the list.
                if not await self._store.list_stream(name):
                    self._workers.get(name).stream.latest = None
                    self._stalls.forget(name)
                    self.forget(name)
        return names

    async def _read(self, names: list[str]) -> None:
        survey = await self._store.states(names)
        self._watched.difference_update(names)
        self._watched.update(survey.older, survey.unreadable)
        self._older.update(survey.older)
        troubled = self._stalls.streams()
        for state in survey.states:
            self._start_due_work(state)
            if self._on_survey(state) or state.name in troubled or not self._is_at_rest(state):
                self._watched.add(state.name)
        for name, error in survey.unreadable.items():
            self._stalls.note(name, "Reading", error)
            if type(error) is UnavailableError:  # An outage is no silence of the fleet.
                self._listening_since = now()

    def _start_upkeep(self) -> None:
        if self._store.archive and not is_running(self._deleting):
            self._deleting = start_shared(self.deleter.run())
        if self._store.archive and self._unseen and not is_running(self._looking):
            self._looking = start_shared(self._look_for_files(self._store.archive))
        older, self._older = sorted(self._older), set()
        if older and not is_running(self._migrating):
            self._migrating = start_shared(self._migrate(older))

    def _is_at_rest(self, state: StreamState) -> bool:
        """Tell whether nothing is left to do, and time alone will bring nothing."""
        shelf = state.shelf
        return not (
            is_behind(state)
            or is_trim_due(state)
            or next_revision(state) is not None
            or shelf.is_unsettled
            or shelf.error is not None
            or shelf.mend_at
            or shelf.replaced
            or now() < shelf.rest_until
            or self._needs_marking(state, END)
        )

    def _start_due_work(self, state: StreamState) -> None:
        name = state.name
        self._mark_if_due(state)
        if is_revision_due(state) or self._is_archive_unchecked(state):
            self._workers.get(name).maintenance.start()
        if self._store.archive and self._owners_seen.get(name) != state.archive_owner:
            self._owners_seen[name], self._unseen[name] = state.archive_owner, state
        if self._stalls.has(name, "Reading"):  # A full read shows whether that is over.
            start_shared(self._workers.get(name).stream.state())
        self._close_if_left(state)

    def _close_if_left(self, state: StreamState) -> None:
        """Start closing if nothing moves. Normally, whoever made intervals due closes them."""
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
        """Tell whether the process that closed intervals may have left archiving undone."""
        archive = self._store.archive
        if archive is None or not may_need_archiving(state, archive.hot):
            return False
        checked = self._archive_checked.get(state.name)
        self._archive_checked[state.name] = state.progress.contents_token
        is_open = state.shelf.is_due(now()) or state.shelf.error is not None
        return is_open or checked != state.progress.contents_token

    async def _look_for_files(self, archive: Archive) -> None:
        """Start a check of each stream that has files, or should.

        A stream that has archived nothing yet can have the files of an earlier one of its name.
        After a failure, the next survey goes on with the rest.
        """
        for name, state in sorted(self._unseen.items(), key=lambda each: not each[1].shelf.owner):
            found = [] if state.shelf.owner else await archive.run(archive.files.find, name)
            if state.shelf.owner or found:
                self._workers.get(name).maintenance.check_files()
            if self._unseen.get(name) is state:
                del self._unseen[name]

    async def _migrate(self, names: list[str]) -> None:
        for name in names:
            try:
                with self._stalls.watching(name, "Upkeep"):
                    await migrate(self._store, name)
            except Exception:
                await asyncio.sleep(_MIGRATION_REST_SECONDS)

    def _needs_marking(self, state: StreamState, at: int) -> bool:
        """Tell whether intervals are due, or the feed is idle, by that time if no fix comes."""
        intake = state.intake
        is_due = due_boundary(intake, state.timing, at) != intake.due
        is_open = intake.oldest is not None and intake.clock.complete is None
        return is_due or (is_open and is_idle(intake, state.timing, at, self._listening_since))

    def _mark_if_due(self, state: StreamState) -> None:
        name = state.name
        if name in self._marking or not self._needs_marking(state, now()):
            return
        worker = self._workers.get(name)
        worker.stream.latest = None  # Have it read anew, and not acted on twice.
        nothing = replace(no_fixes(state), listening_since=self._listening_since)
        self._marking[name] = task = start_shared(worker.appender.submit(nothing))
        task.add_done_callback(lambda _: self._marking.pop(name))
