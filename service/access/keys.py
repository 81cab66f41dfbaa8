"""API keys. A secret is random and long, so a plain hash is enough to store it safely."""

import asyncio
import base64
import hashlib
import math
import secrets
import time
from typing import Literal

from ..errors import ConflictError, ForbiddenError, NotFoundError, UnauthorizedError
from ..model.times import now
from ..store.layout import ApiKey
from ..store.store import Store
from ..tasks import start_shared

Right = Literal["read", "write", "admin"]
SHORTEST_SECRET = 24
_FRESH_SECONDS = 1.0
_MISS_SECONDS = 0.1
_EVERYTHING = ApiKey("", ("admin",), (), 0)


def fingerprint(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


async def create_key(store: Store, name: str, rights: list[str], streams: list[str]) -> str:
    """Returns the secret, which is kept nowhere."""
    if any(key.name == name for key in (await store.api_keys()).values()):
        raise ConflictError(
            f"There is a key named {name!r} already. Revoke it, or take another name."
        )
    secret = f"stc_{secrets.token_urlsafe(24)}"
    await store.add_api_key(fingerprint(secret), ApiKey(name, tuple(rights), tuple(streams), now()))
    return secret


async def revoke_key(store: Store, name: str) -> None:
    """Remove the key of this name from the store."""
    hashes = [hashed for hashed, key in (await store.api_keys()).items() if key.name == name]
    if not hashes:
        raise NotFoundError(f"There is no key named {name!r}.")
    await store.remove_api_keys(hashes)


def secret_in(authorization: str) -> str:
    """Of a Bearer header, or a Basic one's password, or else its user name."""
    scheme, _, value = authorization.strip().partition(" ")
    if scheme.lower() != "basic":
        return value.strip() if scheme.lower() == "bearer" else ""
    try:
        user, _, password = base64.b64decode(value).decode().partition(":")
    except ValueError:
        return ""
    return password or user


class KeyRing:
    """The keys as of at most a second ago."""

    def __init__(self, store: Store, admin_key: str | None, *, may_be_open: bool) -> None:
        self._store, self._may_be_open = store, may_be_open
        self._configured = {fingerprint(admin_key): _EVERYTHING} if admin_key else {}
        self._keys = self._configured
        self._loaded = -math.inf
        self._loading: asyncio.Task[None] | None = None

    @property
    def is_open(self) -> bool:
        return self._may_be_open and not self._keys

    async def refresh(self, most_age: float = _FRESH_SECONDS) -> None:
        if time.monotonic() - self._loaded > most_age:
            if self._loading is None or self._loading.done():
                self._loading = start_shared(self._load())
            await asyncio.shield(self._loading)

    async def _load(self) -> None:
        self._keys = await self._store.api_keys() | self._configured
        self._loaded = time.monotonic()

    async def authorize(self, secret: str, rights: tuple[Right, ...], stream: str | None) -> ApiKey:
        """The key, if it has one of `rights`, and holds for `stream` where that is given."""
        await self.refresh()
        if self.is_open:
            return _EVERYTHING
        if not secret:
            raise UnauthorizedError("An API key is needed: send `Authorization: Bearer KEY`.")
        if (hashed := fingerprint(secret)) not in self._keys:
            await self.refresh(_MISS_SECONDS)  # It may be brand new.
        if (key := self._keys.get(hashed)) is None:
            raise UnauthorizedError("This API key is unknown, or has been revoked.")
        if not {"admin", *rights}.intersection(key.rights):
            raise ForbiddenError(f"This API key lacks the right to {' or '.join(rights)}.")
        if key.streams and stream is not None and stream not in key.streams:
            raise ForbiddenError(f"This API key is only for: {', '.join(key.streams)}.")
        return key
