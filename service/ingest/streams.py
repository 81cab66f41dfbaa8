"""All streams that this process works on, and the watch that closes intervals unasked."""

import asyncio
import itertools
import logging
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeGuard

from api_schemas import ReviseRequest, SettingsRequest

from ..errors import (
    ConflictError,
    InvalidInputError,
    MigratingError,
    NotFoundError,
    ServiceError,
)
from ..limits import Limits
from ..model.settings import CHANGEABLE, StreamSettings, stated_in
from ..model.times import format_time, now
from ..readers.values import to_batch
from ..store.commits import Commit
from ..store.migrations import migrate
from ..store.state import StreamState
from ..store.store import Store
from ..tasks import start_shared
from .appender import Appender
from .appending import Submission
from .archiving.deleting import FileDeleter
from .clock.moving import due_boundary, is_idle
from .closing.closer import Closer, is_behind
from .revising import asking
from .stream import StreamHandle
from .upkeep.caretaker import Caretaker, is_revision_due, may_need_archiving
from .upkeep.erasing import erase_stranger

_TICK_SECONDS = 0.2
_TICKS_PER_SURVEY = 5
_UNUSED_SECONDS = 300
_SURVEY_PAGE = 200
_STALL_SECONDS = 10
_log = logging.getLogger("stc")


class Worker(NamedTuple):
    stream: StreamHandle
    appender: Appender
    closer: Closer
    caretaker: Caretaker

    def is_busy(self) -> bool:
        """With fixes or intervals. Upkeep goes on beside those."""
        return _is_running(self.appender.task) or _is_running(self.closer.task)


def _is_running(task: asyncio.Task[None] | None) -> TypeGuard[asyncio.Task[None]]:
    return task is not None and not task.done()


