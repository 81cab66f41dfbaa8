"""The memory that request bodies share. A slow one cannot keep it from the others."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from ..errors import BusyError, GaveUpError

SMALL_BODY_BYTES = 2**16
"""A body up to this size is always let in."""
PATIENCE_SECONDS = 60
_SLOWEST_BYTES_PER_SECOND = 1000
_SECONDS_OF_PRECEDENCE = 5


def too_slow() -> GaveUpError:
    """Build the error for a body that has passed its deadline."""
    return GaveUpError(f"The body came at under {_SLOWEST_BYTES_PER_SECOND:,} bytes a second.")


@dataclass(eq=False)
class _Upload:
    began: float
    patience: asyncio.Timeout
    size: int = 0
    must_give_way: bool = False


class Uploads:
    """One process's buffer for request bodies."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._held = 0
        self._arriving: set[_Upload] = set()

    @asynccontextmanager
    async def receive(self, chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        """Receive the whole body, which counts against the buffer until the block ends."""
        upload = _Upload(asyncio.get_running_loop().time(), asyncio.timeout(PATIENCE_SECONDS))
        try:
            yield await self._gather(upload, chunks)
        finally:
            self._held -= upload.size

    async def _gather(self, upload: _Upload, chunks: AsyncIterator[bytes]) -> bytes:
        parts = []
        try:
            async with upload.patience:
                async for chunk in chunks:
                    parts.append(chunk)
                    self._count(upload, len(chunk))
        except TimeoutError:
            if not upload.must_give_way:
                raise too_slow() from None
        finally:
            self._arriving.discard(upload)
        if upload.must_give_way:
            raise self._refusal("This one was slow, and had to give way. Send smaller batches.")
        return b"".join(parts)

    def _count(self, upload: _Upload, size: int) -> None:
        upload.size += size
        self._held += size
        if upload.size <= SMALL_BODY_BYTES or upload.must_give_way or upload.patience.expired():
            return
        self._arriving.add(upload)
        now = asyncio.get_running_loop().time()
        earned = (upload.patience.when() or now) + size / _SLOWEST_BYTES_PER_SECOND
        upload.patience.reschedule(min(earned, now + PATIENCE_SECONDS))
        most = max(self._most_bytes, upload.size)
        if self._held > most:
            # Without a precedence, two slow ones would take the buffer from each other by turns.
            self._make_room(most, upload.began - _SECONDS_OF_PRECEDENCE)
        if self._held > most:
            raise self._refusal("Try again shortly.")

    def _make_room(self, most: int, begun_before: float) -> None:
        for other in sorted(self._arriving, key=lambda each: each.began):
            if self._held > most and other.began < begun_before and not other.patience.expired():
                other.must_give_way = True
                other.patience.reschedule(0)
                self._arriving.remove(other)
                self._held -= other.size
                other.size = 0

    def _refusal(self, advice: str) -> BusyError:
        return BusyError(
            f"Over {self._most_bytes:,} bytes of batches are arriving or waiting to be stored "
            f"(STC_MAX_BUFFERED_BYTES). {advice}"
        )
