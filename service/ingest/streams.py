"""All streams that this process works on, and the watch that closes intervals unasked."""

import asyncio
import itertools
import logging
import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from api_schemas import SettingsRequest

from ..errors import ConflictError, InvalidInputError, NotFoundError, ServiceError
from ..limits import Limits
from ..model.settings import CHANGEABLE, StreamSettings
from ..model.times import format_time, now
from ..readers.values import to_batch
from ..store.commits import Commit
from ..store.state import StreamState
from ..store.store import Store
from ..tasks import start_shared
from .appender import Appender
from .appending import Submission
from .clock import due_boundary
from .closer import Closer, is_behind
from .stream import StreamHandle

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

    def is_busy(self) -> bool:
        return any(task and not task.done() for task in (self.appender.task, self.closer.task))


class Streams:
    """The way in for routes: it makes, changes, feeds and deletes streams."""

    def __init__(self, store: Store, limits: Limits) -> None:
        self.store, self.limits = store, limits
        self._workers: dict[str, Worker] = {}
        self._listening_since = now()
        self._stalled: dict[str, str] = {}
        self._marking: dict[str, asyncio.Task[bytes]] = {}

    def worker(self, name: str) -> Worker:
        if (worker := self._workers.get(name)) is None:
            stream = StreamHandle(name, self.store)
            closer = Closer(stream)
            worker = Worker(stream, Appender(stream, self.limits, closer.start), closer)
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
                if await self.store.create(name, StreamSettings.of(request)):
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
                    "meaning of its results. Use another name, or delete it first.",
                    field,
                )
        commit = Commit(state.name, "intake", state.intake_token)
        commit.set_settings(settings)
        return await self.store.commit(commit)

    async def delete(self, name: str) -> None:
        await self.store.state(name)
        await self.store.delete(name)
        self._workers.pop(name, None)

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
        return answer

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
        if time.monotonic() - stream.last_used > (_UNUSED_SECONDS if stream.latest else 5):
            del self._workers[stream.name]
        elif stream.latest is not None:
            self._mark_if_due(stream.latest)

    async def _survey(self) -> None:
        stalled, after = {}, None
        while names := await self.store.stream_names(after, _SURVEY_PAGE):
            for state in await self.store.states(names):
                self._mark_if_due(state)
                if is_behind(state):
                    # Whoever made intervals due closes them. Step in only if nothing moves.
                    stalled[state.name] = state.progress_token
                    if self._stalled.get(state.name) == state.progress_token:
                        self.worker(state.name).closer.start()
            after = names[-1]
        self._stalled = stalled

    def _mark_if_due(self, state: StreamState) -> None:
        name = state.name
        due = due_boundary(state.intake, state.timing, now(), self._listening_since)
        if name in self._marking or due == state.intake.due:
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
        for worker in self._workers.values():
            for task in worker.appender.task, worker.closer.task:
                if task is not None:
                    task.cancel()


def no_fixes(state: StreamState, *, flush: bool = False, until: int | None = None) -> Submission:
    """An empty submission, which only flushes or lets time pass."""
    return Submission(to_batch(state.settings.coordinates, [[], [], [], []]), flush, until)
