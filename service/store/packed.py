"""The records that hold results. The rules in `layout` hold here too."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from stc_engine import Events, Snapshot
from stc_engine.convoys import NO_CONVOYS, Convoys, ConvoyUpdate, MemberChanges, renumber
from stc_engine.geometry import Segments
from stc_engine.interval import CLUSTER_EVENT_TYPES
from stc_engine.kernels import Ints, Matrix, offsets_of, rows_of

from .arrays import NO_NUMBERS, NamedArrays, Packed, unpack_points, view_points
from .convoy_columns import CHECKPOINT, ENDED_CONVOYS, from_stored, to_stored

EVENT_CODES = {
    "split": 0,
    "merged": 1,
    "left": 2,
    "dissolved": 3,
    "formed": 4,
    "joined": 5,
    "convoy_ended": 6,
    "convoy_started": 7,
    "convoy_left": 8,
    "convoy_joined": 9,
}
"""The stored number of each type of event."""
MEMBER_EVENT_CODES = np.array([EVENT_CODES["convoy_left"], EVENT_CODES["convoy_joined"]], np.uint8)
_EVENT_NAMES = {code: name for name, code in EVENT_CODES.items()}
_CLUSTER_EVENT_CODES = np.array([EVENT_CODES[name] for name in CLUSTER_EVENT_TYPES], np.uint8)


class Jumps(msgspec.Struct, frozen=True, array_like=True):
    """The fixes that were judged to be jumps, and that later verdicts can depend on."""

    codes: Packed
    times: Packed

    @classmethod
    def of(cls, codes: Ints, times: Ints) -> "Jumps":
        return cls(Packed.of(codes), Packed.of(times))

    def unpack(self) -> tuple[Ints, Ints]:
        return self.codes.unpack(), self.times.unpack()


NO_JUMPS = Jumps(NO_NUMBERS, NO_NUMBERS)


class Twins(msgspec.Struct, frozen=True, array_like=True):
    """The rows of an interval whose segment equals that of an earlier row, and those rows."""

    rows: Packed
    originals: Packed

    @classmethod
    def of(cls, originals: Ints | None) -> "Twins | None":
        if originals is None:
            return None
        rows = np.flatnonzero(originals != np.arange(len(originals)))
        return cls(Packed.of(rows), Packed.of(originals[rows]))


class Members(msgspec.Struct, frozen=True, array_like=True):
    """One interval's `Snapshot`, with its objects as ascending codes."""

    interval: int
    first_code: int
    code_steps: Packed
    labels: Packed
    ids: Packed
    since: Packed
    twins: Twins | None
    seniority: Packed | None
    """The order of the clusters' ids by age. Only a revision gives ids out of order."""

    @classmethod
    def of(cls, snapshot: Snapshot, twins: Twins | None, seniority: Ints | None) -> "Members":
        codes = snapshot.objects
        arrays = np.diff(codes), snapshot.labels, snapshot.ids, snapshot.since
        steps, labels, ids, since = map(Packed.of, arrays)
        places = None if seniority is None else Packed.of(seniority)
        return cls(snapshot.interval, int(codes[0]), steps, labels, ids, since, twins, places)

    def originals(self) -> Ints | None:
        """Return each row's first row with the same segment, or None if there are no twins."""
        if self.twins is None:
            return None
        originals = np.arange(len(self.labels))
        originals[self.twins.rows.unpack()] = self.twins.originals.unpack()
        return originals

    def count_clusters(self) -> int:
        """Count the clusters, except those that consist of twins alone."""
        count = len(self.ids)
        if self.twins is None:
            return count
        labels = self.labels.unpack()
        repeats = labels[self.twins.rows.unpack()]
        sizes = np.bincount(labels[labels >= 0], minlength=count)[:count]
        distinct = sizes - np.bincount(repeats[repeats >= 0], minlength=count)[:count]
        return count - int(np.count_nonzero((sizes > 1) & (distinct == 1)))

    def codes(self) -> Ints:
        return offsets_of(self.code_steps.unpack()) + self.first_code

    def unpack(self) -> Snapshot:
        labels = self.labels.unpack().astype(np.int32)
        return Snapshot(self.interval, self.codes(), labels, self.ids.unpack(), self.since.unpack())


