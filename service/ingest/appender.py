"""The appender stores submissions in a stream's log, many in one durable write."""

import asyncio
import random
from collections import deque
from typing import NamedTuple

from ..errors import (
    BusyError,
    ConflictError,
    InvalidInputError,
    OvertakenError,
    ServiceError,
    UnavailableError,
)
from ..limits import Limits
from ..model.times import now
from ..readers.senders.trackers import Report, batch_of
from ..tasks import SingleTask, commit_attempts
from .appending import Append, RelatedFixes, Submission
from .archiving.related_fixes import ArchiveQuery, ArchiveReply, find_related
from .cache import StreamCache
from .stream import StreamHandle
from .upkeep.maintenance import Maintenance

_ROWS_PER_WRITE = 50_000
_MOST_TURNS = 8


class _Waiting(NamedTuple):
    submission: Submission
    answer: asyncio.Future[bytes | ArchiveQuery]
    """The answer's JSON, or what the archive must be asked before anything is stored."""
    reply: ArchiveReply | None = None


class Appender(SingleTask):
    def __init__(self, stream: StreamHandle, limits: Limits, maintenance: Maintenance) -> None:
        self._stream, self._limits, self._maintenance = stream, limits, maintenance
        self._queue: deque[_Waiting] = deque()
        self._reports: list[Report] = []
        self._reporters: list[asyncio.Future[bool]] = []

    async def submit(self, submission: Submission) -> bytes:
        """Return the JSON of a `BatchResult`, once the store has the fixes."""
        reply = None
        while True:
            waiting = _Waiting(submission, asyncio.get_running_loop().create_future(), reply)
            self._queue.append(waiting)
            self.start()
            answer = await waiting.answer
            if isinstance(answer, bytes):
                return answer
            reply = await answer.run()

    async def submit_reports(self, reports: list[Report]) -> None:
        """Store a sender's single fixes. All that wait for one write are read as one batch.

        If that batch cannot be read, or needs the archive, each sender goes on alone.
        """
        is_stored = asyncio.get_running_loop().create_future()
        self._reports += reports
        self._reporters.append(is_stored)
        self.start()
        if not await is_stored:
            await self.submit(Submission(batch_of(reports)))

    async def _run(self) -> None:
        while self._queue or self._reporters:
            if self._reporters:
                await self._wait_for_more_reports()
                self._queue_reports()
            if self._queue:
                await self._append_or_fail(self._next_group())

    def _queue_reports(self) -> None:
        reports, reporters = self._reports, self._reporters
        self._reports, self._reporters = [], []
        try:
            batch = batch_of(reports)
        except Exception:  # The sender at fault gets this error again, and the others none.
            _answer_reporters(reporters, is_stored=False)
            return

        def pass_on(answer: asyncio.Future[bytes | ArchiveQuery]) -> None:
            error = answer.exception()
            _answer_reporters(
                reporters, error, is_stored=not error and isinstance(answer.result(), bytes)
            )

        answer = asyncio.get_running_loop().create_future()
        answer.add_done_callback(pass_on)
        self._queue.append(_Waiting(Submission(batch), answer))

    async def _wait_for_more_reports(self) -> None:
        """Let arriving requests join the write, which costs as much as dozens of them."""
        for _ in range(_MOST_TURNS):
            count = len(self._reports)
            await asyncio.sleep(0)  # One turn of the loop reads a request, and the next handles it.
            await asyncio.sleep(0)
            if len(self._reports) == count:
                break

    def _next_group(self) -> list[_Waiting]:
        group: list[_Waiting] = []
        rows = 0
        keys = set()
        while self._queue:
            submission = self._queue[0].submission
            rows += len(submission.batch.ids)
            if group and (rows > _ROWS_PER_WRITE or submission.idempotency_key in keys):
                break
            if submission.idempotency_key is not None:
                keys.add(submission.idempotency_key)
            group.append(self._queue.popleft())
        return group

    async def _append_or_fail(self, group: list[_Waiting]) -> None:
        try:
            with self._stream.stalls.watching(self._stream.name, "Storing fixes"):
                await self._append(group)
        except UnavailableError as error:
            # Those behind would each wait out the same failure.
            for waiting in [*group, *self._queue]:
                _fail(waiting, error)
            self._queue.clear()
        except Exception as error:
            if not isinstance(error, ServiceError):
                self._stream.discard_cache()
            if len(group) == 1:
                _fail(group[0], error)
            else:  # One submission's fault must not sink the others.
                for waiting in group:
                    await self._append_or_fail([waiting])

    async def _append(self, group: list[_Waiting]) -> None:
        for attempt in commit_attempts("writing to this stream"):
            try:
                async with self._stream.cache(fresh=attempt > 0) as cache:
                    await self._answer_repeats(group, cache)
                    group, related = await self._look_up(group, cache)
                    if not group:
                        return
                    submissions = [waiting.submission for waiting in group]
                    if related and (append := await self._try(submissions, related, cache)):
                        break
            except (BusyError, ConflictError, InvalidInputError):
                if attempt:  # Otherwise the refusal may rest on a cache that lags.
                    raise
            # Another replica got there first. A random pause keeps it from always winning.
            await asyncio.sleep(random.uniform(0, 0.001 * attempt))
        assert append
        if append.makes_intervals_due:
            self._maintenance.closer.start()
        if append.adds_work:
            self._maintenance.request_cleanup()
        for waiting, answer in zip(group, append.answers, strict=True):
            if not waiting.answer.done():
                waiting.answer.set_result(answer)

    async def _look_up(
        self, group: list[_Waiting], cache: StreamCache
    ) -> tuple[list[_Waiting], RelatedFixes | None]:
        """Send back the submissions that need the archive, and return the others.

        Their related fixes come with them, or None if fixes have moved meanwhile.
        """
        while group := [waiting for waiting in group if not waiting.answer.done()]:
            batches = [waiting.submission.batch for waiting in group]
            try:
                found = await find_related(self._stream, cache, batches, [w.reply for w in group])
            except OvertakenError:
                break
            if isinstance(found, RelatedFixes):
                return group, found
            for place, query in found.items():
                if not group[place].answer.done():
                    group[place].answer.set_result(query)
        return group, None

    async def _try(
        self, submissions: list[Submission], related: RelatedFixes, cache: StreamCache
    ) -> Append | None:
        """Plan an append and commit it. Return None if another replica came first."""
        try:
            append = await asyncio.to_thread(
                Append, cache, submissions, related, self._limits, now()
            )
            if not await self._stream.store.commit(append.commit):
                return None
            await asyncio.to_thread(append.apply)
            return append
        finally:
            cache.clocks.roll_back()

    async def _answer_repeats(self, group: list[_Waiting], cache: StreamCache) -> None:
        keys = [key for waiting in group if (key := waiting.submission.idempotency_key)]
        earlier = await self._stream.store.answers(self._stream.name, keys) if keys else {}
        if earlier:
            await self._stream.store.confirm(cache.state)
        for waiting in group:
            submission = waiting.submission
            first = earlier.get(submission.idempotency_key or b"")
            if first and first.request_digest != submission.digest:
                detail = "This Idempotency-Key was already used for another request."
                _fail(waiting, InvalidInputError(detail, "Idempotency-Key"))
            elif first and not waiting.answer.done():
                waiting.answer.set_result(first.body)


def _answer_reporters(
    reporters: list[asyncio.Future[bool]], error: BaseException | None = None, *, is_stored: bool
) -> None:
    for reporter in reporters:
        if reporter.done():  # It has stopped waiting.
            continue
        if error:
            reporter.set_exception(error)
        else:
            reporter.set_result(is_stored)


def _fail(waiting: _Waiting, error: Exception) -> None:
    if not waiting.answer.done():
        waiting.answer.set_exception(error)
