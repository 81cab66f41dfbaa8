"""Read trackers' and telematics servers' own messages as reports.

None of these readers fails: a sender would offer the same message for ever. What cannot be read
becomes a report with a `problem`, and a message without a position gives no report.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import numpy as np

from ...errors import MalformedInputError
from ...model.batch import USUAL_KEYS, Batch
from ..formats.json_batch import parse_loosely
from ..values import to_attribute_columns, to_batch


class Report(NamedTuple):
    """Holds one fix, with its values as they were sent."""

    id: Any = None
    time: Any = None
    lat: Any = None
    lon: Any = None
    accuracy: Any = None
    altitude: Any = None
    problem: str | None = None
    attributes: dict[str, Any] | None = None


class Message(NamedTuple):
    body: bytes
    query: dict[str, str]
    headers: Mapping[str, str]


Reader = Callable[[Message], list[Report]]
_NOT_VALID = "the sender marked this fix as not valid"
_PLACE = "latitude", "longitude", "accuracy", "altitude"


def batch_of(reports: Sequence[Report]) -> Batch:
    """Make a wgs84 batch with a row for each report. Those with a `problem` are marked invalid."""
    batch = to_batch("wgs84", [[report[field] for report in reports] for field in range(6)])
    batch.attributes = to_attribute_columns([report.attributes for report in reports])
    rows = np.flatnonzero([report.problem is not None for report in reports])
    batch.rejections.codes[rows] = 0
    batch.rejections.add(rows, "invalid", lambda row: str(reports[row].problem))
    return batch


def read_form(data: bytes) -> dict[str, str]:
    """Give the fields of a query or a form that are not empty."""
    return dict(parse_qsl(data.decode(errors="replace")))


def stated(**attributes: Any) -> dict[str, Any] | None:
    """Keep the values that a sender has filled in."""
    return {key: value for key, value in attributes.items() if value not in (None, "")} or None


def _usual_in(*sources: Any) -> dict[str, Any] | None:
    """Take `name`, `type` and `route` from the last of the sources that has each."""
    found = {key: each[key] for each in map(_fields, sources) for key in USUAL_KEYS if key in each}
    return stated(**found) if found else None


def _parse(body: bytes) -> Any:
    try:
        return parse_loosely(body)
    except MalformedInputError:
        return None


def _get(document: Any, *path: str) -> Any:
    for name in path:
        document = _fields(document).get(name)
    return document


def _fields(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _unreadable(expected: str) -> list[Report]:
    return [Report(problem=f"the body is not {expected}")]


def read_traccar(message: Message) -> list[Report]:
    document = _parse(message.body)
    device, position = _get(document, "device"), _get(document, "position")
    if device is None and position is None:
        return _unreadable("Traccar's JSON; set forward.type to json") if message.body else []
    # An outdated position repeats the last one, along with news that has no place of its own.
    if position is None or _get(position, "outdated") is True:
        return []
    device, position = _fields(device), _fields(position)
    problem = _NOT_VALID if position.get("valid") is False else None
    own = stated(name=device.get("name"), type=device.get("category"))
    attributes = _usual_in(message.query, device.get("attributes"), own)
    when, lat, lon, accuracy, altitude = map(position.get, ("fixTime", *_PLACE))
    return [Report(device.get("uniqueId"), when, lat, lon, accuracy, altitude, problem, attributes)]


def read_osmand(message: Message) -> list[Report]:
    fields = message.query
    if message.body.lstrip().startswith(b"{"):
        return _read_osmand_json(_parse(message.body), fields)
    if message.body:
        fields = fields | read_form(message.body)
    name = fields.get("id") or fields.get("deviceid") or fields.get("device_id")
    lat, lon = fields.get("lat"), fields.get("lon")
    if "location" in fields:
        lat, _, lon = fields["location"].partition(",")
    if lat is None and lon is None:
        return _unreadable("a form or JSON") if message.body and name is None else []
    problem = _NOT_VALID if fields.get("valid", "").lower() in ("false", "0") else None
    when = fields.get("timestamp") or time.time()
    measures = fields.get("accuracy"), fields.get("altitude")
    return [Report(name, when, lat, lon, *measures, problem, _usual_in(fields))]


def _read_osmand_json(document: Any, query: dict[str, str]) -> list[Report]:
    if document is None:
        return _unreadable("valid JSON")
    name = _get(document, "device_id") or query.get("id")
    locations = _get(document, "location")
    return [
        Report(name, _get(each, "timestamp"), *(_get(place, field) for field in _PLACE))._replace(
            attributes=_usual_in(query, _get(each, "extras"))
        )
        for each in (locations if isinstance(locations, list) else [locations])
        if (place := _get(each, "coords")) is not None
    ]


def read_owntracks(message: Message) -> list[Report]:
    """The object is `user/device`."""
    document = _parse(message.body)
    if (kind := _get(document, "_type")) is None:
        return _unreadable("an OwnTracks message") if message.body.strip() else []
    user = message.headers.get("x-limit-u") or message.query.get("u")
    device = message.headers.get("x-limit-d") or message.query.get("d")
    name = f"{user}/{device}" if user and device else None
    if isinstance(topic := _get(document, "topic"), str):
        name = name or "/".join(topic.split("/")[-2:])
    if kind == "encrypted":
        return [Report(name, problem="the message is encrypted; clear the app's encryption key")]
    if kind != "location":
        return []
    values = (_get(document, field) for field in ("tst", "lat", "lon", "acc", "alt"))
    return [Report(name, *values)._replace(attributes=_usual_in(message.query))]


def read_overland(message: Message) -> list[Report]:
    locations = _get(_parse(message.body), "locations")
    if not isinstance(locations, list):
        return _unreadable("Overland's JSON, with a list of locations") if message.body else []
    reports, attributes = [], _usual_in(message.query)
    for location in locations:
        if _get(location, "properties", "action") is not None:
            continue  # A visit or a log line pairs an old place with the present time.
        if (point := _get(location, "geometry", "coordinates")) is not None:
            lon, lat = point[:2] if isinstance(point, list) and len(point) > 1 else (point, point)
            name = _get(location, "properties", "device_id") or message.query.get("id")
            when, accuracy, altitude = (
                _get(location, "properties", field)
                for field in ("timestamp", "horizontal_accuracy", "altitude")
            )
            reports.append(Report(name, when, lat, lon, accuracy, altitude, None, attributes))
    return reports
