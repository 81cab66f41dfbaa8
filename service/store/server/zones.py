"""A stream's zones in Redis. Each is the JSON of its shape."""

from collections.abc import Sequence
from typing import Literal

from ...errors import OvertakenError
from ...limits import Limits
from ..commits import new_token
from ..layout import FORMAT, Keys
from ..state import StreamState
from . import scripts
from .connection import BULK_SECONDS, Connection

ZoneWrite = Literal["created", "changed", "too many", "too large"]


class StoredZones:
    """The zones of the stream that `state` is of."""

    def __init__(self, connection: Connection, state: StreamState) -> None:
        self._connection, self._state, self._keys = connection, state, Keys.of(state.name)

    async def names(self) -> list[str]:
        names = await self._connection.call("HKEYS", self._keys.zones)
        return sorted(name.decode() for name in names)

    async def read(self, names: Sequence[str]) -> dict[str, bytes]:
        """Read the shapes of those that exist."""
        if not names:
            return {}
        shapes = await self._connection.call(
            "HMGET", self._keys.zones, *names, seconds=BULK_SECONDS
        )
        return {name: shape for name, shape in zip(names, shapes, strict=True) if shape}

    async def put(self, name: str, shape: bytes, limits: Limits) -> ZoneWrite:
        return await self._write(scripts.PUT_ZONE, name, shape, limits.zones, limits.zone_bytes)

    async def delete(self, name: str) -> None:
        await self._write(scripts.DELETE_ZONE, name)

    async def _write(self, script: str, *arguments: str | bytes | int) -> ZoneWrite:
        keys = [self._keys.state, self._keys.zones]
        common = self._state.incarnation, new_token(), FORMAT
        reply = await self._connection.run(script, keys, *common, *arguments, seconds=BULK_SECONDS)
        if not reply:
            raise OvertakenError("The stream was deleted or made anew meanwhile.")
        await self._connection.await_replicas(self._keys.receipts)
        outcome: ZoneWrite = reply.decode()
        return outcome
