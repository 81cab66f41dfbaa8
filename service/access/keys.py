"""API keys. A secret is random and long, so a plain hash is enough to store it safely."""

import asyncio
import base64
import hashlib
import math
import secrets
import time
from contextlib import suppress
from typing import Literal, NamedTuple

from ..errors import (
    ConflictError,
    ForbiddenError,
    NotFoundError,
    ServiceError,
    UnauthorizedError,
    UnavailableError,
)
from ..model.times import now
from ..store.layout import ApiKey
from ..store.store import Store
from ..tasks import start_shared

Right = Literal["read", "write", "admin"]
SHORTEST_SECRET = 24
_FRESH_SECONDS = 1.0
_PAUSE_SECONDS = 0.1  # Reads are this far apart, however many unknown keys come.
EVERYTHING = ApiKey("", ("admin",), (), 0)
LOCKED_OUT = (
    "This store has had API keys, and has none now. Make one with `stc key create`, or let "
    "everyone in with `stc key unlock`."
)


def fingerprint(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


async def create_key(store: Store, name: str, rights: list[str], streams: list[str]) -> str:
    """Store a new key and return its secret, which is kept nowhere."""
    if any(key.name == name for key in (await store.api_keys()).keys.values()):
        raise ConflictError(
            f"There is a key named {name!r} already. Revoke it, or take another name."
        )
    secret = f"stc_{secrets.token_urlsafe(24)}"
    await store.add_api_key(fingerprint(secret), ApiKey(name, tuple(rights), tuple(streams), now()))
    return secret


async def revoke_key(store: Store, name: str) -> bool:
    """Remove the key of this name from the store, and tell whether it was the last."""
    stored = (await store.api_keys()).keys
    hashes = [hashed for hashed, key in stored.items() if key.name == name]
    if not hashes:
        raise NotFoundError(f"There is no key named {name!r}.")
    await store.remove_api_keys(hashes)
    return len(hashes) == len(stored)


async def unlock(store: Store) -> None:
    """Let a store that has had keys be used without one again."""
    if names := sorted(key.name for key in (await store.api_keys()).keys.values()):
        raise ConflictError(f"Revoke these keys first: {', '.join(names)}.")
    await store.set_lock("unlocked")


def secret_in(authorization: str) -> str:
    """Extract a Bearer header's token, or a Basic header's password or else its user name."""
    scheme, _, value = authorization.strip().partition(" ")
    if scheme.lower() != "basic":
        return value.strip() if scheme.lower() == "bearer" else ""
    try:
        user, _, password = base64.b64decode(value).decode().partition(":")
    except ValueError:
        return ""
    return password or user


class Admission(NamedTuple):
    """Who is let in, as of one moment."""

    keys: dict[bytes, ApiKey]
    is_open: bool


class KeyRing:
    """The keys as of at most a second ago. If they cannot be read, nobody is let in."""

    def __init__(self, store: Store, admin_key: str | None, *, may_be_open: bool) -> None:
        self._store, self._may_be_open = store, may_be_open
        self._configured = {fingerprint(admin_key): EVERYTHING} if admin_key else {}
        self._admission = Admission(self._configured, is_open=False)
        self._is_locked = False
        self._loaded = -math.inf
        self._loading: asyncio.Task[None] | None = None

    async def admission(self, most_age: float = _FRESH_SECONDS) -> Admission:
        since = time.monotonic() - most_age
        while self._loaded < since:
            if self._loading is None or self._loading.done():
                self._loading = start_shared(self._load())
            await asyncio.shield(self._loading)
        return self._admission

    async def _load(self) -> None:
        await asyncio.sleep(max(self._loaded + _PAUSE_SECONDS - time.monotonic(), 0))
        began = time.monotonic()
        try:
            stored, lock = await self._store.api_keys()
        except UnavailableError as error:
            raise UnavailableError(f"The API keys cannot be read. {error}") from None
        if stored or lock:
            self._is_locked = bool(stored) or lock == "locked"
        elif self._is_locked:  # The store has lost them, and the next process could not tell.
            with suppress(ServiceError):
                await self._store.set_lock("locked")
        is_open = self._may_be_open and not (self._is_locked or self._configured)
        self._admission = Admission(stored | self._configured, is_open)
        self._loaded = began

    async def key_for(self, secret: str, rights: tuple[Right, ...], stream: str | None) -> ApiKey:
        """Return the key, or raise unless it has one of `rights` and holds for a given stream."""
        hashed, keys = fingerprint(secret), self._admission.keys
        if secret and hashed not in keys:
            keys = (await self.admission(most_age=0)).keys  # It may be brand new.
        if not secret or (key := keys.get(hashed)) is None:
            detail = "An API key is needed: send `Authorization: Bearer KEY`."
            detail = "This API key is unknown, or has been revoked." if secret else detail
            raise UnauthorizedError(detail if keys else f"{detail} {LOCKED_OUT}")
        if not {"admin", *rights}.intersection(key.rights):
            raise ForbiddenError(f"This API key lacks the right to {' or '.join(rights)}.")
        if key.streams and stream is not None and stream not in key.streams:
            raise ForbiddenError(f"This API key is only for: {', '.join(key.streams)}.")
        return key
