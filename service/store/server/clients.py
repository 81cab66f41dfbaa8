"""The store's servers are found at the start, and again after a failure."""

import asyncio
from collections.abc import Sequence
from typing import Any, Self
from urllib.parse import urlsplit

from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import ConstantBackoff

from ...errors import UnavailableError

_OLDEST_VERSION = 7


def _options() -> dict[str, Any]:
    """Build a client's options. Calls have their own deadlines, so the socket has no time-out."""
    retry = Retry(ConstantBackoff(0.05), 2)
    return {"protocol": 2, "socket_connect_timeout": 1, "socket_timeout": None, "retry": retry}


class Clients:
    """The clients of the servers, as those were found at one time."""

    def __init__(self, main: Redis | RedisCluster, url: str) -> None:
        self.main: Any = main
        self.calls = 0
        """How many calls are under way."""
        self._url = url
        self._nodes: dict[str, Redis] = {}

    @classmethod
    async def find(cls, url: str) -> Self:
        """Ask the server at `url` whether it is part of a cluster, and then for the others."""
        try:
            server: Any = Redis.from_url(url, **_options())
            server.connection_pool.make_connection()  # Only this notices an unknown parameter.
        except (ValueError, TypeError):  # Their text may quote the password.
            raise UnavailableError(
                "The store's URL must read redis://[USER:PASSWORD@]HOST[:PORT][/DB], the same "
                "with rediss://, or unix://PATH, with only such parameters as redis-py knows."
            ) from None
        clients = cls(server, url)
        try:
            if await _is_in_cluster(clients.main):
                await clients.close()
                cluster = RedisCluster.from_url(url, require_full_coverage=False, **_options())
                clients = cls(cluster, url)
                await cluster.initialize()
        except BaseException:
            await clients.close()
            raise
        return clients

    async def close(self) -> None:
        for client in self.main, *self._nodes.values():
            await client.aclose()

    async def close_when_unused(self) -> None:
        try:
            while self.calls:
                await asyncio.sleep(0.1)
        finally:
            await self.close()

    def node_urls(self) -> list[str]:
        return [self._url_of(node) for node in self.main.get_nodes()] if self._is_cluster else []

    def primaries(self) -> list[Any]:
        if not self._is_cluster:
            return [self.main]
        return [self._client_of(node) for node in self.main.get_primaries()]

    async def owner(self, key: str) -> Any:
        """Return the client of the server that holds `key`."""
        if not self._is_cluster:
            return self.main
        await self.main.exists(key)  # Follows any move of its slot.
        return self._client_of(self.main.get_node_from_key(key))

    def by_server(self, keys: Sequence[str]) -> list[list[int]]:
        """Group the places of the keys by the server that holds them."""
        if not self._is_cluster:
            return [list(range(len(keys)))]
        groups: dict[str, list[int]] = {}
        for place, key in enumerate(keys):
            nodes = self.main.nodes_manager.slots_cache.get(self.main.keyslot(key))
            groups.setdefault(nodes[0].name if nodes else "", []).append(place)
        return list(groups.values())

    @property
    def _is_cluster(self) -> bool:
        return isinstance(self.main, RedisCluster)

    def _client_of(self, node: Any) -> Redis:
        if node.name not in self._nodes:
            self._nodes[node.name] = Redis.from_url(self._url_of(node), **_options())
        return self._nodes[node.name]

    def _url_of(self, node: Any) -> str:
        parts = urlsplit(self._url)
        user, at, _ = parts.netloc.rpartition("@")
        host = f"[{node.host}]" if ":" in node.host else node.host
        return parts._replace(netloc=f"{user}{at}{host}:{node.port}").geturl()


async def _is_in_cluster(client: Any) -> bool:
    """Check the version and tell the mode. It uses HELLO, which unlike INFO all users may call."""
    reply = await client.execute_command("HELLO")
    facts = reply if isinstance(reply, dict) else dict(zip(reply[::2], reply[1::2], strict=True))
    version = facts[b"version"].decode()
    if int(version.partition(".")[0]) < _OLDEST_VERSION:
        raise UnavailableError(f"Redis {version} is too old: {_OLDEST_VERSION} is needed.")
    return bool(facts[b"mode"] == b"cluster")
