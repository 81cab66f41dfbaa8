"""The Redis keys and the stored format. A change here needs a new `FORMAT` and a migration.

Records are MessagePack; arrays inside them are little-endian. Times are epoch microseconds.
An object is stored as its *code*, its place in the stream's table of names.
"""

from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from api_schemas import Reason
from stc_engine import Events, Snapshot
from stc_engine.internal import Fixes, Ints, Matrix, Segments, offsets_of, rows_of

FORMAT = 1
NAMES_PER_PAGE = 256
STREAM_NAMES = "stc:streams"
"""A sorted set. A name may outlast its stream, but no stream lacks its name."""
API_KEYS = "stc:keys"
"""A hash from the SHA-256 of each secret to its `ApiKey`."""

_INTERVAL_BIAS = 1 << 48  # Entry ids are unsigned, and intervals before 1970 are negative.
_T = TypeVar("_T")


class Keys(NamedTuple):
    """A stream's keys. They share a hash tag, so one script can write them on a Redis Cluster."""

    state: str
    """A hash: `format`, `incarnation`, `settings` (JSON), `intake`, `progress`, `jumps`, and
    `intake_token` and `progress_token`, which name the commits that last wrote those two."""
    receipts: str
    """A list of the latest commits' tokens."""
    names: str
    """A hash from page number to that page's names; null where a code is free."""
    log: str
    """A Redis Stream of `LogEntry`, by `Intake.position`: the fixes that are still needed."""
    members: str
    """A Redis Stream of `Members`, by interval. Intervals without segments have no entry."""
    positions: str
    """The same for `Positions`."""
    events: str
    """The same for `PackedEvents`."""
    rejected: str
    """A Redis Stream of lists of `Rejected`, by the store's clock."""
    answers_even: str
    """With `answers_odd`, which takes turns with it: a hash from idempotency key to `Answer`."""
    answers_odd: str

    @classmethod
    def of(cls, stream: str) -> "Keys":
        return cls(*(f"stc:{{{stream}}}:{part}" for part in cls._fields))


def entry_id(interval: int) -> str:
    return f"{min(max(interval + _INTERVAL_BIAS, 1), 2 * _INTERVAL_BIAS)}-0"


def encode(record: Any) -> bytes:
    return msgspec.msgpack.encode(record)


def decode(data: bytes, kind: type[_T]) -> _T:
    return msgspec.msgpack.decode(data, type=kind)


class Lead(msgspec.Struct, frozen=True, array_like=True):
    """A run of one object's fixes that ends ahead of all that the fleet has vouched for."""

    code: int
    since: int
    newest: int
    suspect: bool = False


class Clock(msgspec.Struct, frozen=True):
    vouched: int | None = None
    """The latest time that two objects have both reached."""
    lag: int | None = None
    """How far behind the server's clock that was."""
    leads: tuple[Lead, ...] = ()


class Intake(msgspec.Struct, frozen=True):
    """What appending to the log has done so far."""

    position: int = 0
    accepted: int = 0
    rejected: dict[Reason, int] = {}
    oldest: int | None = None
    newest: int | None = None
    heard: int = 0
    """When a fix was last accepted, by the server's clock."""
    clock: Clock = Clock()
    sealed: int | None = None
    """The boundary up to which intervals are due to close. Fixes up to it are late."""
    objects: int = 0
    next_code: int = 0
    """New names take free codes from here on."""
    names_token: str = ""
    """Changes whenever the table of names does."""
    sweeps: int = 0
    """How often codes were freed, which starts `next_code` again from 0."""
    objects_after_sweep: int = 0
    answers: int = 0
    """How many answers were stored for idempotency keys."""


class Progress(msgspec.Struct, frozen=True):
    """What closing intervals has done so far."""

    closed: int | None = None
    """The boundary up to which intervals are closed."""
    kept_from: int | None = None
    """The first interval within the retention. The one before it is kept for its positions."""
    position: int = 0
    """The log position that the latest closed interval was computed from."""
    fixes: int = 0
    """How many of the accepted fixes lie in closed intervals."""
    next_id: int = 1
    segments: int = 0
    jumps: int = 0
    first: int | None = None
    """The first interval that ever had segments."""
    bytes_per_interval: float = 0
    """Of history, averaged over the last hundred or so."""


class Rejected(msgspec.Struct, frozen=True, array_like=True):
    reason: Reason
    detail: str
    received: int
    id: str | None
    time: int | None
    point: tuple[float, float]


class Answer(msgspec.Struct, frozen=True, array_like=True):
    request_digest: bytes
    body: bytes


class ApiKey(msgspec.Struct, frozen=True):
    name: str
    rights: tuple[str, ...]
    streams: tuple[str, ...]
    """Empty for all."""
    created: int
    format: int = FORMAT


