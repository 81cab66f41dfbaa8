"""From a broker's messages to fixes, by the readers of HTTP bodies and senders."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import msgspec

from api_schemas import Fix

from ..errors import ServiceError
from ..limits import Limits
from ..model.batch import Batch, join_batches
from ..model.coordinates import AXES
from ..readers.bodies import decompress, read_body
from ..readers.files import read_upload
from ..readers.options import ReadOptions
from ..readers.senders import trackers
from ..readers.senders.gtfs_realtime import looks_like_gtfs_realtime, read_gtfs_realtime
from .interface import Letter

_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_OWN_FIELDS = frozenset(Fix.model_fields)
_OF_MANY_FIXES = frozenset({"positions", "features"})


class Received(NamedTuple):
    """What some messages held."""

    batch: Batch | None
    unreadable: list[str]
    """The cause, for each message that could not be read at all."""


def read_letters(letters: Iterable[Letter], options: ReadOptions) -> Received:
    """`options` have the stream's coordinates. Like messages of one fix are read as one table."""
    reports: list[trackers.Report] = []
    rows = defaultdict[tuple[str, ...], list[bytes]](list)
    others = []
    for topic, body in letters:
        fields = _fields_of(body)
        if "_type" in fields:
            *_, user, device = ["", "", *topic.split("/")]
            reports += trackers.read_owntracks(trackers.Message(body, {"u": user, "d": device}, {}))
        elif "device" in fields and fields.keys() & {"position", "event"} and b"uniqueId" in body:
            reports += trackers.read_traccar(trackers.Message(body, {}, {}))
        elif fields and _is_one_row(fields):
            rows[tuple(fields)].append(body)
        elif body:
            others.append(body)

    jobs = [
        (len(bodies), partial(_read_rows, keys, bodies, options)) for keys, bodies in rows.items()
    ]
    jobs += [(1, partial(_read_whole, body, options)) for body in others]
    jobs += [(len(reports), partial(trackers.batch_of, reports))] if reports else []
    return _gather(jobs, options)


def _fields_of(body: bytes) -> dict[str, msgspec.Raw]:
    try:
        return _FIELDS.decode(body)
    except (ValueError, RecursionError):
        return {}


def _is_one_row(fields: dict[str, msgspec.Raw]) -> bool:
    has_columns = "id" in fields and memoryview(fields["id"])[0] == ord("[")
    return not (has_columns or fields.keys() & _OF_MANY_FIXES)


def _read_rows(keys: tuple[str, ...], bodies: list[bytes], options: ReadOptions) -> Batch:
    if {"id", "time", *AXES[options.coordinates or "wgs84"]} <= set(keys) <= _OWN_FIELDS:
        return read_body(b'{"positions": [%b]}' % b",".join(bodies), None, None, options)
    lines = b"\n".join(b" ".join(body.splitlines()) for body in bodies)
    return read_body(lines, "application/x-ndjson", None, options)


def _read_whole(body: bytes, options: ReadOptions) -> Batch:
    body = decompress(body, None, Limits.body_bytes)
    if looks_like_gtfs_realtime(body):
        return trackers.batch_of(read_gtfs_realtime(body))
    if _fields_of(body).keys() & {"positions", "id"}:
        return read_body(body, "application/json", None, options)
    return read_upload(body, options).batch


def _gather(jobs: Sequence[tuple[int, Callable[[], Batch]]], options: ReadOptions) -> Received:
    """Each job reads so many messages."""
    batches, unreadable = [], []
    for count, read in jobs:
        try:
            batch = read()
        except ServiceError as error:
            unreadable += [str(error)] * count
        else:
            if batch.coordinates == options.coordinates:
                batches.append(batch)
            else:
                unreadable += [f"The stream takes {options.coordinates} fixes."] * count
    return Received(join_batches(batches) if batches else None, unreadable)
