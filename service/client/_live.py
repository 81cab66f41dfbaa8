"""Following server-sent events across reconnects."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import httpx

from api_schemas import Event

from ._transport import ApiError, Transport, given, pauses

_SILENCE_SECONDS = 60  # The service sends a sign of life four times as often.


def follow_events(
    transport: Transport, path: str, query: dict[str, Any], after: str | None
) -> Iterator[Event]:
    for message in follow_messages(transport, path, query, after):
        if "data" in message:
            yield Event.model_validate_json(message["data"])


def follow_messages(
    transport: Transport,
    path: str,
    query: dict[str, Any],
    after: str | None,
    on_trouble: Callable[[str], object] = lambda _: None,
) -> Iterator[dict[str, str]]:
    """The fields of each message, across reconnects."""
    waits = pauses()
    incarnation = None
    while True:
        try:
            for message in _messages(transport, path, given(query | {"cursor": after})):
                if message["incarnation"] != (incarnation := incarnation or message["incarnation"]):
                    raise ApiError(
                        "The stream was deleted and made anew, or given another interval.", 410
                    )
                after = message.get("id", after)
                waits = pauses()
                yield message
        except ApiError as error:
            if not error.may_pass:
                raise
            on_trouble(str(error))
        time.sleep(next(waits))


def _messages(transport: Transport, path: str, query: dict[str, Any]) -> Iterator[dict[str, str]]:
    try:
        with transport.http.stream("GET", path, params=query, timeout=_SILENCE_SECONDS) as response:
            if not response.is_success:
                response.read()
                raise ApiError.from_response(response)
            # Not `iter_lines`, which also breaks at separators that an object's id may hold.
            rest, source = b"", {"incarnation": response.headers.get("stream-incarnation", "")}
            for block in response.iter_bytes():
                *messages, rest = (rest + block).split(b"\n\n")
                for message in messages:
                    lines = message.decode().split("\n")
                    yield source | dict(line.partition(": ")[::2] for line in lines)
    except httpx.TransportError as cause:
        raise transport.unreachable(cause) from None
