"""The part of the stored format that holds arrays. The rules in `layout` hold here too."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from stc_engine import Events, Snapshot
from stc_engine.convoys import Convoys, ConvoyUpdate
from stc_engine.geometry import Fixes, Segments, find_originals
from stc_engine.interval import CLUSTER_EVENT_TYPES
from stc_engine.kernels import Ints, Matrix, offsets_of, rows_of

from .convoy_columns import CHECKPOINT, ENDED_CONVOYS, from_stored, to_stored
from .migrations import upgrade_checkpoint, upgrade_convoys

EVENT_CODES = {
    "split": 0,
    "merged": 1,
    "left": 2,
    "dissolved": 3,
    "formed": 4,
    "joined": 5,
    "convoy_ended": 6,
    "convoy_started": 7,
}
"""As they are stored."""
_EVENT_NAMES = {code: name for name, code in EVENT_CODES.items()}
_CLUSTER_EVENT_CODES = np.array([EVENT_CODES[name] for name in CLUSTER_EVENT_TYPES], np.uint8)


class Packed(msgspec.Struct, frozen=True, array_like=True):
    """Integers, as their excess over the least of them, in the narrowest type that holds it."""

    least: int
    width: int
    data: bytes

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Packed":
        least, most = (int(values.min()), int(values.max())) if len(values) else (0, 0)
        width = np.min_scalar_type(most - least).itemsize
        return cls(
            least, width, np.subtract(values, least, dtype=np.int64).astype(f"<u{width}").tobytes()
        )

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

    def unpack(self) -> tuple[Ints, Ints]:
        return self.codes.unpack(), self.times.unpack()


class Twins(msgspec.Struct, frozen=True, array_like=True):
    """The rows of an interval whose segment equals that of an earlier row, and those rows."""

    rows: Packed
    originals: Packed

    @classmethod
    def of(cls, segments: Segments) -> "Twins | None":
        if (originals := find_originals(segments.start, segments.end)) is None:
            return None
        rows = np.flatnonzero(originals != np.arange(len(originals)))
        return cls(Packed.of(rows), Packed.of(originals[rows]))


class Members(msgspec.Struct, frozen=True, array_like=True):
    """One interval's `Snapshot`, with its objects as ascending codes."""

    interval: int
    segments_before: int
    """In all earlier intervals, so that two entries give the size of a range."""
    next_id: int
    first_code: int
    code_steps: Packed
    labels: Packed
    ids: Packed
    since: Packed
    twins: Twins | None = None

    @classmethod
    def of(
        cls, snapshot: Snapshot, segments: Segments, segments_before: int, next_id: int
    ) -> "Members":
        codes = snapshot.objects
        arrays = np.diff(codes), snapshot.labels, snapshot.ids, snapshot.since
        steps, labels, ids, since = map(Packed.of, arrays)
        place = snapshot.interval, segments_before, next_id, int(codes[0])
        return cls(*place, steps, labels, ids, since, Twins.of(segments))

    def originals(self) -> Ints | None:
        """As `Frame.originals`."""
        if self.twins is None:
            return None
        originals = np.arange(len(self.labels))
        originals[self.twins.rows.unpack()] = self.twins.originals.unpack()
        return originals

    def codes(self) -> Ints:
        return offsets_of(self.code_steps.unpack()) + self.first_code

    def unpack(self) -> Snapshot:
        labels = self.labels.unpack().astype(np.int32)
        return Snapshot(self.interval, self.codes(), labels, self.ids.unpack(), self.since.unpack())


class Positions(msgspec.Struct, frozen=True, array_like=True):
    """Cartesian segments, in the order of `Members`. Most start where the previous ones ended."""

    interval: int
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
        axes = segments.end.shape[1]
        ends = _pack_points(segments.end)
        return cls(segments.interval, axes, ends, Packed.of(rows), starts)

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
    """One interval's events, of clusters and of convoys."""

    interval: int
    types: bytes
    """Each event's number in `EVENT_CODES`."""
    subjects: Packed
    """The cluster, or the convoy."""
    object_counts: Packed
    objects: Packed
    related_counts: Packed
    related: Packed

    @classmethod
    def of(
        cls, interval: int, events: Events | None, convoys: ConvoyUpdate | None
    ) -> "PackedEvents":
        parts = [] if events is None else [_columns_of_clusters(events)]
        if convoys is not None:
            parts.append(_columns_of_convoys("convoy_ended", convoys.ended))
            parts.append(_columns_of_convoys("convoy_started", convoys.started))
        types, *arrays = map(np.concatenate, zip(*parts, strict=True))
        return cls(interval, types.tobytes(), *map(Packed.of, arrays))

    def unpack(self) -> "EventTable":
        return EventTable(
            np.frombuffer(self.types, np.uint8),
            self.subjects.unpack(),
            offsets_of(self.object_counts.unpack()),
            self.objects.unpack(),
            offsets_of(self.related_counts.unpack()),
            self.related.unpack(),
        )


