"""The tables that anyone may read: fixes, events and convoys, with real ids and times.

The names and types of their columns never change. In Redis's records, objects are codes and times
are boundaries; a `Codec` translates.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from stc_engine.convoys import REASONS, STILL_THERE, Convoys
from stc_engine.geometry import Fixes
from stc_engine.interval import CLUSTER_EVENT_TYPES
from stc_engine.kernels import Ints, offsets_of

from ...model.texts import Texts
from ...model.times import SECOND
from ..arrays import NO_NUMBERS, Packed
from ..convoy_columns import ENDED_CONVOYS, from_stored
from ..packed import EVENT_CODES, MEMBER_EVENT_CODES, Ended, PackedEvents

_TIME = pa.timestamp("us", "UTC")
_EVENT_NAMES = sorted(EVENT_CODES, key=EVENT_CODES.__getitem__)


class Codec(NamedTuple):
    """A translator of codes and boundaries. Writing needs `texts_of`, and reading `codes_of`."""

    length: int
    texts_of: Callable[[Ints], Texts] | None = None
    codes_of: Callable[[list[str]], Ints] | None = None

    def ids(self, codes: Ints) -> Any:
        assert self.texts_of
        texts = self.texts_of(codes)
        buffers = map(pa.py_buffer, (offsets_of(texts.stops - texts.starts), texts.joined()))
        return pa.LargeStringArray.from_buffers(len(codes), *buffers).cast(pa.string())

    def codes(self, ids: Any) -> Ints:
        assert self.codes_of
        ids = ids.dictionary_encode()
        codes: Ints = self.codes_of(ids.dictionary.to_pylist())[ids.indices.to_numpy()]
        return codes

    def times(self, boundaries: Ints) -> Any:
        is_open = boundaries == STILL_THERE
        return pa.array(np.where(is_open, 0, boundaries) * self.length, _TIME, mask=is_open)

    def boundaries(self, times: Any) -> Ints:
        is_open = _numbers(times.is_null()) > 0
        return np.where(is_open, STILL_THERE, _numbers(times) // self.length)


def _numbers(column: Any) -> Ints:
    """Convert a column to integers, with 0 for a null."""
    numbers: Ints = column.cast(pa.int64()).fill_null(0).to_numpy().copy()
    return numbers


def _lists(counts: Ints, values: Any) -> Any:
    return pa.ListArray.from_arrays(offsets_of(counts).astype(np.int32), values)


def _records(counts: Ints, **fields: Any) -> Any:
    return _lists(counts, pa.StructArray.from_arrays(list(fields.values()), list(fields)))


def _reasons_to_text(reasons: Ints) -> Any:
    return pa.array(REASONS, pa.string()).take(reasons)


def _reasons_from_text(column: Any) -> Ints:
    return np.array([REASONS.index(each) for each in column.to_pylist()], np.int64)


def _columns(table: Any) -> dict[str, Any]:
    return {name: table[name].combine_chunks() for name in table.column_names}


def fixes_to_table(fixes: Fixes, stand_in: bool, axes: Sequence[str], codec: Codec) -> Any:
    columns = {"id": codec.ids(fixes.objects), "time": pa.array(fixes.times, _TIME)}
    columns |= {axis: np.ascontiguousarray(fixes.points[:, n]) for n, axis in enumerate(axes)}
    return pa.table(columns | {"stand_in": np.full(len(fixes.times), stand_in)})


def fixes_from_table(table: Any, codec: Codec) -> Fixes:
    """Convert a table to fixes, which have no axes if only id and time were read."""
    codes = np.concatenate([codec.codes(chunk) for chunk in table["id"].chunks])
    points = np.empty((len(table), table.num_columns - 2))
    for axis, column in enumerate(table.columns[2:]):
        points[:, axis] = column.to_numpy()
    return Fixes(codes, _numbers(table["time"]), points)


def events_to_table(records: Sequence[PackedEvents], codec: Codec) -> Any:
    def joined(field: str) -> Ints:
        return np.concatenate([NO_NUMBERS.unpack(), *(getattr(r, field).unpack() for r in records)])

    counts = [len(record.types) for record in records]
    types = np.frombuffer(b"".join(record.types for record in records), np.uint8)
    intervals = np.repeat(np.array([record.interval for record in records], np.int64), counts)
    of_cluster = np.isin(types, [EVENT_CODES[name] for name in CLUSTER_EVENT_TYPES])
    has_start = np.repeat(np.array([len(record.starts) > 0 for record in records], bool), counts)
    starts = np.full(len(types), STILL_THERE)
    starts[has_start & (types == EVENT_CODES["convoy_started"])] = joined("starts")
    of_member = np.isin(types, MEMBER_EVENT_CODES)
    since, (reasons, companions) = np.full(len(types), STILL_THERE), np.zeros((2, len(types)), int)
    since[of_member], reasons[of_member] = joined("since"), joined("reasons")
    companions[of_member] = joined("companion_counts")
    return pa.table(
        {
            "time": codec.times(intervals),
            "type": pa.array(_EVENT_NAMES).take(types),
            "cluster": pa.array(joined("subjects"), mask=~of_cluster),
            "convoy": pa.array(joined("subjects"), mask=of_cluster),
            "objects": _lists(joined("object_counts"), codec.ids(joined("objects"))),
            "related": _lists(joined("related_counts"), pa.array(joined("related"))),
            "convoy_start": codec.times(starts),
            "revision": np.repeat(np.array([r.revision for r in records], np.int64), counts),
            "since": codec.times(since),
            "reason": _reasons_to_text(reasons),
            "companions": _lists(companions, codec.ids(joined("companions"))),
        }
    )


def events_from_table(table: Any, first: int, stop: int, codec: Codec) -> list[PackedEvents]:
    """Convert a table's events of a span to records."""
    columns = _columns(table)
    intervals, starts = codec.boundaries(columns["time"]), codec.boundaries(columns["convoy_start"])
    names = columns["type"].dictionary_encode()
    types = np.array([EVENT_CODES[n] for n in names.dictionary.to_pylist()], np.uint8)
    types = types[names.indices.to_numpy()]
    subjects = _numbers(columns["cluster"]) + _numbers(columns["convoy"])
    revisions, of_member = _numbers(columns["revision"]), np.isin(types, MEMBER_EVENT_CODES)
    lists = [
        (offsets_of(_numbers(column.value_lengths())), read(column.flatten()))
        for column, read in ((columns["objects"], codec.codes), (columns["related"], _numbers))
    ]
    low, high = np.searchsorted(intervals, [first, stop]).tolist()
    cuts = low + np.flatnonzero(np.diff(intervals[low:high], prepend=first - 1))
    records = []
    for a, b in itertools.pairwise([*cuts.tolist(), high]):
        parts = [p for at, values in lists for p in (np.diff(at[a : b + 1]), values[at[a] : at[b]])]
        object_counts, objects, related_counts, related = map(Packed.of, parts)
        known = Packed.of(starts[a:b][starts[a:b] != STILL_THERE])
        records.append(
            PackedEvents(
                int(intervals[a]),
                types[a:b].tobytes(),
                Packed.of(subjects[a:b]),
                object_counts,
                objects,
                related_counts,
                related,
                known,
                int(revisions[a]),
                *_member_details(table, a + np.flatnonzero(of_member[a:b]), codec),
            )
        )
    return records


