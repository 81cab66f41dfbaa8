"""Streams are created, changed, fed and deleted here."""

from contextlib import suppress
from functools import partial

from api_schemas import AttributesRequest, RegisterResult, ReviseRequest, SettingsRequest

from ..errors import (
    AlreadyExistsError,
    ConflictError,
    DamagedStateError,
    DataLostError,
    InvalidInputError,
    MigratingError,
    NotFoundError,
)
from ..limits import Limits
from ..model.settings import CHANGEABLE, StreamSettings, stated_in
from ..model.times import format_time, now
from ..readers.register import RegisterReader
from ..store.commits import Commit
from ..store.server.failures import RefusedError
from ..store.state import StreamState
from ..store.store import Store
from ..tasks import cancel_all
from .appending import Submission
from .archiving.strays import clear_unlisted
from .attributes import editing
from .revising import asking
from .scheduler import Scheduler
from .upkeep.erasing import erase_from_rejected
from .workers import Workers


class Observer:
    """The base class for what builds on streams' results. Its own methods do nothing."""

    def on_progress(self, state: StreamState) -> None:
        """Learn that this process has closed or revised intervals. `state` is from just before."""

    def on_survey(self, state: StreamState) -> bool:
        """Look at each stream in turn. Return True to be given this one again in a second."""
        return False


class Streams:
    """All streams of a store, as the routes use them."""

    def __init__(self, store: Store, limits: Limits) -> None:
        self.store, self.limits = store, limits
        self.observer = Observer()
        self._workers = Workers(store, limits, lambda state: self.observer.on_progress(state))
        self.worker, self.stalls = self._workers.get, self._workers.stalls
        self.scheduler = Scheduler(
            store, self._workers, lambda state: self.observer.on_survey(state)
        )

    async def put(self, name: str, request: SettingsRequest, *, only_new: bool = False) -> bool:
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
                if only_new:
                    raise AlreadyExistsError(f"There is a stream named {name!r} already.", "name")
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
        commit = Commit.after(state, "intake").also_when_full()
        commit.set_settings(settings)
        is_done = await self.store.commit(commit)
        if settings.retention_seconds < state.settings.retention_seconds:
            self.worker(state.name).closer.start()
        return is_done

    async def delete(self, name: str) -> None:
        """Delete a stream, even one that cannot be read, unless its format is too new."""
        with suppress(MigratingError, DataLostError, DamagedStateError, RefusedError):
            await self.scheduler.deleter.note(await self.store.state(name, damaged_too=True))
        await self.store.delete(name)
        self._workers.forget(name)
        self.scheduler.forget(name)
        await self.scheduler.deleter.run(name)

    async def submit(self, name: str, submission: Submission) -> bytes:
        """Return the JSON of a `BatchResult`. With a flush, wait until its intervals are closed."""
        if submission.until is not None and submission.until > now():
            raise InvalidInputError(
                f"until: {format_time(submission.until)} is in the future, and closing up to it "
                "would make every fix before then late.",
                "until",
            )
        worker = self.worker(name)
        answer = await worker.appender.submit(submission)
        if submission.flush:
            state = await worker.closer.catch_up()
            if state.settings.late == "revise" and (number := _with_late_fixes(state)):
                await worker.maintenance.wait_for(number, state.incarnation)
        return answer

    async def revise(self, name: str, request: ReviseRequest, *, wait: bool) -> int:
        """Ask for a revision and return its number. With `wait`, return once it is done."""
        worker = self.worker(name)
        work = partial(asking.revision_work, request.start, request.settings or {}, self.limits)
        number, incarnation = await asking.ask(worker.stream, work)
        worker.maintenance.start()
        if wait:
            await worker.maintenance.wait_for(number, incarnation)
        return number

    async def pin(self, name: str, id_: str, request: AttributesRequest) -> None:
        """Set an object's attributes for all times."""
        worker = self.worker(name)
        await editing.pin(worker.stream, id_, request.attributes, self.limits)
        worker.maintenance.request_cleanup()

    async def pin_register(self, name: str, reader: RegisterReader) -> RegisterResult:
        """Set the attributes of many objects for all times."""
        worker = self.worker(name)
        result = await editing.pin_register(worker.stream, reader, self.limits)
        worker.maintenance.request_cleanup()
        return result

    async def erase(self, name: str, id_: str) -> None:
        """Return once nothing stored mentions the object. Raise if a stray file still may."""
        worker, unknown = self.worker(name), None
        try:
            asked = await asking.ask(worker.stream, partial(asking.erasure_work, id_))
        except NotFoundError as error:
            unknown = None if await erase_from_rejected(worker.stream, id_) else error
        else:
            await worker.maintenance.wait_for(*asked)
        await self.scheduler.deleter.run(name)
        await clear_unlisted(worker.stream, id_)
        if unknown:
            raise unknown

    async def drain(self, seconds: float) -> None:
        """Let work in hand finish. What does not is picked up from the log later."""
        await self._workers.finish(seconds)
        await cancel_all([*self._workers.tasks(), *self.scheduler.tasks()])


def _with_late_fixes(state: StreamState) -> int | None:
    """Return the number of the last revision that is to work late fixes in, if any is."""
    waiting, working = state.intake.waiting, state.intake.working
    if waiting and waiting.spans:
        return state.intake.revisions + 1
    return state.intake.revisions if working and working.spans else None