def _columns_of_clusters(events: Events) -> tuple[NDArray[Any], ...]:
    """In the order of `PackedEvents`."""
    objects = np.diff(events.object_offsets), events.objects
    related = np.diff(events.related_offsets), events.related
    return _CLUSTER_EVENT_CODES[events.types], events.clusters, *objects, *related


def _columns_of_convoys(type_: str, convoys: Convoys) -> tuple[NDArray[Any], ...]:
    types = np.full(len(convoys), EVENT_CODES[type_], np.uint8)
    has_merged = convoys.merged_into > 0
    related = has_merged.astype(np.int64), convoys.merged_into[has_merged]
    return types, convoys.ids, convoys.member_counts, convoys.members, *related


class EventTable(NamedTuple):
    """`PackedEvents` unpacked. An event is addressed by its number in the interval."""

    types: NDArray[np.uint8]
    subjects: Ints
    object_offsets: Ints
    objects: Ints
    related_offsets: Ints
    related: Ints

    def type_of(self, number: int) -> str:
        return _EVENT_NAMES[self.types[number]]

    def is_of_cluster(self, number: int) -> bool:
        return self.type_of(number) in CLUSTER_EVENT_TYPES

    def objects_of(self, number: int) -> Ints:
        return self.objects[self.object_offsets[number] : self.object_offsets[number + 1]]

    def related_of(self, number: int) -> Ints:
        return self.related[self.related_offsets[number] : self.related_offsets[number + 1]]


class NamedArrays(msgspec.Struct, frozen=True, array_like=True):
    integers: dict[str, Packed]
    floats: dict[str, bytes]

    @classmethod
    def of(cls, arrays: Mapping[str, NDArray[Any]]) -> "NamedArrays":
        floats = {name: _pack_points(a) for name, a in arrays.items() if a.dtype.kind == "f"}
        return cls({name: Packed.of(a) for name, a in arrays.items() if name not in floats}, floats)

    def unpack(self) -> dict[str, NDArray[Any]]:
        floats = {name: _unpack_points(data, 1).ravel() for name, data in self.floats.items()}
        return {**floats, **{name: packed.unpack() for name, packed in self.integers.items()}}


class EndedConvoys(msgspec.Struct, frozen=True, array_like=True):
    """The convoys whose end became certain in one interval."""

    interval: int
    columns: NamedArrays

    @classmethod
    def of(cls, interval: int, convoys: Convoys) -> "EndedConvoys":
        return cls(interval, NamedArrays.of(to_stored(convoys.to_arrays(), ENDED_CONVOYS)))

    def unpack(self) -> Convoys:
        columns = upgrade_convoys(self.columns.unpack())
        return Convoys.from_arrays(from_stored(columns, ENDED_CONVOYS))

    def codes(self) -> Ints:
        return self.unpack().codes()


class Checkpoint(NamedTuple):
    """The convoy tracker's state at a boundary, with `Progress.segments` as it was then."""

    closed: int
    segments: int
    arrays: Mapping[str, NDArray[Any]]

    def fields(self) -> Iterator[tuple[str, NamedArrays]]:
        """One array at a time, since a large fleet's state is too big to copy whole."""
        yield "at", NamedArrays.of({"at": np.array([self.closed, self.segments])})
        for name, array in to_stored(self.arrays, CHECKPOINT).items():
            yield name, NamedArrays.of({name: array})

    @classmethod
    def from_fields(cls, fields: Iterable[NamedArrays]) -> "Checkpoint":
        stored = {name: array for field in fields for name, array in field.unpack().items()}
        closed, segments = stored.pop("at").tolist()
        return cls(closed, segments, from_stored(upgrade_checkpoint(stored), CHECKPOINT))
