"""Filtering and sorting convoys, and their table."""

import functools
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from api_schemas import Coordinates, Settings
from stc_engine.convoys import STILL_THERE, Convoys
from stc_engine.kernels import Flags, Floats, Ints, Matrix, offsets_of

from ..model.names import Names
from ..model.times import SECOND
from ..model.timing import Timing
from .boxes import Box
from .columns import Lists, Structs, Times, Values, text_column
from .documents import Document
from .filters import EVERYTHING, Filter, Stays
from .geojson import line_geometry, to_positions
from .ordering import ConvoyOrder, sorted_rows
from .sheets import Sheet
from .table import ResultTable

if TYPE_CHECKING:
    import pyarrow

_NOT_IN_CSV = (
    *("id", "members", "core", "quiet", "twins"),
    *("unlisted_members", "unlisted_absences", "merged_into"),
)


@dataclass(frozen=True)
class ConvoyFilter:
    """A convoy must overlap the time from `start` to `end`. A limit of None lets all through."""

    members: Filter = EVERYTHING
    start: int | None = None
    """This and `end` are epoch microseconds."""
    end: int | None = None
    min_speed: float | None = None
    max_speed: float | None = None
    min_size: int | None = None
    min_duration: float | None = None
    """This is in seconds."""
    twins: bool | None = None
    id: int | None = None

    def matches(self, convoys: Convoys, names: Names, settings: Settings) -> Flags:
        timing = Timing.of(settings)
        durations = _durations(convoys, settings)
        owners = _owners(convoys.member_counts)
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
        """Cut the stays to the time asked about, so that attributes are those of that time."""
        first = convoys.joined
        stop = np.where(convoys.left == STILL_THERE, convoys.end[owners], convoys.left)
        stop = np.maximum(stop, first + 1)
        if self.start is not None:
            first = np.maximum(first, timing.boundary_before(self.start))
        if self.end is not None:
            stop = np.minimum(stop, timing.boundary_after(self.end))
        return Stays(len(convoys), owners, convoys.members, first, stop)


def sort_convoys(convoys: Convoys, sort: ConvoyOrder | None) -> Convoys:
    """Order them by `sort`, and then by id."""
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
    """Count each convoy's members. One that stayed twice counts once."""
    owners = _owners(convoys.member_counts)
    distinct = np.unique(owners << 32 | convoys.members) >> 32
    return np.bincount(distinct, minlength=len(convoys))


def _touching(convoys: Convoys, box: Box) -> Flags:
    """Flag the convoys whose path touches the box."""
    points = _path_points(convoys, box.coordinates)
    owners = _owners(convoys.path_counts)
    following = np.arange(len(owners)) + (np.diff(owners, append=-1) == 0)
    return (
        np.bincount(owners[box.is_crossed(points, points[following])], minlength=len(convoys)) > 0
    )


def _path_points(convoys: Convoys, coordinates: Coordinates) -> Matrix:
    points = np.column_stack([convoys.path_x, convoys.path_y, convoys.path_z])
    return points if coordinates == "wgs84" else points[:, :2]


class ConvoyTable(ResultTable):
    """Its rows are `api_schemas.Convoy`s, and its CSV has a row for each stay of a member."""

    kind = "convoys"

    @property
    def memberships(self) -> "pyarrow.Table":
        return self._stays().to_table()

    def _stays(self) -> Structs:
        stays = self.rows["memberships"]
        return Structs({"convoy": self.rows["id"].take(stays.owners()), **stays.items.fields})

    def _flat_rows(self) -> Structs:
        convoys = self.rows.flattened().without(*_NOT_IN_CSV)
        convoys = convoys.starting_with("start", "end", "active")
        repeated = convoys.take(self.rows["memberships"].owners())
        return Structs({**self._stays().fields, **repeated.fields})

    def _sheet(self, flat: Structs) -> Sheet:
        left = flat["left"]
        ends = left.array
        if left.missing is not None:
            ends = np.where(left.missing, flat["end"].array, ends)
        length = Timing.of(self.settings).length
        return Sheet(flat.fields, {"": flat["id"]}, lambda: ends - length)


