"""Receiving and parsing request bodies within bounds."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar

from fastapi import Request
from starlette.requests import ClientDisconnect

from ..errors import BusyError, MalformedInputError, TooLargeError
from ..readers.formats.detection import GZIP_MARK
from ..runtime import Runtime

SMALL_BODY_BYTES = 2**16
_LARGE_BODY_BYTES = 2**20
_PATIENCE_SECONDS = 60
_T = TypeVar("_T")


@asynccontextmanager
async def received(request: Request, most: int, setting: str = "") -> AsyncIterator[bytes]:
    """The body. It counts against the process's buffer until the block ends."""
    runtime: Runtime = request.state.runtime
    size = 0

    def check(length: int) -> None:
        if length > most:
            raise TooLargeError(f"The body is over the limit of {most:,} bytes{setting}.")

    try:
        check(int(request.headers.get("content-length", 0)))
        chunks = []
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS) as patience:
                async for chunk in request.stream():
                    chunks.append(chunk)
                    size += len(chunk)
                    runtime.buffered_bytes += len(chunk)
                    check(size)
                    if size > SMALL_BODY_BYTES:
                        _check_buffer(runtime, size)
                        patience.reschedule(asyncio.get_running_loop().time() + _PATIENCE_SECONDS)
        except (ClientDisconnect, TimeoutError):
            raise MalformedInputError("The body did not arrive in full.") from None
        body = b"".join(chunks)
        del chunks
        yield body
    finally:
        runtime.buffered_bytes -= size


def _check_buffer(runtime: Runtime, own_bytes: int) -> None:
    if runtime.buffered_bytes > max(runtime.limits.buffered_bytes, own_bytes):
        raise BusyError(
            f"Over {runtime.limits.buffered_bytes:,} bytes of batches are waiting to be stored "
            "(STC_MAX_BUFFERED_BYTES)."
        )


async def parsed(runtime: Runtime, body: bytes, parse: Callable[[], _T]) -> _T:
    """A parsed body takes many times its size, so large ones take turns."""
    if len(body) < _LARGE_BODY_BYTES and not body.startswith(GZIP_MARK):
        return await asyncio.to_thread(parse)
    async with runtime.parsing_large_body:
        return await asyncio.to_thread(parse)