class Ends(NamedTuple):
    """The ends of an interval's segments, on which the next interval's `Positions` build."""

    interval: int
    objects: Ints
    end: Matrix

    @classmethod
    def of(cls, segments: Segments) -> "Ends":
        return cls(segments.interval, segments.objects, segments.end)


class Positions(msgspec.Struct, frozen=True, array_like=True):
    """Cartesian segments, in the order of `Members`. Most start where the previous ones ended."""

    interval: int
    axes: int
    ends: memoryview
    new_rows: Packed
    new_starts: memoryview

    @classmethod
    def of(cls, segments: Segments, previous: Ends | None) -> "Positions":
        count, axes = segments.end.shape
        rows, new_starts = np.arange(count), segments.start
        if previous is not None:
            expected = _continued(segments.interval, segments.objects, axes, previous)
            differs = np.flatnonzero(expected != segments.start) // axes
            rows = differs[np.diff(differs, prepend=-1) > 0]
            new_starts = segments.start[rows]
        ends = view_points(segments.end)
        return cls(segments.interval, axes, ends, Packed.of(rows), view_points(new_starts))

    def unpack_ends(self, members: Members) -> Ends:
        return Ends(self.interval, members.codes(), unpack_points(self.ends, self.axes))

    def unpack(self, members: Members, previous: Ends | None) -> Segments:
        interval, codes, end = self.unpack_ends(members)
        if len(self.new_rows) == len(codes):
            return Segments(interval, codes, unpack_points(self.new_starts, self.axes), end)
        start = _continued(interval, codes, self.axes, previous)
        if self.new_starts:
            start = start.copy()
            start[self.new_rows.unpack()] = unpack_points(self.new_starts, self.axes)
        return Segments(interval, codes, start, end)


def _continued(interval: int, codes: Ints, axes: int, previous: Ends | None) -> Matrix:
    """Find where these objects ended the interval before, with NaN for those not in it.

    The result may be the very array of `previous`.
    """
    if previous is None or previous.interval != interval - 1:
        return np.full((len(codes), axes), np.nan)
    if np.array_equal(codes, previous.objects):
        return previous.end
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
    starts: Packed = NO_NUMBERS
    """The `start` of each convoy that is reported as started. Format 1 has none."""
    revision: int = 0
    """The revision that gave these events, which shows in their ids; 0 if closing did."""
    since: Packed = NO_NUMBERS
    """This and the rest are of `MemberChanges`, for each event of a member in turn."""
    reasons: Packed = NO_NUMBERS
    companion_counts: Packed = NO_NUMBERS
    companions: Packed = NO_NUMBERS

    @classmethod
    def of(
        cls, interval: int, events: Events | None, convoys: ConvoyUpdate | None
    ) -> "PackedEvents":
        parts = [] if events is None else [_columns_of_clusters(events)]
        convoys = convoys or ConvoyUpdate(interval, NO_CONVOYS, NO_CONVOYS)
        parts.append(_columns_of_members("convoy_left", convoys.left))
        parts.append(_columns_of_convoys("convoy_ended", convoys.ended))
        parts.append(_columns_of_convoys("convoy_started", convoys.started))
        parts.append(_columns_of_members("convoy_joined", convoys.joined))
        types, *arrays = map(np.concatenate, zip(*parts, strict=True))
        subjects, counts, objects, related_counts, related = map(Packed.of, arrays)
        _, _, *details = map(np.concatenate, zip(convoys.left, convoys.joined, strict=True))
        lists = counts, objects, related_counts, related
        starts = Packed.of(convoys.started.start)
        return cls(interval, types.tobytes(), subjects, *lists, starts, 0, *map(Packed.of, details))

    def codes(self) -> Ints:
        return np.append(self.objects.unpack(), self.companions.unpack())

    def has(self, type_: str) -> bool:
        return EVENT_CODES[type_] in self.types

    def formed(self) -> Ints:
        """Return the ids of the clusters that formed."""
        types = np.frombuffer(self.types, np.uint8)
        return self.subjects.unpack()[np.flatnonzero(types == EVENT_CODES["formed"])]

    def without(self, codes: Ints) -> "PackedEvents":
        """Return the same events with these objects taken out."""
        counts, objects = _lists_without(self.object_counts, self.objects, codes)
        sizes, others = _lists_without(self.companion_counts, self.companions, codes)
        return replace(
            self, object_counts=counts, objects=objects, companion_counts=sizes, companions=others
        )

    def renaming_convoys(self, new_ids: Mapping[int, int]) -> "PackedEvents":
        types = np.frombuffer(self.types, np.uint8)
        of_cluster = np.isin(types, _CLUSTER_EVENT_CODES)
        subjects, related = self.subjects.unpack(), self.related.unpack()
        subjects = np.where(of_cluster, subjects, renumber(subjects, new_ids))
        of_cluster = np.repeat(of_cluster, self.related_counts.unpack())
        related = np.where(of_cluster, related, renumber(related, new_ids))
        return replace(self, subjects=Packed.of(subjects), related=Packed.of(related))

    def unpack(self) -> "EventTable":
        types = np.frombuffer(self.types, np.uint8)
        details = np.zeros((3, len(types)), np.int64)
        if len(self.since):
            given = self.since, self.reasons, self.companion_counts
            details[:, np.isin(types, MEMBER_EVENT_CODES)] = [each.unpack() for each in given]
        return EventTable(
            types,
            self.subjects.unpack(),
            offsets_of(self.object_counts.unpack()),
            self.objects.unpack(),
            offsets_of(self.related_counts.unpack()),
            self.related.unpack(),
            details[0],
            details[1],
            offsets_of(details[2]),
            self.companions.unpack(),
        )


