"""Following server-sent events across reconnects."""

import json
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from typing import Any

import httpx

from api_schemas import Event

from ._transport import ApiError, Transport, given, pauses

_SILENCE_SECONDS = 60  # The service sends a sign of life four times as often.
_ENDS = {"cluster": "dissolved", "convoy": "convoy_ended"}
_STARTS = {"cluster": "formed", "convoy": "convoy_started"}


class OpenGroups:
    """Holds the clusters and convoys whose start a consumer has been given, and not their end."""

    def __init__(self, types: str | Collection[str] | None, saved: Any = None) -> None:
        """Follow the groups whose ends are among the `types`. `saved` is an earlier `state`."""
        wanted = ",".join([types] if isinstance(types, str) else types or _ENDS.values())
        kinds = [kind for kind, end in _ENDS.items() if end in wanted.split(",")]
        self._ids = {kind: set(saved.get(kind, ()) if saved else ()) for kind in kinds}
        self._last: dict[str, Any] = saved.get("last", {}) if saved else {}

    def state(self) -> dict[str, Any]:
        return {kind: sorted(ids) for kind, ids in self._ids.items()} | {"last": self._last}

    def note(self, event: dict[str, Any]) -> None:
        self._last = {"interval": event["interval"], "time": event["time"]}
        for kind, ids in self._ids.items():
            if event["type"] == _STARTS[kind]:
                ids.add(event[kind])
            elif event["type"] == _ENDS[kind]:
                ids.discard(event[kind])

    def end_all(self) -> list[dict[str, Any]]:
        """Return corrections that end them, for when the service has to start over."""
        ends = [
            {
                "id": f"reset-{self._last['interval']}-{kind}-{id_}",
                "type": _ENDS[kind],
                **self._last,
                **{each: id_ if each == kind else None for each in _ENDS},
                "objects": [],
                "related": [],
                "correction": True,
            }
            for kind, ids in self._ids.items()
            for id_ in sorted(ids)
        ]
        for ids in self._ids.values():
            ids.clear()
        return ends


def follow_events(
    transport: Transport, path: str, query: dict[str, Any], after: str | None
) -> Iterator[Event]:
    groups = OpenGroups(query.get("type"))
    for message in follow_messages(transport, path, query, after):
        if "data" in message:
            groups.note(event := json.loads(message["data"]))
            yield Event.model_validate(event)
        elif message.get("event") == "reset":
            warnings.warn(message[""], stacklevel=2)
            yield from map(Event.model_validate, groups.end_all())


def follow_messages(
    transport: Transport,
    path: str,
    query: dict[str, Any],
    after: str | None,
    on_trouble: Callable[[str], object] = lambda _: None,
) -> Iterator[dict[str, str]]:
    """Yield the fields of each message, across reconnects."""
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
