"""Events are fitted into deliveries of bounded size."""

from typing import NamedTuple

import msgspec

from ..history.retained import History
from ..results.documents import Document
from ..results.listings import EVENTS

MOST_EVENTS = 100
MOST_BYTES = 20_000
"""The size that Standard Webhooks advises. Many receivers refuse over 100 kB."""
LEAST_BYTES = 1000

Part = tuple[str, int, int]
"""An event's id, how many of its entries have been delivered, and how many it has."""


class Delivery(NamedTuple):
    body: bytes
    ids: tuple[str, str]
    """The ids of its first event and its last."""
    whole: int
    """How many of the given events it completes."""
    part: Part | None = None
    """How far it gets with the first event, if it does not complete that."""


def fit(history: History, events: list[Document], most_bytes: int, part: Part | None) -> Delivery:
    """Make a delivery of the first of these events, and as many more as fit."""
    stream, first = history.state.name, events[0]
    named = {"events": [each for each in events if "objects" in each]}
    known = EVENTS.attributes(named, history.names, history.state.settings)
    attributes: Document = {}
    count, size = 0, _size(_body(stream, [], {}))
    for event in events:
        lists = (each.get("objects", ()) for each in (event, *event.get("moves", ())))
        ids = (id_ for each in lists for id_ in each if id_ not in attributes)
        more = {id_: known[id_] for id_ in ids if id_ in known}
        size += _size(event) + _size(more) + 1
        if size > most_bytes:
            break
        attributes |= more
        count += 1
    if count and (part is None or part[0] != first["id"]):
        body = msgspec.json.encode(_body(stream, events[:count], attributes))
        return Delivery(body, (first["id"], events[count - 1]["id"]), count)

    def alone(event: Document) -> Document:
        return _body(stream, [event], {}) | {"attributes_omitted": True}

    event, part = _cut(first, most_bytes - _size(alone({})), part)
    return Delivery(msgspec.json.encode(alone(event)), (event["id"],) * 2, int(not part), part)


def _cut(event: Document, most_bytes: int, done: Part | None) -> tuple[Document, Part | None]:
    """Return the next piece of an event, and how far that gets unless it is the last.

    The pieces are ordinary events, which together have the effect of the whole.
    """
    # The events beside a split or a merge name the same objects, and can be cut.
    event = {name: value for name, value in event.items() if name != "moves"}
    field = "objects" if event.get("objects") else "related"
    entries = event.get(field, [])
    first = done[1] if done and (done[0], done[2]) == (event["id"], len(entries)) else 0
    longest = {"id": f"{event['id']}.{first}", field: [], "unlisted_objects": len(entries)}
    stop, size = first, _size(event | longest)
    while stop < len(entries):
        size += _size(entries[stop]) + 1
        if size > most_bytes and stop > first:
            break
        stop += 1
    if stop - first == len(entries):
        return event, None
    piece = event | {field: entries[first:stop]}
    if event["convoy"] is not None:  # A convoy must start and end only once.
        return piece | {"unlisted_objects": len(entries) - stop}, None
    if event["type"] == "formed" and first:
        piece["type"] = "joined"
    if stop == len(entries):
        return piece, None
    if event["type"] == "dissolved":
        piece["type"] = "left"
    return piece | {"id": longest["id"]}, (event["id"], stop, len(entries))


def _body(stream: str, events: list[Document], attributes: Document) -> Document:
    return {"stream": stream, "events": events, "attributes": attributes}


def _size(value: object) -> int:
    return len(msgspec.json.encode(value))
