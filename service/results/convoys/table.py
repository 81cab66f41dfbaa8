"""The table of convoys."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from api_schemas import Coordinates, Settings
from stc_engine.convoys import REASONS, STILL_THERE, Convoys
from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags, Floats, Ints, offsets_of

from ...model.coordinates import to_cartesian
from ...model.names import Names
from ...model.times import SECOND
from ...model.timing import Timing
from ..columns import Column, Lists, Structs, Times, Values, text_column
from ..documents import Document
from ..geojson import line_geometry, to_position_array
from ..layers import Layer
from ..sheets import Sheet
from ..table import ResultTable
from .measures import Rating, durations_of, owners_of, path_points
from .tracks import lines_of, track_lines

if TYPE_CHECKING:
    import pyarrow

_NOT_IN_CSV = (
    *("id", "members", "core", "quiet", "twins"),
    *("unlisted_members", "unlisted_absences", "merged_into"),
)
_SKETCHES = (
    "A sketch of each convoy's way, of up to 33 points. It cuts bends and laps short: compare "
    "sketch_length with distance. The option `tracks` gives the members' real tracks."
)
_ALL_TRACKS = "The real tracks of each convoy's members."
_TRACKS = "A line for each stay of a member in a convoy, through its fixes, which have `times`."


class ConvoyTable(ResultTable):
    """Its rows are `api_schemas.Convoy`s, and its CSV has a row for each stay of a member."""

    kind = "convoys"

    @property
    def memberships(self) -> "pyarrow.Table":
        return self._stays().to_table()

    @property
    def has_tracks(self) -> bool:
        return "track" in self.rows["memberships"].items.fields

    def with_tracks_as_lines(self) -> "ConvoyTable":
        """Return the table in which each convoy's geometry is the tracks of its memberships."""

        def joined_tracks() -> list[Document | None]:
            tracks = iter(self.tracks().geometries())
            lines = (
                [line for each in itertools.islice(tracks, count) for line in lines_of(each)]
                for count in self.rows["memberships"].counts.tolist()
            )
            return [
                {"type": "MultiLineString", "coordinates": each} if each else None for each in lines
            ]

        return replace(self, geometries=joined_tracks)

    def tracks(self) -> "TrackTable":
        """Return the table of stays. Call it only if this one `has_tracks`."""
        lines, times = track_lines(self._stays()["track"], self.settings.coordinates)
        return TrackTable(
            Structs({**self._flat_rows().fields, "times": times}),
            lambda: lines,
            self.names,
            self.settings,
            has_attribute_history=self.has_attribute_history,
            summary=self.summary,
        )

    def sketch_lengths(self) -> Floats:
        """Measure the geometries in the units of `distance`."""
        lines = [
            (row, np.array(line))
            for row, each in enumerate(self.geometries())
            for line in lines_of(each)
        ]
        counts = [len(line) for _, line in lines]
        points = np.concatenate([np.empty((0, 2)), *(line for _, line in lines)])
        rows = np.repeat(np.array([row for row, _ in lines], np.int64), counts)
        coordinates = self.settings.coordinates
        points = to_cartesian(Fixes(rows, rows, points[:, ::-1]), coordinates).points
        legs = np.linalg.norm(np.diff(points, axis=0), axis=1) * (np.diff(rows) == 0)
        return np.bincount(rows[1:], legs, len(self)).astype(np.float64).round(3)

    def document(self, fields: Document) -> Document:
        document = super().document(fields)
        if self.has_tracks:
            sheet = self._sheet(self._flat_rows())
            codes = self.names.codes_of(sheet.columns["id"].to_list())
            stays = (stay for each in document[self.kind] for stay in each["memberships"])
            described = self.names.attributes.describe(codes, sheet.times())
            for stay, attributes in zip(stays, described, strict=True):
                stay["attributes"] = attributes
        return document

    def geojson(self, fields: Document) -> Document:
        return self.tracks().geojson(fields) if self.has_tracks else super().geojson(fields)

    def layers(self) -> Iterator[Layer]:
        rows, length = self.rows, Timing.of(self.settings).length
        # In CSV, `id` and `distance` are a member's, and these are the names of the convoy's.
        columns = {"convoy": rows["id"], **rows.flattened().fields}
        columns["convoy_distance"] = rows["distance"]
        sheet = Sheet(columns, {"member_": rows["members"]}, lambda: rows["end"].array - length)
        if self.has_tracks:
            yield from self.tracks().layers()
            yield Layer(self.kind, _ALL_TRACKS, sheet, self.geometries)
        else:
            columns["sketch_length"] = Values(self.sketch_lengths())
            yield Layer(self.kind, _SKETCHES, sheet, self.geometries)
            stays = self._sheet(self._flat_rows())
            yield Layer("memberships", "A row for each stay of a member in a convoy.", stays)
        absences = rows["absences"]
        columns = {"convoy": rows["id"].take(absences.owners()), **absences.items.fields}
        sheet = Sheet(columns, {"": columns["id"]}, lambda: absences.items["start"].array)
        yield Layer("absences", "A row for each absence that was forgiven.", sheet)

    def _stays(self) -> Structs:
        stays = self.rows["memberships"]
        return Structs({"convoy": self.rows["id"].take(stays.owners()), **stays.items.fields})

    def _flat_rows(self) -> Structs:
        convoys = self.rows.flattened().without(*_NOT_IN_CSV)
        convoys = convoys.starting_with("start", "end", "active")
        repeated = convoys.take(self.rows["memberships"].owners())
        stays = self._stays().without("track")
        # A row is about one member, so `distance` is its own. Newer columns follow the older.
        columns = {**stays.without("reason", "distance", "lead_seconds").fields, **repeated.fields}
        return Structs({**columns, **stays.fields, "convoy_distance": repeated["distance"]})

    def _sheet(self, flat: Structs) -> Sheet:
        return _sheet_of_stays(flat, self.settings)


