"""Running passes on a Dask cluster."""

import itertools
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker, Scheduler

from ...errors import UnavailableError
from ..caller import OnProgress, ignore_progress
from .folder import WorkFolder
from .spool_files import SharedSpoolFile, SpoolFile
from .stages import PASS, Runner, Stage
from .tasks import Task, describe_installation, name_states, pack, run_task, unpack

_ITEMS_PER_THREAD = 3  # With fewer under way, workers would wait for the stages with a state.
_CHECK_EVERY, _LONGEST_WITHOUT_WORKERS = 2.0, 60.0


class DaskRunner(Runner):
    """Keeps each item's messages in the folder, so that a stopped job can go on from there.

    A job makes the same passes over the same items each time, so their numbers identify them.
    """

    def __init__(self, client: Client, folder: WorkFolder) -> None:
        self._client, self._folder = client, folder
        self._passes = itertools.count()

    def close(self) -> None:
        pass

    def file_maker(self) -> Callable[[], SpoolFile]:
        return partial(SharedSpoolFile, self._folder)

    def run(
        self,
        items: Iterable[Any],
        stages: Sequence[Stage],
        shared: Sequence[object] = (),
        on_progress: OnProgress = ignore_progress,
    ) -> list[Any]:
        folder = self._folder.within(f"{PASS}{next(self._passes)}")
        this = _Pass(self._client, folder, stages, shared)
        try:
            for result in itertools.chain(this.stored_results(), this.new_results(items)):
                for number, message in unpack(result, shared)[1]:
                    stages[number].listen(message)
                on_progress(1)
        except KilledWorker as error:
            raise UnavailableError(
                f"One part has ended {error.allowed_failures + 1} workers, the last at "
                f"{error.last_worker.address}. Most often they lack memory: give each 2 GB."
            ) from None
        except (CancelledError, OSError) as error:
            cause = getattr(error, "reason", error)
            raise UnavailableError(f"The scheduler was lost, or gave up: {cause}.") from None
        finally:
            this.cancel()
        return this.last_states()


class _Pass:
    """Hands Dask the tasks of a few items at a time, so that memory does not grow with them."""

    def __init__(
        self, client: Client, folder: WorkFolder, stages: Sequence[Stage], shared: Sequence[object]
    ) -> None:
        self._client, self._folder, self._stages, self._shared = client, folder, stages, shared
        self._groups = _group(stages)
        stored = folder.names()
        self.finished = next(n for n in itertools.count() if _name_result(n) not in stored)
        self._flights: deque[list[Any]] = deque()
        """For each item under way: the item, and the futures of the tasks that Dask has."""
        self._news = threading.Event()
        self._shared_name = f"shared-{uuid.uuid4().hex}"  # Workers keep it by its name.
        self._threads, self._had_workers_at = 0, time.monotonic()

    def stored_results(self) -> Iterator[bytes]:
        return (self._folder.read(_name_result(number)) for number in range(self.finished))

    def new_results(self, items: Iterable[Any]) -> Iterator[bytes]:
        """Give the result of each item that is not finished, in order, and store it."""
        folder, flights = self._folder, self._flights
        folder.write(self._shared_name, pickle.dumps(self._shared, pickle.HIGHEST_PROTOCOL))
        if not self.finished:
            for group in filter(self._has_states, self._groups):
                states = [self._stages[number].state for number in group]
                folder.write(name_states(group, 0), pack(states, self._shared))
        waiting = itertools.islice(items, self.finished, None)
        self._count_threads()
        while True:
            self._news.clear()
            room = max(_ITEMS_PER_THREAD * max(self._threads, 1) - len(flights), 0)
            flights += (
                [pack((each, []), self._shared)] for each in itertools.islice(waiting, room)
            )
            if not flights:
                break
            self._submit_ready()
            if flights[0][-1].done():
                yield self._finish(flights[0][-1].result())
            elif not self._news.wait(_CHECK_EVERY):
                self._count_threads()

    def last_states(self) -> list[Any]:
        states: list[Any] = [None] * len(self._stages)
        for group in filter(self._has_states, self._groups):
            content = self._folder.read(name_states(group, self.finished))
            states[group.start : group.stop] = unpack(content, self._shared)
        return states

    def cancel(self) -> None:
        """Let go of the futures, whose tasks Dask then drops."""
        self._flights.clear()
        self._folder.delete(self._shared_name)

    def _finish(self, result: bytes) -> bytes:
        self._folder.write(_name_result(self.finished), result)
        for group in filter(self._has_states, self._groups):
            self._folder.delete(name_states(group, self.finished))
        self._flights.popleft()
        self.finished += 1
        return result

    def _submit_ready(self) -> None:
        """Submit each task, unless it needs a state that the item before has yet to leave."""
        before: list[Any] | None = None
        for item, flight in enumerate(self._flights, self.finished):
            for group in self._groups[len(flight) - 1 :]:
                if before and self._has_states(group):
                    same = before[len(flight) : len(flight) + 1]
                    if not same or same[0].status != "finished":
                        break
                flight.append(self._submit(item, group, flight[-1]))
            before = flight

    def _submit(self, item: int, group: range, handed: bytes | Future) -> Future:
        works = pack([self._stages[number].work for number in group], self._shared)
        has_states, is_last = self._has_states(group), group is self._groups[-1]
        where = describe_installation(), self._folder, self._shared_name
        task = Task(*where, item, group, works, has_states, is_last)
        # Dask learns how long tasks take by the first part of their keys.
        work = self._stages[group[-1]].work
        name = getattr(work, "func", work).__name__.strip("_")
        future = self._client.submit(
            partial(run_task, task), handed, key=f"{name}-{uuid.uuid4().hex}", priority=-item
        )
        future.add_done_callback(lambda _: self._news.set())
        return future

    def _has_states(self, group: range) -> bool:
        return self._stages[group.start].state is not None

    def _count_threads(self) -> None:
        self._threads = self._client.run_on_scheduler(_count_running_threads)
        if self._threads:
            self._had_workers_at = time.monotonic()
        elif time.monotonic() - self._had_workers_at > _LONGEST_WITHOUT_WORKERS:
            raise UnavailableError(
                f"The scheduler has had no worker for {_LONGEST_WITHOUT_WORKERS:g} s, other than "
                "any that pause for lack of memory. Start some with 2 GB each: "
                f"`dask worker {self._client.scheduler.address} --nthreads 1 --memory-limit 2GB`."
            )


def _count_running_threads(dask_scheduler: Scheduler) -> int:
    """Dask passes its scheduler to a parameter of this name."""
    return sum(worker.nthreads for worker in dask_scheduler.running)


def _group(stages: Sequence[Stage]) -> list[range]:
    """Join neighbours that both have a state, or both have none, into one task."""
    numbers = itertools.groupby(range(len(stages)), lambda number: stages[number].state is None)
    runs = (list(group) for _, group in numbers)
    return [range(run[0], run[-1] + 1) for run in runs]


def _name_result(item: int) -> str:
    return f"result-{item}"
