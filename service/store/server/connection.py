"""Calls to Redis, with deadlines, paging, and a new search for the servers after a failure."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, Self

from ...errors import StoreFullError, UnavailableError
from ...model.urls import with_escaped_login
from ...tasks import cancel_all, is_running, start_shared
from ..commits import Argument
from .clients import Clients
from .failures import FAILURES, RefusedError, explain
from .scripts import TOUCH

BULK_SECONDS = 20
CALL_SECONDS = 3.0
_PAGE_BYTES = 2 * 2**20  # Redis serves nobody else while it builds a reply.
_CONNECTIONS = 48
_REPLICATION_MILLISECONDS = 1000
_SEARCH_SECONDS = 2
_REST_SECONDS = 1


def next_page_size(count: int, values: Sequence[bytes | None]) -> int:
    """Choose how many values to ask for next, so that a page has about 2 MB."""
    largest = max(len(value or b"?") for value in values)
    return min(max(_PAGE_BYTES // largest, 1), 16 * count, 1024)


class Connection:
    """A connection to one Redis or a cluster. Every failure is an `UnavailableError`."""

    def __init__(self, clients: Clients, url: str, wait_replicas: int) -> None:
        self._clients, self._url, self._wait_replicas = clients, url, wait_replicas
        self._free = asyncio.Semaphore(_CONNECTIONS)  # The client's pool fails instead of waiting.
        self._searching: asyncio.Task[None] | None = None
        self._retiring: set[asyncio.Task[None]] = set()

    @classmethod
    async def open(cls, url: str, wait_replicas: int = 0) -> Self:
        url = with_escaped_login(url.replace("+cluster://", "://", 1))
        async with _within(CALL_SECONDS):
            return cls(await Clients.find(url), url, wait_replicas)

    async def close(self) -> None:
        await cancel_all([self._searching, *self._retiring])
        await self._clients.close()

    async def call(self, *command: Argument, seconds: float = CALL_SECONDS) -> Any:
        async with self._attempt(seconds) as clients:
            return await clients.main.execute_command(*command)

    async def call_many(
        self, commands: Sequence[Sequence[Argument]], seconds: float = CALL_SECONDS
    ) -> list[Any]:
        replies = await self._pipe(commands, seconds)
        for reply in replies:
            if isinstance(reply, UnavailableError):
                raise reply
        return replies

    async def call_each(self, commands: Sequence[Sequence[Any]]) -> list[Any]:
        """Run commands that name their key first. A failed one has its error as its reply."""
        replies: list[Any] = [None] * len(commands)

        async def ask(places: list[int]) -> None:
            try:
                found = await self._pipe([commands[place] for place in places], CALL_SECONDS)
            except UnavailableError as error:
                found = [error] * len(places)
            for place, reply in zip(places, found, strict=True):
                replies[place] = reply

        await asyncio.gather(*map(ask, self._clients.by_server([each[1] for each in commands])))
        return replies

    async def _pipe(self, commands: Sequence[Sequence[Argument]], seconds: float) -> list[Any]:
        async with self._attempt(seconds) as clients:
            pipeline = clients.main.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            replies = await pipeline.execute(raise_on_error=False)
        return [explain(each) if isinstance(each, Exception) else each for each in replies]

    async def run(
        self, script: str, keys: Sequence[str], *arguments: Argument, seconds: float = CALL_SECONDS
    ) -> Any:
        """Run a Lua script. Its keys must share a hash slot."""
        return await self.call("EVAL", script, len(keys), *keys, *arguments, seconds=seconds)

    async def scan_stream(
        self, command: str, key: str, start: str, end: str
    ) -> AsyncIterator[list[tuple[str, bytes]]]:
        """Read pages of a Redis Stream's ids and values."""
        count = 2
        while reply := await self.call(
            command, key, start, end, "COUNT", count, seconds=BULK_SECONDS
        ):
            page = [(id_.decode(), fields[b""]) for id_, fields in reply]
            yield page
            if len(page) < count or page[-1][0] == end:
                return
            start = f"({page[-1][0]}"
            count = next_page_size(count, [data for _, data in page])

    async def scan_sorted(
        self, key: str, low: bytes, stop: bytes, count: int = 4
    ) -> AsyncIterator[list[bytes]]:
        """Read pages of a sorted set's members from `low` up to `stop`, in order of bytes."""
        start = b"[" + low
        while page := await self.call(
            "ZRANGEBYLEX", key, start, b"(" + stop, "LIMIT", 0, count, seconds=BULK_SECONDS
        ):
            yield page
            if len(page) < count:
                return
            start = b"(" + page[-1]
            count = next_page_size(count, page)

    async def ask_owner(self, key: str, *command: Argument) -> Any:
        """Ask the server that holds `key` about itself. Return None if it refuses."""
        with suppress(RefusedError):
            async with self._attempt(CALL_SECONDS) as clients:
                return await (await clients.owner(key)).execute_command(*command)
        return None

    async def ask_primaries(self, *command: Argument) -> list[Any]:
        """Ask each primary about itself, and leave out those that do not answer."""
        replies = []
        for primary in self._clients.primaries():
            with suppress(UnavailableError):
                async with self._attempt(CALL_SECONDS):
                    replies.append(await primary.execute_command(*command))
        return replies

    async def await_replicas(self, key: str, token: str = "") -> None:
        """Wait until the required replicas have all writes to `key`.

        If a `token` is given, `key` is a list that must hold it.
        """
        if not self._wait_replicas:
            return
        async with self._attempt(CALL_SECONDS) as clients:
            pipeline = (await clients.owner(key)).pipeline(transaction=False)
            pipeline.eval(TOUCH, 1, key, token)
            pipeline.execute_command("WAIT", self._wait_replicas, _REPLICATION_MILLISECONDS)
            is_there, replicas = await pipeline.execute()
        if not is_there or replicas < self._wait_replicas:
            raise UnavailableError(
                f"Only {replicas if is_there else 0} of {self._wait_replicas} replicas of the "
                "store confirmed the write."
            )

    @asynccontextmanager
    async def _attempt(self, seconds: float) -> AsyncIterator[Clients]:
        clients = self._clients
        clients.calls += 1
        try:
            async with _within(seconds), self._free:
                yield clients
        except (RefusedError, StoreFullError):
            raise
        except UnavailableError:
            if clients is self._clients and not is_running(self._searching):
                self._searching = start_shared(self._search())
            raise
        finally:
            clients.calls -= 1

    async def _search(self) -> None:
        """Find the servers anew: the host name may lead elsewhere, and connections do not follow.

        In a cluster, the node behind the name may also be the one that is gone.
        """
        for url in dict.fromkeys([self._url, *self._clients.node_urls()]):
            with suppress(UnavailableError):
                async with _within(_SEARCH_SECONDS):
                    found = await Clients.find(url)
                retiring = start_shared(self._clients.close_when_unused())
                self._clients = found
                self._retiring.add(retiring)
                retiring.add_done_callback(self._retiring.discard)
                break
        await asyncio.sleep(_REST_SECONDS)


@asynccontextmanager
async def _within(seconds: float) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise UnavailableError(f"The store did not answer within {seconds:.0f} s.") from None
    except FAILURES as error:
        raise explain(error) from error
