"""The service's own part of a volume. The rules in `layout` hold here too.

A volume is cut into *slices* of time. Positions at boundaries would take twice the room of the
fixes, so a slice stores only those that plain interpolation between its own fixes does not give:
at its edges, beside jumps, and where a late fix waits.
"""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec
import numpy as np

from api_schemas import Coordinates
from stc_engine.geometry import Fixes, Segments, segments_despite_jumps
from stc_engine.kernels import Matrix, rows_of

from ...model.coordinates import to_cartesian
from ..arrays import NO_NUMBERS, Packed, pack_points, unpack_points
from ..layout import END
from ..packed import Members

GROUPS_PER_SLICE = 3
MEMBERS, DEVIATIONS, CHECKPOINT = range(GROUPS_PER_SLICE)
"""A slice's row groups in the file of intervals. Their rows are lists, to be joined.

Those of the feed follow the last slice's, and the last row of all is the `Catalog`.
"""
_ROWS_PER_DEVIATION = 100_000  # Writing a record takes several times its size in memory.


class RowGroup(msgspec.Struct, frozen=True, array_like=True):
    """Fixes in track order, of the objects from one code to another."""

    number: int
    least: int
    greatest: int


class SliceEntry(msgspec.Struct, frozen=True, array_like=True):
    blocks: tuple[int, ...]
    events: int | None
    """The slice's row group in the file of events. `convoys` is that in the file of convoys."""
    convoys: int | None
    feed: int | None = None
    """The row group of its part of the feed, in the file of intervals, unless that is `events`."""
    stop: int = END
    """The interval at which it ends. Format 2 does not say."""


class Catalog(msgspec.Struct, frozen=True):
    length: int
    gap: int
    coordinates: Coordinates
    ids: list[str]
    """The ids of all objects mentioned. They keep their `codes` while the volume is listed."""
    codes: Packed
    blocks: list[list[RowGroup]]
    slices: list[SliceEntry]


class Deviation(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    """The rows of an interval's starts, and then its ends, that interpolation does not give."""

    rows: Packed = NO_NUMBERS
    points: bytes = b""
    goes_on: bool = False
    """Whether the next deviation is of the same interval."""


def by_interval(deviations: Iterable[Deviation]) -> list[list[Deviation]]:
    """Group a slice's deviations by interval."""
    lists: list[list[Deviation]] = [[]]
    for deviation in deviations:
        lists[-1].append(deviation)
        if not deviation.goes_on:
            lists.append([])
    return lists[:-1]


def to_interpolate(fixes: Fixes, catalog: Catalog) -> Fixes:
    """Make a slice's fixes Cartesian, or return none if they are too brief for a segment."""
    if len(fixes.times) and np.ptp(fixes.times) < catalog.length:
        fixes = Fixes.none()
    return to_cartesian(fixes, catalog.coordinates)


def _expected(fixes: Fixes, members: Sequence[Members], catalog: Catalog) -> Iterator[Segments]:
    """Interpolate the segments of each interval's objects, with NaN where there are none."""
    first, stop, axes = members[0].interval, members[-1].interval + 1, fixes.points.shape[1]
    no_jumps = np.zeros(len(fixes.times), np.bool_)
    intervals = segments_despite_jumps(
        [(fixes, no_jumps)], catalog.length, catalog.gap, 0, 0, first, stop
    )
    found = next(intervals, None)
    for each in members:
        while found is not None and found.interval < each.interval:
            found = next(intervals, None)
        codes = each.codes()
        if found is None or found.interval > each.interval:
            nowhere = np.broadcast_to(np.nan, (len(codes), axes))
            yield Segments(each.interval, codes, nowhere, nowhere)
        elif np.array_equal(codes, found.objects):
            yield found
        else:
            rows = rows_of(codes, found.objects)
            start, end = found.start.take(rows, axis=0), found.end.take(rows, axis=0)
            start[rows < 0] = end[rows < 0] = np.nan
            yield Segments(each.interval, codes, start, end)


def find_deviations(
    fixes: Fixes, members: Sequence[Members], actual: Mapping[int, Segments], catalog: Catalog
) -> Iterator[Deviation]:
    """Find where the `actual` segments differ from those that the fixes, as sent, give.

    An interval before the retention may lack its `actual` segments.
    """
    for expected in _expected(to_interpolate(fixes, catalog), members, catalog):
        if (segments := actual.get(expected.interval)) is not None:
            yield from _differences(segments.start, expected.start, 0)
            yield from _differences(segments.end, expected.end, len(segments.objects))
        yield Deviation()


def _differences(points: Matrix, expected: Matrix, first_row: int) -> Iterator[Deviation]:
    if np.array_equal(points, expected):
        return
    differing = np.flatnonzero(functools.reduce(np.logical_or, (points != expected).T))
    for first in range(0, len(differing), _ROWS_PER_DEVIATION):
        rows = differing[first : first + _ROWS_PER_DEVIATION]
        yield Deviation(Packed.of(first_row + rows), pack_points(points.take(rows, axis=0)), True)


def restore_segments(
    fixes: Fixes,
    members: Sequence[Members],
    deviations: Sequence[Sequence[Deviation]],
    catalog: Catalog,
) -> Iterator[Segments]:
    """Rebuild the segments of any run of a slice's intervals."""
    for own, expected in zip(deviations, _expected(fixes, members, catalog), strict=True):
        count, axes = expected.start.shape
        points = np.empty((2 * count, axes))
        points[:count], points[count:] = expected.start, expected.end
        for deviation in own:
            if deviation.points:
                points[deviation.rows.unpack()] = unpack_points(deviation.points, axes)
        yield expected._replace(start=points[:count], end=points[count:])