class Packed(msgspec.Struct, frozen=True, array_like=True):
    """Integers, as their excess over the least of them, in the narrowest type that holds it."""

    least: int
    width: int
    data: bytes

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Packed":
        least, most = (int(values.min()), int(values.max())) if len(values) else (0, 0)
        width = np.min_scalar_type(most - least).itemsize
        return cls(least, width, (values - least).astype(f"<u{width}").tobytes())

    def __len__(self) -> int:
        return len(self.data) // self.width

    def unpack(self) -> Ints:
        return np.frombuffer(self.data, f"<u{self.width}").astype(np.int64) + self.least


def _pack_points(points: Matrix) -> bytes:
    return points.astype("<f8", copy=False).tobytes()


def _unpack_points(data: bytes, axes: int) -> Matrix:
    return np.frombuffer(data, "<f8").reshape(-1, axes).astype(np.float64)


class LogEntry(msgspec.Struct, frozen=True, array_like=True):
    """Fixes in track order, with their two coordinates as they were sent."""

    codes: Packed
    times: Packed
    points: bytes

    @classmethod
    def of(cls, fixes: Fixes) -> "LogEntry":
        return cls(Packed.of(fixes.objects), Packed.of(fixes.times), _pack_points(fixes.points))

    def unpack(self) -> Fixes:
        return Fixes(self.codes.unpack(), self.times.unpack(), _unpack_points(self.points, 2))


class Jumps(msgspec.Struct, frozen=True, array_like=True):
    """The fixes that were judged to be jumps, and that later verdicts can depend on."""

    codes: Packed
    times: Packed


class Members(msgspec.Struct, frozen=True, array_like=True):
    interval: int
    segments_before: int
    """In all earlier intervals, so that two entries give the size of a range."""
    next_id: int
    first_code: int
    code_steps: Packed
    labels: Packed
    ids: Packed
    since: Packed

    @classmethod
    def of(cls, snapshot: Snapshot, segments_before: int, next_id: int) -> "Members":
        codes = snapshot.objects
        arrays = np.diff(codes), snapshot.labels, snapshot.ids, snapshot.since
        packed = [Packed.of(array) for array in arrays]
        return cls(snapshot.interval, segments_before, next_id, int(codes[0]), *packed)

    def codes(self) -> Ints:
        return offsets_of(self.code_steps.unpack()) + self.first_code

    def unpack(self) -> Snapshot:
        labels = self.labels.unpack().astype(np.int32)
        return Snapshot(self.interval, self.codes(), labels, self.ids.unpack(), self.since.unpack())


class Positions(msgspec.Struct, frozen=True, array_like=True):
    """Cartesian segments, in the order of `Members`. Most start where the previous ones ended."""

    axes: int
    ends: bytes
    new_rows: Packed
    new_starts: bytes

    @classmethod
    def of(cls, segments: Segments, previous: Segments | None) -> "Positions":
        expected = _continued(segments.interval, segments.objects, segments.end.shape[1], previous)
        differs = np.flatnonzero(expected != segments.start) // segments.end.shape[1]
        rows = differs[np.diff(differs, prepend=-1) > 0]
        starts = _pack_points(segments.start[rows])
        return cls(segments.end.shape[1], _pack_points(segments.end), Packed.of(rows), starts)

    def unpack(self, members: Members, previous: Segments | None) -> Segments:
        codes = members.codes()
        start = _continued(members.interval, codes, self.axes, previous)
        start[self.new_rows.unpack()] = _unpack_points(self.new_starts, self.axes)
        return Segments(members.interval, codes, start, _unpack_points(self.ends, self.axes))


def _continued(interval: int, codes: Ints, axes: int, previous: Segments | None) -> Matrix:
    """Where these objects ended the interval before; NaN for those that were not in it."""
    if previous is None or previous.interval != interval - 1:
        return np.full((len(codes), axes), np.nan)
    rows = rows_of(codes, previous.objects)
    points = previous.end.take(rows, axis=0)
    points[rows < 0] = np.nan
    return points


class PackedEvents(msgspec.Struct, frozen=True, array_like=True):
    interval: int
    types: bytes
    """Each event's place in: split, merged, left, dissolved, formed, joined."""
    clusters: Packed
    object_counts: Packed
    objects: Packed
    related_counts: Packed
    related: Packed

    @classmethod
    def of(cls, interval: int, events: Events) -> "PackedEvents":
        arrays = (
            events.clusters,
            np.diff(events.object_offsets),
            events.objects,
            np.diff(events.related_offsets),
            events.related,
        )
        return cls(interval, events.types.tobytes(), *map(Packed.of, arrays))

    def unpack(self) -> Events:
        return Events(
            np.frombuffer(self.types, np.uint8),
            self.clusters.unpack(),
            offsets_of(self.object_counts.unpack()),
            self.objects.unpack(),
            offsets_of(self.related_counts.unpack()),
            self.related.unpack(),
        )
