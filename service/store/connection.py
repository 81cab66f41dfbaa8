"""The way to one Redis or a Redis Cluster, on which every failure is an `UnavailableError`."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from importlib.resources import files
from typing import Any, Self
from urllib.parse import urlsplit

from redis import exceptions
from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import ConstantBackoff

from ..errors import StoreFullError, UnavailableError
from .commits import Argument

_SCRIPT = files(__package__).joinpath("commit.lua").read_bytes()
_SCRIPT_HASH = hashlib.sha1(_SCRIPT, usedforsecurity=False).hexdigest()
# WAIT counts only its own connection's writes, so write something harmless after the commit.
_TOUCH = """
if ARGV[1] ~= "" and not redis.call("LPOS", KEYS[1], ARGV[1]) then return 0 end
redis.call("EXPIRE", KEYS[1], 1000000)
return redis.call("PERSIST", KEYS[1])
"""
BULK_SECONDS = 20
_PAGE_BYTES = 2 * 2**20  # Redis serves nobody else while it builds a reply.
_CONNECTIONS = 48
_READ_SECONDS = 3.0
_WRITE_SECONDS = 3.0
_SLOWEST_BYTES_PER_SECOND = 5e6
_REPLICATION_MILLISECONDS = 1000
_FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)


def _options() -> dict[str, Any]:
    """Each call has a deadline of its own, in place of a time-out on the socket."""
    retry = Retry(ConstantBackoff(0.05), 2)
    return {"protocol": 2, "socket_connect_timeout": 1, "socket_timeout": None, "retry": retry}


def next_page_size(count: int, values: Sequence[bytes | None]) -> int:
    """How many values to ask for next, so that a page has about 2 MB."""
    largest = max(len(value or b"?") for value in values)
    return min(max(_PAGE_BYTES // largest, 1), 16 * count, 1024)


def describe(url: str) -> str:
    """The address without its password."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


class Connection:
    """To one Redis or a cluster of them. A failure to reach it is an `UnavailableError`."""

    def __init__(self, client: Redis | RedisCluster, url: str, wait_replicas: int) -> None:
        self._client: Any = client
        self._url, self._wait_replicas = url, wait_replicas
        self._nodes: dict[str, Redis] = {}
        self._free = asyncio.Semaphore(_CONNECTIONS)  # The client's pool fails instead of waiting.

    @classmethod
    async def open(cls, url: str, wait_replicas: int = 0) -> Self:
        """Connect, and find out from the server whether it is part of a cluster."""
        url = url.replace("+cluster://", "://", 1)
        try:
            connection = cls(Redis.from_url(url, **_options()), url, wait_replicas)
        except ValueError as error:
            raise UnavailableError(f"The store's URL is not usable: {error}") from None
        try:
            info = await connection.call("INFO")
            if int(str(info["redis_version"]).split(".")[0]) < 7:
                raise UnavailableError(f"Redis {info['redis_version']} is too old: 7 is needed.")
        except BaseException:
            await connection.close()
            raise
        if not info.get("cluster_enabled"):
            return connection
        await connection.close()
        cluster = RedisCluster.from_url(url, require_full_coverage=False, **_options())
        return cls(cluster, url, wait_replicas)

    async def close(self) -> None:
        for client in self._client, *self._nodes.values():
            await client.aclose()

    async def call(self, *command: Argument, seconds: float = _READ_SECONDS) -> Any:
        async with self._attempt(seconds):
            return await self._client.execute_command(*command)

    async def call_many(
        self, commands: Sequence[Sequence[Argument]], seconds: float = _READ_SECONDS
    ) -> list[Any]:
        async with self._attempt(seconds):
            pipeline = self._client.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            return list(await pipeline.execute())

    async def evaluate(self, script: str, keys: Sequence[str], *arguments: Argument) -> Any:
        """Run a short script on keys of one stream."""
        async with self._attempt(BULK_SECONDS):
            return await self._client.eval(script, len(keys), *keys, *arguments)

    async def scan_stream(
        self, command: str, key: str, start: str, end: str
    ) -> AsyncIterator[list[tuple[str, bytes]]]:
        """Pages of a Redis Stream's ids and values."""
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
        """Pages of a sorted set's members from `low` up to `stop`, in the order of their bytes."""
        start = b"[" + low
        while page := await self.call(
            "ZRANGEBYLEX", key, start, b"(" + stop, "LIMIT", 0, count, seconds=BULK_SECONDS
        ):
            yield page
            if len(page) < count:
                return
            start = b"(" + page[-1]
            count = next_page_size(count, page)

    async def call_owner(self, key: str, *command: Argument) -> Any:
        """Send a command without keys to the server that holds `key`."""
        async with self._attempt(_READ_SECONDS):
            return await (await self._owner(key)).execute_command(*command)

    async def await_replicas(self, key: str, token: str = "") -> None:
        """If so configured, wait until replicas have all writes to `key`, a list with `token`."""
        if not self._wait_replicas:
            return
        async with self._attempt(_WRITE_SECONDS):
            pipeline = (await self._owner(key)).pipeline(transaction=False)
            pipeline.eval(_TOUCH, 1, key, token)
            pipeline.execute_command("WAIT", self._wait_replicas, _REPLICATION_MILLISECONDS)
            is_there, replicas = await pipeline.execute()
        if not is_there or replicas < self._wait_replicas:
            raise UnavailableError(
                f"Only {replicas if is_there else 0} of {self._wait_replicas} replicas of the "
                "store confirmed the write."
            )

    async def _owner(self, key: str) -> Any:
        if not isinstance(self._client, RedisCluster):
            return self._client
        await self._client.exists(key)  # Follows any move of its slot.
        node: Any = self._client.get_node_from_key(key)
        if node.name not in self._nodes:
            parts = urlsplit(self._url)
            user, at, _ = parts.netloc.rpartition("@")
            host = f"[{node.host}]" if ":" in node.host else node.host
            url = parts._replace(netloc=f"{user}{at}{host}:{node.port}").geturl()
            self._nodes[node.name] = Redis.from_url(url, **_options())
        return self._nodes[node.name]

    async def run_commit(self, keys: Sequence[str], arguments: list[Argument], size: int) -> bool:
        async with self._attempt(_WRITE_SECONDS + size / _SLOWEST_BYTES_PER_SECOND):
            try:
                done = await self._client.evalsha(_SCRIPT_HASH, len(keys), *keys, *arguments)
            except exceptions.NoScriptError:
                done = await self._client.eval(_SCRIPT, len(keys), *keys, *arguments)
        return bool(done)

    @asynccontextmanager
    async def _attempt(self, seconds: float) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(seconds), self._free:
                yield
        except TimeoutError:
            raise UnavailableError(f"The store did not answer within {seconds:.0f} s.") from None
        except exceptions.OutOfMemoryError:
            raise StoreFullError(
                "The store is out of memory. Give it more, or delete a stream."
            ) from None
        except _FAILURES as error:
            raise UnavailableError(f"The store is not available: {error}") from error
