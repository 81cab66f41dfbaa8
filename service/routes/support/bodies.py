"""Receiving and parsing request bodies within bounds."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager
from typing import TypeVar

from fastapi import Request
from starlette.requests import ClientDisconnect

from ...access.uploads import PATIENCE_SECONDS, SMALL_BODY_BYTES, too_slow
from ...errors import MalformedInputError, TooLargeError
from ...readers.unpacking import is_packed
from ...runtime import Runtime

_LARGE_BODY_BYTES = 2**20
_CUT_OFF = "The body did not arrive in full."
_T = TypeVar("_T")


def received(request: Request, most: int, setting: str = "") -> AbstractAsyncContextManager[bytes]:
    """The body. It counts against the process's buffer until the block ends."""

    def check(size: int) -> None:
        if size > most:
            raise TooLargeError(f"The body is over the limit of {most:,} bytes{setting}.")

    async def chunks() -> AsyncIterator[bytes]:
        check(int(request.headers.get("content-length", 0)))
        size = 0
        try:
            async for chunk in request.stream():
                size += len(chunk)
                check(size)
                yield chunk
        except ClientDisconnect:
            raise MalformedInputError(_CUT_OFF) from None

    runtime: Runtime = request.state.runtime
    return runtime.uploads.receive(chunks())


async def small_body(request: Request, most: int) -> bytes | None:
    """One that is known to be small needs no share of the buffer. None for any other."""
    headers = request.headers
    if "transfer-encoding" in headers:
        return None
    if (length := int(headers.get("content-length", 0))) > min(most, SMALL_BODY_BYTES):
        return None
    if not length:
        return b""
    parts, has_more = [], True
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            while has_more:
                message = await request.receive()
                if message["type"] == "http.disconnect":
                    raise MalformedInputError(_CUT_OFF)
                parts.append(message["body"])
                has_more = message.get("more_body", False)
    except TimeoutError:
        raise too_slow() from None
    return b"".join(parts)


async def parsed(runtime: Runtime, body: bytes, parse: Callable[[], _T]) -> _T:
    """A parsed body takes many times its size, so large ones take turns."""
    if len(body) < _LARGE_BODY_BYTES and not is_packed(body):
        return await asyncio.to_thread(parse)
    async with runtime.parsing_large_body:
        return await asyncio.to_thread(parse)
