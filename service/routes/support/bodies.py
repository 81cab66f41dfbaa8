"""Receiving and parsing request bodies within bounds."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import TypeVar

from fastapi import Request
from starlette.requests import ClientDisconnect

from ...errors import MalformedInputError, TooLargeError
from ...readers.unpacking import is_packed
from ...runtime import Runtime

_LARGE_BODY_BYTES = 2**20
_T = TypeVar("_T")


def received(request: Request, most: int, setting: str = "") -> AbstractAsyncContextManager[bytes]:
    """The body. It counts against the process's buffer until the block ends."""

    length = request.headers.get("content-length")
    is_bare_get = length is None and request.method == "GET"
    if length == "0" or (is_bare_get and "transfer-encoding" not in request.headers):
        return nullcontext(b"")

    def check(size: int) -> None:
        if size > most:
            raise TooLargeError(f"The body is over the limit of {most:,} bytes{setting}.")

    async def chunks() -> AsyncIterator[bytes]:
        check(int(length or 0))
        size = 0
        try:
            async for chunk in request.stream():
                size += len(chunk)
                check(size)
                yield chunk
        except ClientDisconnect:
            raise MalformedInputError("The body did not arrive in full.") from None

    runtime: Runtime = request.state.runtime
    return runtime.uploads.receive(chunks())


async def parsed(runtime: Runtime, body: bytes, parse: Callable[[], _T]) -> _T:
    """A parsed body takes many times its size, so large ones take turns."""
    if len(body) < _LARGE_BODY_BYTES and not is_packed(body):
        return await asyncio.to_thread(parse)
    async with runtime.parsing_large_body:
        return await asyncio.to_thread(parse)