def _member_details(table: Any, rows: Ints, codec: Codec) -> list[Packed]:
    """Read the last fields of `PackedEvents`. The files of an older format have no such rows."""
    if not len(rows):
        return []
    columns = _columns(table.select(["since", "reason", "companions"]).take(rows))
    companions = columns["companions"]
    details = (
        codec.boundaries(columns["since"]),
        _reasons_from_text(columns["reason"]),
        _numbers(companions.value_lengths()),
        codec.codes(companions.flatten()),
    )
    return list(map(Packed.of, details))


def convoys_to_table(ended: Ended, codec: Codec) -> Any:
    each = ended.convoys
    return pa.table(
        {
            "id": each.ids,
            "start": codec.times(each.start),
            "end": codec.times(each.end),
            "duration": (each.end - each.start) * codec.length / SECOND,
            "distance": each.distance,
            "merged_into": pa.array(each.merged_into, mask=each.merged_into == 0),
            "twins": each.twins > 0,
            "members": _records(
                each.member_counts,
                id=codec.ids(each.members),
                joined=codec.times(each.joined),
                left=codec.times(each.left),
            ),
            "absences": _records(
                each.absence_counts,
                id=codec.ids(each.absent),
                start=codec.times(each.absent_from),
                end=codec.times(each.absent_until),
                apart=pa.array(each.absent_apart > 0),
            ),
            "unlisted_members": each.unlisted_members,
            "unlisted_absences": each.unlisted_absences,
            "path": _records(
                each.path_counts,
                x=pa.array(each.path_x),
                y=pa.array(each.path_y),
                z=pa.array(each.path_z),
            ),
            "reported": codec.times(ended.intervals),
            "stays": _records(
                each.member_counts,
                reason=_reasons_to_text(each.reasons),
                distance=pa.array(each.driven, from_pandas=True),
                lead_seconds=pa.array(each.lead * (codec.length / SECOND), from_pandas=True),
            ),
        }
    )


def convoys_from_table(table: Any, codec: Codec) -> Ended:
    columns = _columns(table)
    members, absences, path = (columns[name].flatten() for name in ("members", "absences", "path"))
    plain = "merged_into", "twins", "unlisted_members", "unlisted_absences"
    arrays = {
        **{name: _numbers(columns[name]) for name in plain},
        "ids": _numbers(columns["id"]),
        "start": codec.boundaries(columns["start"]),
        "end": codec.boundaries(columns["end"]),
        "distance": columns["distance"].to_numpy().copy(),
        "member_counts": _numbers(columns["members"].value_lengths()),
        "members": codec.codes(members.field("id")),
        "joined": codec.boundaries(members.field("joined")),
        "left": codec.boundaries(members.field("left")),
        "absence_counts": _numbers(columns["absences"].value_lengths()),
        "absent": codec.codes(absences.field("id")),
        "absent_from": codec.boundaries(absences.field("start")),
        "absent_until": codec.boundaries(absences.field("end")),
        "absent_apart": _numbers(absences.field("apart")),
        "path_counts": _numbers(columns["path"].value_lengths()),
        **{f"path_{axis}": path.field(axis).to_numpy().copy() for axis in "xyz"},
    }
    if "stays" in columns:
        reasons, *measures = columns["stays"].flatten().flatten()
        driven, lead = (each.to_numpy(zero_copy_only=False).copy() for each in measures)
        lead /= codec.length / SECOND
        arrays |= {"reasons": _reasons_from_text(reasons), "driven": driven, "lead": lead}
    convoys = Convoys.from_arrays(from_stored(arrays, ENDED_CONVOYS))
    return Ended(codec.boundaries(columns["reported"]), convoys)