class Streams:
    """The way in for routes: it makes, changes, feeds and deletes streams."""

    def __init__(self, store: Store, limits: Limits) -> None:
        self.store, self.limits = store, limits
        self._workers: dict[str, Worker] = {}
        self._listening_since = now()
        self._stalled: dict[str, str] = {}
        self._marking: dict[str, asyncio.Task[bytes]] = {}
        self._revising = asyncio.Lock()
        self._archive_checked: dict[str, str] = {}
        self._deleter = FileDeleter(store)
        self._deleting: asyncio.Task[None] | None = None
        self._migrating: asyncio.Task[None] | None = None

    def worker(self, name: str) -> Worker:
        if (worker := self._workers.get(name)) is None:
            stream = StreamHandle(name, self.store)
            caretaker = Caretaker(stream, self._revising)
            appender = Appender(stream, self.limits, caretaker.closer.start, caretaker.tidy_up)
            worker = Worker(stream, appender, caretaker.closer, caretaker)
            self._workers[name] = worker
        worker.stream.last_used = time.monotonic()
        return worker

    def silence(self, state: StreamState) -> int:
        """For how many microseconds this process could have heard of a fix, and has not."""
        return now() - max(state.intake.heard, self._listening_since)

    async def put(self, name: str, request: SettingsRequest) -> bool:
        """Create a stream, or change those settings that leave stored results as they are."""
        while True:
            try:
                state = await self.store.state(name)
            except NotFoundError:
                if await self.store.count_streams() >= self.limits.streams:
                    detail = f"There are {self.limits.streams:,} streams already (STC_MAX_STREAMS)."
                    raise InvalidInputError(detail) from None
                if await self.store.create(name, StreamSettings.of(request), stated_in(request)):
                    return True
            else:
                settings = state.settings.after(request)
                if state.settings == settings or await self._change(state, settings):
                    return False

    async def _change(self, state: StreamState, settings: StreamSettings) -> bool:
        for field, value in settings:
            if field not in CHANGEABLE and value != (stored := getattr(state.settings, field)):
                raise ConflictError(
                    f"Stream {state.name!r} has {field} {stored}, and {value} would change the "
                    "meaning of its results. POST /revise derives them again with other settings.",
                    field,
                )
        commit = Commit.after(state, "intake")
        commit.set_settings(settings)
        return await self.store.commit(commit)

    async def delete(self, name: str) -> None:
        with suppress(MigratingError):
            await self._deleter.note(await self.store.state(name))
        await self.store.delete(name)
        self._workers.pop(name, None)
        self._archive_checked.pop(name, None)
        await self._deleter.run(name)

    async def submit(self, name: str, submission: Submission) -> bytes:
        """Returns the JSON of a `BatchResult`; with a flush, once its intervals can be read."""
        if submission.until is not None and submission.until > now():
            raise InvalidInputError(
                f"until: {format_time(submission.until)} is in the future, and closing up to it "
                "would make every fix before then late.",
                "until",
            )
        worker = self.worker(name)
        answer = await worker.appender.submit(submission)
        if submission.flush:
            await worker.closer.catch_up()
            state = await worker.stream.state()
            if state.settings.late == "revise" and (number := _with_late_fixes(state)):
                await worker.caretaker.wait_for(number, state.incarnation)
        return answer

    async def revise(self, name: str, request: ReviseRequest, *, wait: bool) -> int:
        """Gives the revision's number; with `wait`, once its results can be read."""
        worker = self.worker(name)
        work = partial(asking.revising, request.start, request.settings or {})
        number, incarnation = await asking.ask(worker.stream, work)
        worker.caretaker.start()
        if wait:
            await worker.caretaker.wait_for(number, incarnation)
        return number

    async def erase(self, name: str, id_: str) -> None:
        """Returns once nothing stored mentions the object."""
        worker = self.worker(name)
        try:
            asked = await asking.ask(worker.stream, partial(asking.erasing, id_))
        except NotFoundError:
            if not await erase_stranger(worker.stream, id_):
                raise
        else:
            await worker.caretaker.wait_for(*asked)

    async def migrate_older(self, seconds: float) -> None:
        """Bring older streams up to today's format. What takes longer goes on afterwards."""
        await self._survey()
        if self._migrating:
            await asyncio.wait([self._migrating], timeout=seconds)

    async def watch(self) -> None:
        """Close what falls due by the passing of time, and what another process left undone."""
        for tick in itertools.count():
            began = time.monotonic()
            try:
                for worker in list(self._workers.values()):
                    self._tend(worker)
                if tick % _TICKS_PER_SURVEY == 0 or tick == 1:
                    await self._survey()
            except ServiceError as error:
                self._listening_since = now()
                _log.warning("Cannot look for due intervals: %s", error)
            except Exception:
                _log.exception("Cannot look for due intervals")
            await asyncio.sleep(_TICK_SECONDS)
            if time.monotonic() - began > _STALL_SECONDS:
                self._listening_since = now()

    def _tend(self, worker: Worker) -> None:
        stream = worker.stream
        if worker.is_busy():
            return
        is_unused = time.monotonic() - stream.last_used > (_UNUSED_SECONDS if stream.latest else 5)
        if is_unused and not _is_running(worker.caretaker.task):
            del self._workers[stream.name]
        elif stream.latest is not None:
            self._mark_if_due(stream.latest)

    async def _survey(self) -> None:
        stalled, older, after = {}, [], None
        while names := await self.store.stream_names(after, _SURVEY_PAGE):
            states, unreadable = await self.store.states(names)
            older += unreadable
            for state in states:
                self._mark_if_due(state)
                if is_revision_due(state) or self._is_archive_unchecked(state):
                    self.worker(state.name).caretaker.start()
                if is_behind(state):
                    # Whoever made intervals due closes them. Step in only if nothing moves.
                    stalled[state.name] = state.progress_token
                    if self._stalled.get(state.name) == state.progress_token:
                        self.worker(state.name).closer.start()
            after = names[-1]
        self._stalled = stalled
        if self.store.archive and not _is_running(self._deleting):
            self._deleting = start_shared(self._deleter.run())
        if older and not _is_running(self._migrating):
            self._migrating = start_shared(self._migrate(older))

    def _is_archive_unchecked(self, state: StreamState) -> bool:
        """Whoever closes intervals also archives. This finds what such a process left undone."""
        if self.store.archive is None or not may_need_archiving(state, self.store.archive.hot):
            return False
        checked = self._archive_checked.get(state.name)
        self._archive_checked[state.name] = state.progress.contents_token
        is_open = state.shelf.is_unsettled or state.shelf.error is not None
        return is_open or checked != state.progress.contents_token

    async def _migrate(self, names: list[str]) -> None:
        for name in names:
            try:
                await migrate(self.store, name)
            except Exception:
                _log.exception("Cannot move the stream to today's format", extra={"stream": name})
                await asyncio.sleep(_STALL_SECONDS)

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
        worker = self.worker(name)
        worker.stream.latest = None  # Have it read anew, and not acted on twice.
        nothing = replace(no_fixes(state), listening_since=self._listening_since)
        self._marking[name] = task = start_shared(worker.appender.submit(nothing))
        task.add_done_callback(lambda _: self._marking.pop(name))

    async def drain(self, seconds: float) -> None:
        """Let work in hand finish. What does not is picked up from the log later."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while any(worker.is_busy() for worker in self._workers.values()):
                    await asyncio.sleep(0.02)
        workers = self._workers.values()
        tasks = [part.task for w in workers for part in (w.appender, w.closer, w.caretaker)]
        candidates = *tasks, self._migrating, self._deleting
        running = [task for task in candidates if _is_running(task)]
        for task in running:
            task.cancel()
        if running:
            await asyncio.wait(running, timeout=1)


def _with_late_fixes(state: StreamState) -> int | None:
    """The last revision that is to work late fixes in."""
    waiting, working = state.intake.waiting, state.intake.working
    if waiting and waiting.spans:
        return state.intake.revisions + 1
    return state.intake.revisions if working and working.spans else None


def no_fixes(state: StreamState, *, flush: bool = False, until: int | None = None) -> Submission:
    """An empty submission, which only flushes or lets time pass."""
    return Submission(to_batch(state.settings.coordinates, [[], [], [], []]), flush, until)