def convoy_table(
    convoys: Convoys,
    names: Names,
    settings: Settings,
    active: bool | Flags,
    quiet: bool | Flags = False,
) -> ConvoyTable:
    """Build the table. `active` and `quiet` each hold for all, or have a flag for each convoy."""
    length = Timing.of(settings).length
    durations = _durations(convoys, settings)
    ids = _SortedIds.of(convoys.members, names)
    members, core = _members_and_core(convoys, ids)
    columns = {
        "id": Values(convoys.ids),
        "members": members,
        "size": Values(members.counts),
        "core": core,
        "start": Times(convoys.start * length),
        "end": Times(convoys.end * length),
        "active": Values(np.full(len(convoys), active)),
        "quiet": Values(np.full(len(convoys), quiet)),
        "twins": Values(convoys.twins != 0),
        "duration": Values(durations),
        "distance": Values(convoys.distance),
        "speed": Values(convoys.distance / durations),
        "memberships": _memberships(convoys, ids, length),
        "absences": _absences(convoys, _SortedIds.of(convoys.absent, names), length),
        "unlisted_members": Values(convoys.unlisted_members),
        "unlisted_absences": Values(convoys.unlisted_absences),
        "merged_into": Values(convoys.merged_into, missing=convoys.merged_into == 0),
    }
    paths = functools.partial(_paths, convoys, settings.coordinates)
    return ConvoyTable(Structs(columns), paths, names, settings)


def describe_convoys(
    convoys: Convoys, names: Names, settings: Settings, active: bool | Flags
) -> list[Document]:
    """Return a `Convoy` for each."""
    return convoy_table(convoys, names, settings, active).rows.to_list()


class _SortedIds(NamedTuple):
    """Sorts only the ids at hand, since `Names.ranks` may have a whole fleet to sort."""

    distinct: Values
    places: Ints
    """These say where the id of each code stands in `distinct`."""

    @classmethod
    def of(cls, codes: Ints, names: Names) -> "_SortedIds":
        ids = names.of(codes)
        places = {id_: place for place, id_ in enumerate(sorted(set(ids)))}
        return cls(text_column(places), np.fromiter(map(places.__getitem__, ids), np.int64))


def _members_and_core(convoys: Convoys, ids: _SortedIds) -> tuple[Lists, Lists]:
    """List each convoy's distinct members, and those that stayed for half of its time or more."""
    owners = _owners(convoys.member_counts)
    stays = np.where(convoys.left == STILL_THERE, convoys.end[owners], convoys.left)
    stays -= convoys.joined
    pairs, pair_of_stay = np.unique(owners << 32 | ids.places, return_inverse=True)
    rows, places = np.divmod(pairs, 1 << 32)
    is_core = 2 * np.bincount(pair_of_stay, stays) >= (convoys.end - convoys.start)[rows]

    def listed(kept: Flags | slice) -> Lists:
        counts = np.bincount(rows[kept], minlength=len(convoys))
        return Lists(counts, ids.distinct.take(places[kept]))

    return listed(slice(None)), listed(is_core)


def _memberships(convoys: Convoys, ids: _SortedIds, length: int) -> Lists:
    is_member = convoys.left == STILL_THERE
    columns = {
        "id": ids.distinct.take(ids.places),
        "joined": Times(convoys.joined * length),
        "left": Times(np.where(is_member, 0, convoys.left) * length, missing=is_member),
    }
    order = np.lexsort((convoys.left, ids.places, convoys.joined, _owners(convoys.member_counts)))
    return Lists(convoys.member_counts, Structs(columns).take(order))


def _absences(convoys: Convoys, ids: _SortedIds, length: int) -> Lists:
    columns = {
        "id": ids.distinct.take(ids.places),
        "start": Times(convoys.absent_from * length),
        "end": Times(convoys.absent_until * length),
        "reason": text_column(["gap", "detour"]).take(np.sign(convoys.absent_apart)),
    }
    keys = convoys.absent_apart, convoys.absent_until, ids.places, convoys.absent_from
    order = np.lexsort((*keys, _owners(convoys.absence_counts)))
    return Lists(convoys.absence_counts, Structs(columns).take(order))


def _paths(convoys: Convoys, coordinates: Coordinates) -> list[Document]:
    """Return a line along each convoy's centre. A line needs two points, so a sole one repeats."""
    positions = to_positions(_path_points(convoys, coordinates), coordinates)
    bounds = itertools.pairwise(offsets_of(convoys.path_counts).tolist())
    lines = (positions[first:stop] for first, stop in bounds)
    return [line_geometry([line if len(line) > 1 else line * 2], coordinates) for line in lines]


def _durations(convoys: Convoys, settings: Settings) -> Floats:
    return (convoys.end - convoys.start) * float(Timing.of(settings).length) / SECOND


def _owners(counts: Ints) -> Ints:
    """Return the convoy's row for each entry of the lists that `counts` measures."""
    return np.repeat(np.arange(len(counts)), counts)
