"""Request bodies are received and parsed within bounds."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, closing
from typing import TypeVar, cast

from fastapi import Request
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive

from ...access.uploads import PATIENCE_SECONDS, SMALL_BODY_BYTES, too_slow
from ...errors import MalformedInputError, TooLargeError
from ...readers.unpacking import is_packed
from ...runtime import Runtime

_LARGE_BODY_BYTES = 2**20
_CUT_OFF = "The body did not arrive in full."
_T = TypeVar("_T")


def received(request: Request, most: int, setting: str = "") -> AbstractAsyncContextManager[bytes]:
    """Receive the body, which counts against the process's buffer until the block ends."""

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
    """Receive a body that is known to be small, outside the buffer. Return None for any other."""
    headers = request.headers
    if "transfer-encoding" in headers:
        return None
    if (length := int(headers.get("content-length", 0))) > min(most, SMALL_BODY_BYTES):
        return None
    if not length:
        return b""
    # It has nearly always arrived by now, and then needs no timer, which would cost much.
    message = _arrived(request.receive)
    messages = [message] if message else []
    if not message or message.get("more_body"):
        messages += await _rest_of_body(request.receive)
    if messages[-1]["type"] == "http.disconnect":
        raise MalformedInputError(_CUT_OFF)
    return b"".join([each["body"] for each in messages])


def _arrived(receive: Receive) -> Message | None:
    """Return the next message, unless that would take waiting."""
    with closing(receive().__await__()) as steps:
        try:
            next(steps)
        except StopIteration as done:
            return cast(Message, done.value)
    return None


async def _rest_of_body(receive: Receive) -> list[Message]:
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            messages = [await receive()]
            while messages[-1].get("more_body"):
                messages.append(await receive())
    except TimeoutError:
        raise too_slow() from None
    return messages


async def parsed(runtime: Runtime, body: bytes, parse: Callable[[], _T]) -> _T:
    """Parse a body in a thread.

    Large ones take turns, since parsing takes many times their size.
    """
    if len(body) < _LARGE_BODY_BYTES and not is_packed(body):
        return await asyncio.to_thread(parse)
    async with runtime.parsing_large_body:
        return await asyncio.to_thread(parse)
