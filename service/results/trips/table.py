"""The tables of trips and of routes."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import msgspec
import numpy as np

from api_schemas import Coordinates, Settings, TripSettings
from stc_engine.geometry import Fixes
from stc_engine.kernels import Floats, Ints, Matrix, offsets_of
from stc_engine.trips import FIT_NAMES, Lines

from ...model.coordinates import to_cartesian
from ...model.names import Names
from ...model.times import SECOND
from ...model.wording import count
from ..columns import Column, Lists, Structs, Times, Values, place_column, text_column
from ..documents import Document
from ..geojson import line_geometry
from ..layers import Layer
from ..sheets import LATEST, Sheet
from ..table import ResultTable
from .known import RouteId
from .lines import DETOUR_COLOUR, NO_ROUTE_COLOUR, route_colour, simplify_trips, trip_geometries
from .question import RULES, TripQuestion
from .search import FoundRoutes, FoundTrips, RankedTracks, search_routes, search_trips

if TYPE_CHECKING:
    import pyarrow

_FITS = {"full": "full", "partial": "partial", "detour": "with a detour", "none": "with no route"}
_OF_FEATURES = "kind", "detours", "stroke", "stroke-width", "stroke-opacity"


@dataclass(frozen=True, eq=False)
class TripTable(ResultTable):
    """Its rows are `api_schemas.Trip`s or `RoutedTrip`s. A flat row has the farthest detour."""

    kind = "trips"

    lines_of: Callable[[Ints], Iterable[Document]] = field(kw_only=True)
    """Gives the geometries of some rows, since those of all can take long."""
    colours: Mapping[RouteId, str] = field(default_factory=dict, kw_only=True)
    """Each route has one, by its id."""

    @property
    def used_settings(self) -> TripSettings:
        return TripSettings(**self.summary["settings"])

    @property
    def has_routes(self) -> bool:
        return "route" in self.rows.fields

    def describe_fits(self) -> str:
        """Count the trips by their fit, as in "40 full, 2 with a detour"."""
        counts = Counter(self.rows["fit"].to_list())
        return ", ".join(f"{counts[fit]:,} {words}" for fit, words in _FITS.items() if counts[fit])

    def to_arrow(self) -> "pyarrow.Table":
        return self._flat_rows().to_table()

    def layers(self) -> Iterator[Layer]:
        description = "A line for each trip, true to a thousandth of its extent."
        yield Layer(self.kind, description, self._sheet(self._flat_rows()), self.geometries)
        if self.has_routes:
            detours = self.detours()
            places = positions_of(detours["place"]).tolist()
            yield Layer(
                "detours",
                "A point for each detour, where it was farthest from the route.",
                self._sheet(detours.without("trip").flattened()),
                lambda: [{"type": "Point", "coordinates": each} for each in places],
                "Point",
            )

    def without_routes(self) -> "TripTable":
        return replace(
            self, rows=self.rows.without("route", "fit", "nearest", "deviation", "detours")
        )

    def with_lines(self, lines: list[Document]) -> "TripTable":
        """Return the table with these geometries, which an answer gave."""
        return replace(
            self,
            geometries=lambda: lines,
            lines_of=lambda rows: [lines[row] for row in rows.tolist()],
            has_attribute_history=False,
        )

    def detours(self) -> Structs:
        """Return a row for each detour, with its trip's row, object and route."""
        detours: Lists = self.rows["detours"]
        assert isinstance(detours.items, Structs)
        rows = detours.owners()
        of_trips = {name: self.rows[name].take(rows) for name in ("object", "route")}
        return Structs({"trip": Values(rows), **of_trips, **detours.items.fields})

    def _flat_rows(self) -> Structs:
        if not self.has_routes:
            return self.rows
        counts, detours = self.rows["detours"].counts, self.rows["detours"].items.flattened()
        order = np.lexsort((-detours["distance"].array, self.rows["detours"].owners()))
        farthest = np.full(len(self), -1)
        farthest[counts > 0] = order[offsets_of(counts)[:-1][counts > 0]]
        more = {f"detour_{name}": _look_up(each, farthest) for name, each in detours.fields.items()}
        return Structs(
            {**self.rows.without("detours").fields, "detour_count": Values(counts), **more}
        )

    def _sheet(self, flat: Structs) -> Sheet:
        # At a trip's ends, an attribute such as the headsign may be that of the next trip.
        start, end = flat["start"].array, flat["end"].array
        sheet = Sheet(flat.fields, {"": flat["object"]}, lambda: start + (end - start) // 2)
        return sheet.reserving(*_OF_FEATURES) if self.has_routes else sheet


@dataclass(frozen=True, eq=False)
class RouteTable(ResultTable):
    """Its rows are `api_schemas.Route`s. Its CSV is that of its trips."""

    kind = "routes"

    trips: TripTable = field(kw_only=True)
    """These are the trips that are listed."""

    @property
    def used_settings(self) -> TripSettings:
        return self.trips.used_settings

    def to_arrow(self) -> "pyarrow.Table":
        """Leave out the margins, as the path is, to whose points they belong."""
        return self.rows.without("margins").to_table()

    def layers(self) -> Iterator[Layer]:
        columns = {"route": self.rows["id"], **self.rows.without("margins").flattened().fields}
        sheet = Sheet(columns, {}, lambda: np.full(len(self), LATEST))
        yield Layer(self.kind, "A line for each route.", sheet, self.geometries)
        yield from self.trips.layers()

    def headline(self) -> str:
        taken = int(self.rows["size"].array.sum())
        return f"{count(len(self), 'route')}, taken by {count(taken, 'trip')}"

    def document(self, fields: Document) -> Document:
        lists = {"routes": self.rows.to_list(), "trips": self.trips.rows.to_list()}
        return lists | self.summary | fields

    def geojson(self, fields: Document) -> Document:
        """Give trips, routes and detours, in the order in which a map should draw them."""
        (routes, trips, detours), colours, features = self.layers(), self.trips.colours, []
        for each in self._features(trips, self.trips.rows):
            colour = colours.get(each["properties"]["route"], NO_ROUTE_COLOUR)
            features.append(_styled("trip", each, _stroke(colour, width=1, opacity=0.3)))
        for each in self._features(routes, self.rows.without("path")):
            style = _stroke(colours[each["id"]], width=4, opacity=1)
            features.append(_styled("route", each, style))
        marker = {"marker-color": DETOUR_COLOUR, "marker-size": "small"}
        features += (_styled("detour", each, marker) for each in self._features(detours))
        return {"type": "FeatureCollection", "features": features} | self.summary | fields

    def with_features(self, features: Sequence[Document]) -> "RouteTable":
        """Return the table that gave these GeoJSON features. Call it on one without rows."""
        trips = [each for each in features if each["properties"]["kind"] == "trip"]
        routes = [
            each["properties"] | {"path": _path_of(each["geometry"], self.settings.coordinates)}
            for each in features
            if each["properties"]["kind"] == "route"
        ]
        ids = _id_column([each["id"] for each in routes])
        no_trips = Structs({**self.trips.rows.fields, "route": ids, "nearest": ids})
        table = replace(self.trips, rows=no_trips.with_values([t["properties"] for t in trips]))
        rows = Structs({**self.rows.fields, "id": ids}).with_values(routes)
        return _join(rows, table.with_lines([each["geometry"] for each in trips]))

    def as_known(self) -> Document:
        """Return what later trips can be held against."""
        return {"routes": self.rows.without("members").to_list()} | self.summary

    def _encode_json(self, suffix: str, fields: Document) -> bytes:
        render = self.geojson if suffix == ".geojson" else self.document
        return msgspec.json.encode(render(fields))

    def _flat_rows(self) -> Structs:
        return self.trips._flat_rows()

    def _sheet(self, flat: Structs) -> Sheet:
        return self.trips._sheet(flat)


class TripFigures(NamedTuple):
    """What a table lists of each trip."""

    codes: Ints
    starts: Ints
    ends: Ints
    distances: Floats

    @classmethod
    def of(cls, found: FoundTrips) -> "TripFigures":
        trips = found.trips
        return cls(
            found.tracks.codes[trips.objects], trips.starts(), trips.ends(), trips.distances()
        )


def trip_table(found: FoundTrips, rows: Ints, settings: Settings) -> TripTable:
    """Build the table of these rows of the trips."""
    return table_of_figures(
        TripFigures._make(column[rows] for column in TripFigures.of(found)),
        lambda some: simplify_trips(found.trips.take(rows[some]), settings.coordinates),
        found.question,
        found.tracks.names,
        settings,
        has_times=found.tracks.has_times,
    )


def table_of_figures(
    figures: TripFigures,
    lines_of: Callable[[Ints], Lines],
    question: TripQuestion,
    names: Names,
    settings: Settings,
    *,
    has_times: bool = True,
) -> TripTable:
    codes, starts, ends, distances = figures
    is_untimed = None if has_times else np.ones(len(codes), np.bool_)
    columns = {
        "object": text_column(names.of(codes)),
        "start": Times(starts, is_untimed),
        "end": Times(ends, is_untimed),
        "duration": Values((ends - starts) / SECOND, is_untimed),
        "distance": Values(distances),
    }
    geometries_of = partial(trip_geometries, lines_of, settings.coordinates)
    return TripTable(
        Structs(columns),
        lambda: geometries_of(np.arange(len(starts))),
        names,
        settings,
        summary={"settings": question.settings(settings.coordinates).model_dump()},
        lines_of=geometries_of,
    )


def route_table(found: FoundTrips, routed: FoundRoutes, settings: Settings) -> RouteTable:
    routes, fits = routed.routes, routed.fits
    ids = _id_column(routed.ids)
    listed = found.by_start()
    if wanted := found.question.fit:
        listed = listed[np.isin(fits.kinds[listed], [FIT_NAMES.index(each) for each in wanted])]
    of_fits = {
        "route": _look_up(ids, fits.routes),
        "fit": Values(np.array(FIT_NAMES, object)[fits.kinds]),
        "nearest": _look_up(ids, fits.nearest),
        "deviation": _numbers(fits.deviations),
        "detours": _detours(found, routed),
    }
    trips = trip_table(found, listed, settings)
    trips = replace(
        trips, rows=Structs({**trips.rows.fields, **Structs(of_fits).take(listed).fields})
    )
    columns = {
        "id": ids,
        "size": Values(np.bincount(fits.routes[fits.routes >= 0], minlength=routes.size)),
        "length": Values(routes.lengths()),
        "width": _numbers(routes.widths),
        "members": _members(found, routed),
        "path": Lists(np.diff(routes.offsets), place_column(routes.points, settings.coordinates)),
        "margins": _margins(routed),
    }
    return _join(Structs(columns), trips)


def no_routes(names: Names, settings: Settings, cutting: Document) -> RouteTable:
    """Build an empty table, for the rows of an answer that has these `settings`."""
    tracks = RankedTracks.of(
        to_cartesian(Fixes.none(), settings.coordinates), names, settings.coordinates
    )
    rules = {name: cutting[name] for name in RULES if cutting[name] is not None}
    found = search_trips(tracks, TripQuestion(no_cut=cutting["no_cut"], rules=rules))
    return route_table(found, search_routes(found), settings)


def _join(rows: Structs, trips: TripTable) -> RouteTable:
    """Join the rows of routes and the table of their trips."""

    def paths() -> list[Document]:
        lines = Lists(rows["path"].counts, Values(positions_of(rows["path"].items))).to_list()
        return [line_geometry([each], trips.settings.coordinates) for each in lines]

    colours = {id_: route_colour(place) for place, id_ in enumerate(rows["id"].to_list())}
    return RouteTable(
        rows,
        paths,
        trips.names,
        trips.settings,
        has_attribute_history=trips.has_attribute_history,
        summary=trips.summary,
        trips=replace(trips, colours=colours),
    )


def _id_column(ids: Sequence[RouteId]) -> Values:
    """Hold ids that are all numbers or all text."""
    return Values(np.array(ids, object if ids and isinstance(ids[0], str) else np.int64))


def positions_of(places: Structs) -> Matrix:
    """Return [n, 2] places in the order of GeoJSON."""
    axes = ("lon", "lat") if "lon" in places.fields else ("x", "y")
    return np.column_stack([places[axis].array for axis in axes])


def _detours(found: FoundTrips, routed: FoundRoutes) -> Lists:
    trips, detours = found.trips, routed.fits.detours
    is_untimed = None if found.tracks.has_times else np.ones(len(detours.trips), np.bool_)
    columns: dict[str, Column] = {
        "start": Times(trips.times[detours.first], is_untimed),
        "end": Times(trips.times[detours.last], is_untimed),
        "place": place_column(trips.points[detours.farthest], found.tracks.coordinates),
        "distance": Values(detours.distances),
    }
    return Lists(np.bincount(detours.trips, minlength=trips.size), Structs(columns))


def _margins(routed: FoundRoutes) -> Lists:
    """Give none to a known route that states none."""
    offsets, margins = routed.routes.offsets, routed.routes.margins
    counts = np.where(np.isnan(margins[offsets[:-1]]), 0, np.diff(offsets))
    return Lists(counts, Values(margins[~np.isnan(margins)]))


def _members(found: FoundTrips, routed: FoundRoutes) -> Lists:
    tracks, taken = found.tracks, routed.fits.routes
    objects = max(len(tracks.codes), 1)
    pairs = np.unique((taken * objects + found.trips.objects)[taken >= 0])
    routes, numbers = np.divmod(pairs, objects)
    ids = text_column(tracks.names.of(tracks.codes[numbers]))
    return Lists(np.bincount(routes, minlength=routed.routes.size), ids)


def _path_of(geometry: Document, coordinates: Coordinates) -> list[Document]:
    lines = geometry["coordinates"]
    if geometry["type"] == "MultiLineString":  # It was cut at the antimeridian.
        lines = [lines[0][0], *(each for line in lines for each in line[1:-1]), lines[-1][-1]]
    axes = ("lon", "lat") if coordinates == "wgs84" else ("x", "y")
    return [dict(zip(axes, position, strict=True)) for position in lines]


def _numbers(values: Floats) -> Values:
    return Values(np.nan_to_num(values), np.isnan(values))


def _look_up(column: Values, rows: Ints) -> Values:
    """Take these rows, where -1 gives a missing value."""
    return column.join([column.with_values([None])]).take(rows)


def _stroke(colour: str, width: float, opacity: float) -> Document:
    """Style a line by the simplestyle convention, which many maps read."""
    return {"stroke": colour, "stroke-width": width, "stroke-opacity": opacity}


def _styled(kind: str, feature: Document, style: Document) -> Document:
    return feature | {"properties": {"kind": kind} | feature["properties"] | style}