def _lists_without(counts: Packed, entries: Packed, codes: Ints) -> tuple[Packed, Packed]:
    stays = ~np.isin(entries.unpack(), codes)
    owners = np.repeat(np.arange(len(counts)), counts.unpack())[stays]
    return Packed.of(np.bincount(owners, minlength=len(counts))), Packed.of(entries.unpack()[stays])


def _columns_of_members(type_: str, changes: MemberChanges) -> tuple[NDArray[Any], ...]:
    ones = np.ones_like(changes.codes)
    types = np.full(len(ones), EVENT_CODES[type_], np.uint8)
    return types, changes.convoys, ones, changes.codes, 0 * ones, ones[:0]


def _columns_of_clusters(events: Events) -> tuple[NDArray[Any], ...]:
    """Return the columns of cluster events, in the order of the fields of `PackedEvents`."""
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
    since: Ints
    """This and the rest are 0 or empty, but for the events of members."""
    reasons: Ints
    companion_offsets: Ints
    companions: Ints

    def type_of(self, number: int) -> str:
        return _EVENT_NAMES[self.types[number]]

    def numbers_of(self, type_: str) -> Ints:
        return np.flatnonzero(self.types == EVENT_CODES[type_])

    def is_of_cluster(self, number: int) -> bool:
        return self.type_of(number) in CLUSTER_EVENT_TYPES

    def objects_of(self, number: int) -> Ints:
        return self.objects[self.object_offsets[number] : self.object_offsets[number + 1]]

    def related_of(self, number: int) -> Ints:
        return self.related[self.related_offsets[number] : self.related_offsets[number + 1]]


class EndedConvoys(msgspec.Struct, frozen=True, array_like=True):
    """The convoys whose end became certain in one interval."""

    interval: int
    columns: NamedArrays

    @classmethod
    def of(cls, interval: int, convoys: Convoys) -> "EndedConvoys":
        return cls(interval, NamedArrays.of(to_stored(convoys.to_arrays(), ENDED_CONVOYS)))

    def unpack(self) -> Convoys:
        return Convoys.from_arrays(from_stored(self.columns.unpack(), ENDED_CONVOYS))


