"""The service's own part of a volume. The rules in `layout` hold here too.

A volume is cut into *slices* of time. Positions at boundaries would take twice the room of the
fixes, so a slice stores only those that plain interpolation between its own fixes does not give:
at its edges, beside jumps, and where a late fix waits.
"""

from collections.abc import Iterator, Mapping, Sequence

import msgspec
import numpy as np

from api_schemas import Coordinates
from stc_engine.geometry import Fixes, Segments, segments_despite_jumps
from stc_engine.kernels import Ints, Matrix, rows_of

from ..arrays import NO_NUMBERS, Packed, pack_points, unpack_points
from ..packed import Members

MEMBERS, DEVIATIONS, CHECKPOINT = range(3)
"""Each slice has three row groups in the file of intervals. Their rows are lists, to be joined.

The last row of all is the `Catalog`.
"""


class RowGroup(msgspec.Struct, frozen=True, array_like=True):
    """Fixes in track order, of the objects from one code to another."""

    number: int
    least: int
    greatest: int


class SliceEntry(msgspec.Struct, frozen=True, array_like=True):
    blocks: tuple[int, ...]
    events: int | None
    """Its row group in the file of events; and next, in that of convoys."""
    convoys: int | None


class Catalog(msgspec.Struct, frozen=True):
    length: int
    gap: int
    coordinates: Coordinates
    ids: list[str]
    """Of all objects that the volume mentions. They keep their `codes` while it is listed."""
    codes: Packed
    blocks: list[list[RowGroup]]
    slices: list[SliceEntry]


class Deviation(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    """Of one interval: the rows of the starts, and then of the ends, that are not as expected."""

    rows: Packed = NO_NUMBERS
    points: bytes = b""


def _expected(
    fixes: Fixes, members: Sequence[Members], catalog: Catalog
) -> Iterator[tuple[Ints, Matrix]]:
    """For each interval its objects, and their starts above their ends; NaN where none follows."""
    first, stop, axes = members[0].interval, members[-1].interval + 1, fixes.points.shape[1]
    no_jumps = np.zeros(len(fixes.times), np.bool_)
    intervals = segments_despite_jumps(
        fixes, no_jumps, catalog.length, catalog.gap, 0, 0, first, stop
    )
    found = next(intervals, None)
    for each in members:
        while found is not None and found.interval < each.interval:
            found = next(intervals, None)
        codes = each.codes()
        if found is None or found.interval > each.interval:
            yield codes, np.full((2 * len(codes), axes), np.nan)
        elif np.array_equal(codes, found.objects):
            yield codes, np.concatenate([found.start, found.end])
        else:
            rows = rows_of(codes, found.objects)
            points = np.concatenate([found.start.take(rows, axis=0), found.end.take(rows, axis=0)])
            points[np.tile(rows < 0, 2)] = np.nan
            yield codes, points


def find_deviations(
    fixes: Fixes, members: Sequence[Members], actual: Mapping[int, Segments], catalog: Catalog
) -> list[Deviation]:
    """`fixes` are Cartesian. An interval before the retention may lack its `actual` segments."""
    deviations = []
    for each, (_, expected) in zip(members, _expected(fixes, members, catalog), strict=True):
        deviation = Deviation()
        if (segments := actual.get(each.interval)) is not None:
            points = np.concatenate([segments.start, segments.end])
            if not np.array_equal(points, expected):
                rows = np.flatnonzero((points != expected).any(axis=1))
                deviation = Deviation(Packed.of(rows), pack_points(points[rows]))
        deviations.append(deviation)
    return deviations


def restore_segments(
    fixes: Fixes, members: Sequence[Members], deviations: Sequence[Deviation], catalog: Catalog
) -> Iterator[Segments]:
    """Of any run of a slice's intervals."""
    triples = zip(members, deviations, _expected(fixes, members, catalog), strict=True)
    for each, deviation, (codes, points) in triples:
        if deviation.points:
            points[deviation.rows.unpack()] = unpack_points(deviation.points, points.shape[1])
        yield Segments(each.interval, codes, points[: len(codes)], points[len(codes) :])
