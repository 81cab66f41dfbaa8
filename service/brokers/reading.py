"""A broker's messages become fixes, by the readers of HTTP bodies and senders."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import msgspec

from api_schemas import Fix

from ..errors import InvalidInputError, ServiceError
from ..limits import Limits
from ..model.batch import Batch, join_batches
from ..model.coordinates import AXES
from ..model.spelling import AS_FLAGS
from ..readers.added_columns import with_columns
from ..readers.bodies import decompress, read_body
from ..readers.conversion import Conversion
from ..readers.formats.detection import read_table
from ..readers.options import Context, ReadOptions
from ..readers.senders import trackers
from ..readers.senders.gtfs_realtime import looks_like_gtfs_realtime, read_gtfs_realtime
from ..readers.unpacking import compression_of
from .envelopes import (
    advise_on_id,
    has_schema_prefix,
    id_columns,
    without_schema_prefix,
)
from .interface import BrokerMessage

_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_OWN_FIELDS = frozenset(Fix.model_fields)
_OF_MANY_FIXES = frozenset({"positions", "features"})
_MOST_SHAPES = 1000
_Shape = tuple[str, ...]
_Part = TypeVar("_Part")


@dataclass
class Received:
    """What some messages held."""

    batches: list[Batch] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    """The cause, for each message that could not be read at all."""
    without_position: int = 0

    def batch(self) -> Batch | None:
        return join_batches(self.batches) if self.batches else None


class MessageReader:
    """A reader of messages, which reports each choice of fields once to `tell`.

    `options` have the stream's coordinates.
    """

    def __init__(self, options: ReadOptions, tell: Callable[[str], object]) -> None:
        self._options, self._tell = options, tell
        self._settled: dict[_Shape, ReadOptions] = {}
        """The options by a message's keys.

        A guess that changed between batches would change ids.
        """

    def read(self, messages: Iterable[BrokerMessage]) -> Received:
        """Read messages. Those of one fix and the same keys are read as one table."""
        received, reports = Received(), list[trackers.Report]()
        rows = defaultdict[_Shape, list[BrokerMessage]](list)
        for topic, sent, key in messages:
            body = without_schema_prefix(sent)
            if compression_of(body):
                try:
                    body = decompress(body, None, Limits.body_bytes)
                except ServiceError as error:
                    received.unreadable.append(str(error))
                    continue
            message, fields = BrokerMessage(topic, body, key), _fields_of(body)
            if (own := _tracker_reports(topic, body, fields)) is not None:
                reports += own
                received.without_position += not own
            elif fields and _is_one_row(fields):
                rows[tuple(fields)].append(message)
            else:
                self._take([message], self._read_whole, received)
        for shape, alike in rows.items():
            self._take(alike, partial(self._read_rows, shape), received)
        if reports:
            self._take(reports, trackers.batch_of, received)
        return received

    def _take(
        self, parts: Sequence[_Part], read: Callable[[Sequence[_Part]], Batch], received: Received
    ) -> None:
        """Read parts together, or on failure in halves, so that a bad message costs no other."""
        try:
            batch = read(parts)
            if batch.coordinates != self._options.coordinates:
                raise InvalidInputError(f"The stream takes {self._options.coordinates} fixes.")
            received.batches.append(batch)
        except ServiceError as error:
            if middle := len(parts) // 2:
                self._take(parts[:middle], read, received)
                self._take(parts[middle:], read, received)
            else:
                received.unreadable.append(_explain(error, parts[0]))

    def _read_rows(self, shape: _Shape, messages: Sequence[BrokerMessage]) -> Batch:
        bodies = [message.body for message in messages]
        options = self._settled.get(shape, self._options)
        is_detected = options == ReadOptions(
            timezone=options.timezone, coordinates=options.coordinates
        )
        needed = {"id", "time", *AXES[options.coordinates or "wgs84"]}
        if is_detected and needed <= set(shape) <= _OWN_FIELDS:
            return read_body(b'{"positions": [%b]}' % b",".join(bodies), None, None, options)
        lines = io.BytesIO(b"\n".join(b" ".join(body.splitlines()) for body in bodies))
        context = Context(options, spelling=AS_FLAGS)
        table = read_table(lines, context, "JSON Lines")
        conversion = Conversion(with_columns(table, id_columns(options.id, messages)), context)
        batch = conversion.to_batch()
        if shape not in self._settled:
            self._tell(f"In messages with {', '.join(shape)}: {'; '.join(context.choices)}")
            if len(self._settled) == _MOST_SHAPES:
                del self._settled[next(iter(self._settled))]
        self._settled[shape] = _as_chosen(conversion)
        return batch

    def _read_whole(self, messages: Sequence[BrokerMessage]) -> Batch:
        [(_, body, _)] = messages
        if looks_like_gtfs_realtime(body):
            return trackers.batch_of(read_gtfs_realtime(body))
        outer_ids = id_columns(self._options.id, messages)
        if not outer_ids and _fields_of(body).keys() & {"positions", "id"}:
            return read_body(body, "application/json", None, self._options)
        context = Context(self._options, spelling=AS_FLAGS)
        table = with_columns(read_table(io.BytesIO(body), context), outer_ids)
        batch = Conversion(table, context).to_batch()
        if not len(batch.ids):
            raise InvalidInputError("The message has no rows.")
        return batch


def _explain(error: ServiceError, part: object) -> str:
    if isinstance(part, BrokerMessage) and error.field == "id":
        return f"{error} {advise_on_id(part)}"
    if isinstance(part, BrokerMessage) and has_schema_prefix(part.body):
        return f"{error} After Schema Registry's prefix only JSON is read, not Avro or Protobuf."
    return str(error)


def _as_chosen(conversion: Conversion) -> ReadOptions:
    """Build options that read later messages as these were read."""
    options, columns, names = conversion.context.options, conversion.columns, conversion.table.names
    if columns is None or columns.time is None:
        return options
    verdict = conversion.date_order.verdict()
    return replace(
        options,
        id=tuple(names[column] for column in columns.id),
        time=",".join(names[column] for column in columns.time.columns),
        day_first=verdict if options.day_first is None else options.day_first,
    )


def _fields_of(body: bytes) -> dict[str, msgspec.Raw]:
    try:
        return _FIELDS.decode(body)
    except (ValueError, RecursionError):
        return {}


def _tracker_reports(
    topic: str, body: bytes, fields: dict[str, msgspec.Raw]
) -> list[trackers.Report] | None:
    """Read an empty message, or one of OwnTracks or Traccar. Return None for any other."""
    if not body:
        return []
    if "_type" in fields and ("tst" in fields or topic.startswith("owntracks/")):
        *_, user, device = ["", "", *topic.split("/")]
        return trackers.read_owntracks(trackers.Message(body, {"u": user, "d": device}, {}))
    if "device" in fields and fields.keys() & {"position", "event"} and b"uniqueId" in body:
        return trackers.read_traccar(trackers.Message(body, {}, {}))
    return None


def _is_one_row(fields: dict[str, msgspec.Raw]) -> bool:
    has_columns = "id" in fields and memoryview(fields["id"])[0] == ord("[")
    return not (has_columns or fields.keys() & _OF_MANY_FIXES)