class TrackTable(ResultTable):
    """Has the rows of the convoys' CSV, each with its member's track."""

    kind = "tracks"

    def to_arrow(self) -> "pyarrow.Table":
        return self.columns_of(next(self.layers())).to_table()

    def layers(self) -> Iterator[Layer]:
        yield Layer(self.kind, _TRACKS, self._sheet(self.rows), self.geometries)

    def _nested_fields(self) -> Structs | None:
        return None

    def _flat_rows(self) -> Structs:
        return self.rows.without("times")

    def _sheet(self, flat: Structs) -> Sheet:
        return _sheet_of_stays(flat, self.settings)


def _sheet_of_stays(flat: Structs, settings: Settings) -> Sheet:
    left = flat["left"]
    ends = left.array
    if left.missing is not None:
        ends = np.where(left.missing, flat["end"].array, ends)
    length = Timing.of(settings).length
    return Sheet(flat.fields, {"": flat["id"]}, lambda: ends - length)


def convoy_table(
    convoys: Convoys,
    names: Names,
    settings: Settings,
    active: bool | Flags,
    quiet: bool | Flags = False,
    rating: Rating | None = None,
    tracks: Lists | None = None,
) -> ConvoyTable:
    """Build the table. `active` and `quiet` each hold for all, or have a flag for each convoy.

    `tracks` are those of `StayTimes`.
    """
    length = Timing.of(settings).length
    durations = durations_of(convoys, settings)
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
        "memberships": _memberships(convoys, ids, length, tracks),
        "absences": _absences(convoys, _SortedIds.of(convoys.absent, names), length),
        "unlisted_members": Values(convoys.unlisted_members),
        "unlisted_absences": Values(convoys.unlisted_absences),
        "merged_into": Values(convoys.merged_into, missing=convoys.merged_into == 0),
    }
    summary = {}
    if rating is not None:
        columns["chance"] = measured(rating.of(convoys))
        summary["by_chance"] = rating.by_chance.model_dump()
    paths = functools.partial(_paths, convoys, settings.coordinates)
    table = ConvoyTable(Structs(columns), paths, names, settings, summary=summary)
    return table if tracks is None else table.with_tracks_as_lines()


def measured(values: Floats) -> Values:
    """Build a column in which NaN is missing."""
    return Values(values, missing=np.isnan(values))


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
    stays = convoys.stay_ends() - convoys.joined
    pairs, pair_of_stay = np.unique(convoys.owners() << 32 | ids.places, return_inverse=True)
    rows, places = np.divmod(pairs, 1 << 32)
    is_core = 2 * np.bincount(pair_of_stay, stays) >= (convoys.end - convoys.start)[rows]

    def listed(kept: Flags | slice) -> Lists:
        counts = np.bincount(rows[kept], minlength=len(convoys))
        return Lists(counts, ids.distinct.take(places[kept]))

    return listed(slice(None)), listed(is_core)


def _memberships(convoys: Convoys, ids: _SortedIds, length: int, tracks: Lists | None) -> Lists:
    is_member = convoys.left == STILL_THERE
    columns: dict[str, Column] = {
        "id": ids.distinct.take(ids.places),
        "joined": Times(convoys.joined * length),
        "left": Times(np.where(is_member, 0, convoys.left) * length, missing=is_member),
        "reason": Values(np.array(REASONS, object)[convoys.reasons], missing=convoys.reasons == 0),
        "distance": measured(convoys.driven),
        "lead_seconds": measured((convoys.lead * length / SECOND).round(3)),
    }
    if tracks is not None:
        columns["track"] = tracks
    order = np.lexsort((convoys.left, ids.places, convoys.joined, convoys.owners()))
    return Lists(convoys.member_counts, Structs(columns).take(order))


def _absences(convoys: Convoys, ids: _SortedIds, length: int) -> Lists:
    columns = {
        "id": ids.distinct.take(ids.places),
        "start": Times(convoys.absent_from * length),
        "end": Times(convoys.absent_until * length),
        "reason": text_column(["gap", "detour"]).take(np.sign(convoys.absent_apart)),
    }
    keys = convoys.absent_apart, convoys.absent_until, ids.places, convoys.absent_from
    order = np.lexsort((*keys, owners_of(convoys.absence_counts)))
    return Lists(convoys.absence_counts, Structs(columns).take(order))


def _paths(convoys: Convoys, coordinates: Coordinates) -> Iterator[Document]:
    """Give a line along each convoy's centre. A line needs two points, so a sole one repeats."""
    bounds = itertools.pairwise(offsets_of(convoys.path_counts).tolist())
    positions = to_position_array(path_points(convoys, coordinates), coordinates)
    lines = (positions[first:stop].tolist() for first, stop in bounds)
    return (line_geometry([line if len(line) > 1 else line * 2], coordinates) for line in lines)
