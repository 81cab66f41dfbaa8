"""Convoys as the documents that `/convoys` and `stc convoys` return."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from api_schemas import Coordinates, Settings
from stc_engine.convoys import STILL_THERE, Convoys
from stc_engine.kernels import Flags, Floats, Ints, Matrix

from ..model.names import Names
from ..model.times import SECOND
from ..model.timing import Timing
from .boxes import Box
from .documents import Document
from .filters import EVERYTHING, Filter, Stays
from .geojson import line_geometry, to_positions
from .ordering import ConvoyOrder, sorted_rows

_T = TypeVar("_T")


@dataclass(frozen=True)
class ConvoyFilter:
    """None lets all through. A convoy must overlap the time from `start` to `end`."""

    members: Filter = EVERYTHING
    start: int | None = None
    """In epoch microseconds, like `end`."""
    end: int | None = None
    min_speed: float | None = None
    max_speed: float | None = None
    min_size: int | None = None
    min_duration: float | None = None
    """In seconds."""
    twins: bool | None = None
    id: int | None = None

    def matches(self, convoys: Convoys, names: Names, settings: Settings) -> Flags:
        timing = Timing.of(settings)
        durations = _durations(convoys, settings)
        owners = np.repeat(np.arange(len(convoys)), convoys.member_counts)
        kept = np.ones(len(convoys), np.bool_)
        if self.members:
            stays = self._stays(convoys, owners, timing)
            kept &= self.members.passes(
                stays, names, timing.length, functools.partial(_touching, convoys)
            )
        if self.start is not None:
            kept &= convoys.end > timing.boundary_before(self.start)
        if self.end is not None:
            kept &= convoys.start < timing.boundary_after(self.end)
        if self.min_speed is not None:
            kept &= convoys.distance / durations >= self.min_speed
        if self.max_speed is not None:
            kept &= convoys.distance / durations <= self.max_speed
        if self.min_size is not None:
            kept &= _sizes(convoys) >= self.min_size
        if self.min_duration is not None:
            kept &= durations >= self.min_duration
        if self.twins is not None:
            kept &= (convoys.twins > 0) == self.twins
        if self.id is not None:
            kept &= convoys.ids == self.id
        return kept

    def _stays(self, convoys: Convoys, owners: Ints, timing: Timing) -> Stays:
        """Cut to the time that is asked about, so that attributes are those of that time."""
        first = convoys.joined
        stop = np.where(convoys.left == STILL_THERE, convoys.end[owners], convoys.left)
        stop = np.maximum(stop, first + 1)
        if self.start is not None:
            first = np.maximum(first, timing.boundary_before(self.start))
        if self.end is not None:
            stop = np.minimum(stop, timing.boundary_after(self.end))
        return Stays(len(convoys), owners, convoys.members, first, stop)


def sort_convoys(convoys: Convoys, sort: ConvoyOrder | None) -> Convoys:
    """Ties go by id, as do all without `sort`."""
    convoys = convoys.take(np.argsort(convoys.ids))
    if sort is None:
        return convoys
    lengths = convoys.end - convoys.start
    fields: dict[str, Ints | Floats] = {
        "start": convoys.start,
        "duration": lengths,
        "distance": convoys.distance,
        "speed": convoys.distance / lengths,
        "size": _sizes(convoys),
    }
    return convoys.take(sorted_rows(sort, fields))


def _sizes(convoys: Convoys) -> Ints:
    """A member that stayed twice counts once."""
    owners = np.repeat(np.arange(len(convoys)), convoys.member_counts)
    distinct = np.unique(owners << 32 | convoys.members) >> 32
    return np.bincount(distinct, minlength=len(convoys))


def _touching(convoys: Convoys, box: Box) -> Flags:
    """Whose path does."""
    points = _path_points(convoys, box.coordinates)
    owners = np.repeat(np.arange(len(convoys)), convoys.path_counts)
    following = np.arange(len(owners)) + (np.diff(owners, append=-1) == 0)
    return (
        np.bincount(owners[box.is_crossed(points, points[following])], minlength=len(convoys)) > 0
    )


def _path_points(convoys: Convoys, coordinates: Coordinates) -> Matrix:
    points = np.column_stack([convoys.path_x, convoys.path_y, convoys.path_z])
    return points if coordinates == "wgs84" else points[:, :2]


def describe_convoys(
    convoys: Convoys, names: Names, settings: Settings, active: bool | Flags
) -> list[Document]:
    """A `Convoy` for each. `active` holds for all, or is a flag for each."""
    time = functools.cache(Timing.of(settings).format)
    stays = zip(
        convoys.joined.tolist(), names.of(convoys.members), convoys.left.tolist(), strict=True
    )
    absences = zip(
        convoys.absent_from.tolist(),
        names.of(convoys.absent),
        convoys.absent_until.tolist(),
        convoys.absent_apart.tolist(),
        strict=True,
    )
    durations = _durations(convoys, settings)
    actives = np.broadcast_to(active, len(convoys))
    lists = _split(stays, convoys.member_counts), _split(absences, convoys.absence_counts)
    documents = []
    for row, (own_stays, own_absences) in enumerate(zip(*lists, strict=True)):
        lengths = _lengths_of_stay(own_stays, int(convoys.end[row]))
        members = sorted(lengths)
        half = (convoys.end[row] - convoys.start[row]) / 2
        documents.append(
            {
                "id": int(convoys.ids[row]),
                "members": members,
                "size": len(members),
                "core": [name for name in members if lengths[name] >= half],
                "start": time(int(convoys.start[row])),
                "end": time(int(convoys.end[row])),
                "active": bool(actives[row]),
                "quiet": False,
                "twins": bool(convoys.twins[row]),
                "duration": float(durations[row]),
                "distance": float(convoys.distance[row]),
                "speed": float(convoys.distance[row] / durations[row]),
                "memberships": [
                    {
                        "id": name,
                        "joined": time(joined),
                        "left": None if left == STILL_THERE else time(left),
                    }
                    for joined, name, left in sorted(own_stays)
                ],
                "absences": [
                    {
                        "id": name,
                        "start": time(start),
                        "end": time(end),
                        "reason": "detour" if apart else "gap",
                    }
                    for start, name, end, apart in sorted(own_absences)
                ],
                "unlisted_members": int(convoys.unlisted_members[row]),
                "unlisted_absences": int(convoys.unlisted_absences[row]),
                "merged_into": int(convoys.merged_into[row]) or None,
            }
        )
    return documents


def _lengths_of_stay(stays: Iterable[tuple[int, str, int]], end: int) -> Counter[str]:
    lengths = Counter[str]()
    for joined, name, left in stays:
        lengths[name] += (end if left == STILL_THERE else left) - joined
    return lengths


def convoys_to_geojson(
    convoys: Convoys, names: Names, settings: Settings, active: bool | Flags
) -> Document:
    """A line along each convoy's centre, with its `Convoy` as the properties."""
    points = _path_points(convoys, settings.coordinates)
    lines = _split(to_positions(points, settings.coordinates), convoys.path_counts)
    documents = describe_convoys(convoys, names, settings, active)
    features = [
        {
            "type": "Feature",
            "id": document["id"],
            "geometry": line_geometry([line if len(line) > 1 else line * 2], settings.coordinates),
            "properties": document,
        }
        for document, line in zip(documents, lines, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _durations(convoys: Convoys, settings: Settings) -> Floats:
    return (convoys.end - convoys.start) * float(Timing.of(settings).length) / SECOND


def _split(entries: Iterable[_T], counts: Ints) -> Iterator[list[_T]]:
    remaining = iter(entries)
    return (list(itertools.islice(remaining, count)) for count in counts.tolist())
