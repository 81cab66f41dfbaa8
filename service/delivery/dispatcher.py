"""The dispatcher starts a sender for each hook that is behind. An idle hook costs nothing."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

from ..errors import NotFoundError, OvertakenError
from ..history.retained import History
from ..ingest.streams import Observer, Streams
from ..model.times import SECOND, now
from ..store.layout import END, Hook, sender_lease_key
from ..store.server.leases import lease
from ..store.state import StreamState
from ..tasks import cancel_all, start_shared
from .hook_sender import HookSender
from .hosts import refuse_url
from .position import filter_of, is_behind, is_owed_repairs
from .posting import Poster

_Job = tuple[str, str]
"""A stream, and one of its hooks or "" for checking them all."""


class Dispatcher(Observer):
    """The process that closes an interval delivers at once. Any other steps in within seconds."""

    def __init__(self, streams: Streams, hosts: Sequence[str]) -> None:
        self._streams, self._store, self._hosts = streams, streams.store, hosts
        self._poster = Poster()
        self._running: dict[_Job, asyncio.Task[None]] = {}
        self._asked_again: set[_Job] = set()
        self._settled: dict[str, str] = {}
        """The progress at which each stream's hooks were last all seen to be up to date."""
        self._is_stopping = False

    def on_progress(self, state: StreamState) -> None:
        if state.hooks:
            self.wake(state.name)

    def on_survey(self, state: StreamState) -> bool:
        if is_owing := state.hooks > 0 and self._settled.get(state.name) != state.progress_token:
            self.wake(state.name)
        return is_owing

    def wake(self, stream: str) -> None:
        if self._hosts:
            self._start((stream, ""), partial(self._check_hooks, stream))

    async def stop(self) -> None:
        """Cancel the deliveries under way, which the next process then repeats."""
        self._is_stopping = True
        await cancel_all(list(self._running.values()))
        await self._poster.close()

    def _start(self, job: _Job, work: Callable[[], Awaitable[None]]) -> None:
        """Start a job. If it is running, it runs once more, since it may have missed a change."""

        async def run() -> None:
            try:
                while job in self._asked_again:
                    self._asked_again.remove(job)
                    with suppress(NotFoundError, OvertakenError):
                        await work()
            except Exception as error:
                self._streams.stalls.note(job[0], "Delivering", error)
            finally:
                del self._running[job]

        self._asked_again.add(job)
        if job not in self._running and not self._is_stopping:
            self._running[job] = start_shared(run())

    async def _check_hooks(self, stream: str) -> None:
        self._settled.pop(stream, None)
        state = await self._streams.worker(stream).stream.state()
        hooks = await self._store.hooks(state)
        running = {name: hook for name, (hook, _) in hooks.items() if hook.next_try < END}
        behind = {name: hook for name, hook in running.items() if is_behind(hook, state)}
        if not behind:
            self._settled[stream] = state.progress_token
            self._streams.stalls.clear(stream, "Delivering")
        for name, hook in behind.items():
            if self._is_due(hook, state):
                self._start((stream, name), partial(self._deliver, stream, name))

    async def _deliver(self, stream: str, name: str) -> None:
        async with lease(self._store.connection, sender_lease_key(stream, name)) as is_held:
            while is_held and await self._take_turn(stream, name):
                pass

    async def _take_turn(self, stream: str, name: str) -> bool:
        """Deliver for a while, and tell whether the hook may have more to deliver at once."""
        worker, ongoing = self._streams.worker(stream), None
        state = await worker.stream.state()
        stored = (await self._store.hooks(state)).get(name)
        if stored is None or not self._is_due(stored.hook, state):
            return False
        # The history is read after the hook, so it is never older than the hook's place.
        if is_owed_repairs(stored.hook):
            records, names, ongoing = await worker.closer.ongoing_convoys()
            history = History(records, names)
        else:
            history = await History.of(worker.stream)
        members = await filter_of(stored.hook.alert, self._store, history.state)
        sender = HookSender(worker.stream, history, name, stored, members, self._poster)
        try:
            next_try = await sender.run(ongoing)
        except OvertakenError:
            return True
        if next_try is not None and next_try < END:
            pause = (next_try - now()) / SECOND + 0.01
            asyncio.get_running_loop().call_later(pause, self.wake, stream)
        return next_try is None

    def _is_due(self, hook: Hook, state: StreamState) -> bool:
        """Tell whether to deliver now.

        The host is checked too, since processes may differ on it.
        """
        may_call = refuse_url(hook.alert.url, self._hosts) is None
        return may_call and hook.next_try <= now() and is_behind(hook, state)