class Ended(NamedTuple):
    """The `EndedConvoys` of many intervals, unpacked."""

    intervals: Ints
    """The interval in which each convoy was found to have ended."""
    convoys: Convoys

    @classmethod
    def of(cls, records: Sequence[EndedConvoys]) -> "Ended":
        pairs = ((record.interval, record.unpack()) for record in records)
        return cls.join([cls(np.full(len(convoys), at), convoys) for at, convoys in pairs])

    @classmethod
    def join(cls, parts: Sequence["Ended"]) -> "Ended":
        intervals = np.concatenate([NO_NUMBERS.unpack(), *(part.intervals for part in parts)])
        return cls(intervals, Convoys.concatenate([part.convoys for part in parts]))

    def within(self, first: int, stop: int) -> "Ended":
        rows = (self.intervals >= first) & (self.intervals < stop)
        return self if rows.all() else Ended(self.intervals[rows], self.convoys.take(rows))


_WITH_CODES = "codes", "past.codes", "leaving.codes", "absences.codes"
_NUMBERS_PER_PIECE = 100_000  # It fits any server's `proto-max-bulk-len`.


class CheckpointPiece(NamedTuple):
    """One field of a stored `Checkpoint`."""

    field: str
    numbers: NDArray[Any]
    """A view into the checkpoint's arrays."""

    def pack(self) -> NamedArrays:
        return NamedArrays.of({self.field: self.numbers})


class Checkpoint(NamedTuple):
    """The convoy tracker's state at the start of a chapter, and the recent jumps there."""

    arrays: Mapping[str, NDArray[Any]]
    jumps: Jumps

    def pieces(self) -> Iterator["CheckpointPiece"]:
        """Cut the arrays into pieces, since a large fleet's state is too big to copy whole."""
        jumps = {"jumps.codes": self.jumps.codes.unpack(), "jumps.times": self.jumps.times.unpack()}
        for name, array in (jumps | to_stored(self.arrays, CHECKPOINT)).items():
            for first in range(0, max(len(array), 1), _NUMBERS_PER_PIECE):
                field = f"{name} {first}" if first else name
                yield CheckpointPiece(field, array[first : first + _NUMBERS_PER_PIECE])

    @staticmethod
    def has_codes(field: str) -> bool:
        """Tell whether a field is among those that together mention all the objects."""
        name = field.partition(" ")[0]
        return name == "jumps.codes" or CHECKPOINT.get(name) in _WITH_CODES

    @staticmethod
    def has_convoy_ids(field: str) -> bool:
        return CHECKPOINT.get(field.partition(" ")[0]) == "journeys.ids"

    @staticmethod
    def codes_in(piece: NamedArrays) -> list[Ints]:
        """Return the codes that a packed piece mentions, with repeats."""
        named = piece.integers.items()
        return [codes.unpack() for field, codes in named if Checkpoint.has_codes(field)]

    @classmethod
    def from_fields(cls, fields: Iterable[NamedArrays]) -> "Checkpoint":
        pieces: dict[str, dict[int, NDArray[Any]]] = {}
        for field in fields:
            for label, piece in field.unpack().items():
                name, _, first = label.partition(" ")
                pieces.setdefault(name, {})[int(first or 0)] = piece
        stored = {}
        while pieces:
            name, own = pieces.popitem()
            stored[name] = np.concatenate([own[first] for first in sorted(own)])
        jumps = Jumps.of(stored["jumps.codes"], stored["jumps.times"])
        return cls(from_stored(stored, CHECKPOINT), jumps)


Record = Members | Positions | PackedEvents | EndedConvoys
_LETTERS = {Members: "m", Positions: "p", PackedEvents: "e", EndedConvoys: "c"}


def field_of(kind: type[Record], interval: int) -> str:
    """Name the field of a chapter's hash that holds a record."""
    return f"{_LETTERS[kind]}{interval}"
