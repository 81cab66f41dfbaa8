"""How the store's servers are set up, as far as they say."""

import math
from typing import Any, NamedTuple

from ..commits import ALWAYS_ALLOWED_BYTES
from .connection import Connection

_SHORT_SHARE = 0.2


class Memory(NamedTuple):
    """The memory of one server in bytes, with 0 for what it does not report."""

    used: int
    limit: int
    evicting: str | None
    """A warning, if it deletes keys of ours to stay within the limit."""

    @classmethod
    def of(cls, info: dict[str, Any] | None) -> "Memory":
        info = info or {}
        policy, evicting = info.get("maxmemory_policy", ""), None
        # The other policies only take keys that expire, which are dispensable.
        if info.get("maxmemory") and policy.startswith("allkeys"):
            evicting = (
                f"The store's maxmemory-policy is {policy}, so it deletes data when it is full. "
                "Set it to noeviction."
            )
        limit = info.get("maxmemory") or info.get("total_system_memory", 0)
        return cls(info.get("used_memory", 0), limit, evicting)

    @property
    def free(self) -> float:
        return self.limit - self.used if self.limit else math.inf

    @property
    def is_short(self) -> bool:
        return self.free < _SHORT_SHARE * self.limit


async def longest_argument(connection: Connection, key: str) -> int:
    """Ask how many bytes an argument may have on the server that holds `key`."""
    config = await connection.ask_owner(key, "CONFIG GET", "proto-max-bulk-len") or {}
    return int(config.get("proto-max-bulk-len", ALWAYS_ALLOWED_BYTES))


async def find_risks(connection: Connection) -> list[str]:
    """Word a warning for each setting under which acknowledged fixes can be lost."""
    infos = await connection.ask_primaries("INFO")
    if not infos:
        return [
            "The store does not answer INFO, so its eviction, persistence and memory go unchecked."
        ]
    risks = [Memory.of(info).evicting for info in infos]
    if evicted := sum(info.get("evicted_keys", 0) for info in infos):
        risks.append(f"The store has evicted {evicted:,} keys, so streams may have lost data.")
    if any(info.get("aof_enabled") == 0 for info in infos):
        risks.append(
            "The store has appendonly off, so a restart loses what it took since its last "
            "snapshot. Set appendonly yes and appendfsync always."
        )
    elif any(
        each.get("appendfsync", "always") != "always"
        for each in await connection.ask_primaries("CONFIG GET", "appendfsync")
    ):
        risks.append(
            "The store does not sync every write, so a power cut can lose the last acknowledged "
            "fixes. Set appendfsync always."
        )
    return list(dict.fromkeys(filter(None, risks)))
