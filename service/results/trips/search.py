"""From fixes to the trips that pass a filter, and from those to their routes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from api_schemas import Coordinates
from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags, Ints, allow_interrupt, group_rows
from stc_engine.trips import (
    DEFAULT_MIN_SIZE,
    Fits,
    Routes,
    TrackSample,
    Trips,
    cut_trips,
    find_routes,
    fit_trips,
    whole_tracks,
)

from ...model.names import Names
from ..boxes import Box
from ..filters import Filter, Stays
from .known import RouteId
from .question import TripQuestion

_FIXES_AT_ONCE = 500_000


class RankedTracks(NamedTuple):
    """Fixes whose objects are numbered in the order of their ids.

    Codes follow the order in which objects first came, on which no answer may depend.
    """

    fixes: Fixes
    """They are Cartesian, and in track order."""
    codes: Ints
    """This is the code of each number."""
    names: Names
    coordinates: Coordinates
    has_times: bool

    @classmethod
    def of(
        cls, fixes: Fixes, names: Names, coordinates: Coordinates, *, has_times: bool = True
    ) -> "RankedTracks":
        """Take Cartesian fixes in track order."""
        ranks = names.ranks()
        rows, offsets = group_rows(ranks[fixes.objects], len(ranks))
        firsts = offsets[:-1][np.diff(offsets) > 0]
        numbers = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(rows)))
        ranked = Fixes(numbers, fixes.times.take(rows), fixes.points.take(rows, axis=0))
        codes = fixes.objects[rows[firsts]]
        return cls(ranked, codes, names, coordinates, has_times)


class FoundTrips(NamedTuple):
    tracks: RankedTracks
    question: TripQuestion
    """It has the rules that were used."""
    trips: Trips
    """They pass the filter, and are in the order of ids and then of time."""
    seen: int
    """So many trips were cut before the filter."""

    def by_start(self) -> Ints:
        """Return the rows in the order in which answers list them."""
        if not self.tracks.has_times:
            return np.arange(self.trips.size)
        return np.argsort(self.trips.starts(), kind="stable")


class FoundRoutes(NamedTuple):
    ids: list[RouteId]
    routes: Routes
    fits: Fits


def search_trips(
    tracks: RankedTracks, question: TripQuestion, sample: TrackSample | None = None
) -> FoundTrips:
    """Where the tracks are only some of the fleet's, `sample` is that of all."""
    fixes = tracks.fixes
    if not tracks.has_times:
        question = replace(question, no_cut=True)
    if question.no_cut or not len(fixes.times):
        trips = whole_tracks(fixes)
    else:
        sample = sample or TrackSample.of(fixes)
        question = question.with_all_rules(sample)
        trips = cut_trips(fixes, question.cut_rules(), sample)
    seen = trips.size
    if question.wanted and seen:
        trips = _passing(trips, tracks, question.wanted)
    return FoundTrips(tracks, question, trips, seen)


def search_routes(found: FoundTrips) -> FoundRoutes:
    if known := found.question.known:
        return FoundRoutes(known.ids, known.routes, fit_trips(found.trips, known.routes))
    routes, fits = find_routes(found.trips, found.question.min_size or DEFAULT_MIN_SIZE)
    return FoundRoutes(list(range(1, routes.size + 1)), routes, fits)


def _passing(trips: Trips, tracks: RankedTracks, wanted: Filter) -> Trips:
    """An attribute counts if the object had it at any time of the trip."""
    codes = tracks.codes[trips.objects]
    stays = Stays(trips.size, np.arange(trips.size), codes, trips.starts(), trips.ends() + 1)
    kept = wanted.passes(stays, tracks.names, 1, lambda box: _touching(trips, box))
    trips = trips.take(np.flatnonzero(kept))
    if wanted.area and trips.size:
        trips = trips.take(np.flatnonzero(wanted.area.allows_ways(trips.points, trips.offsets)))
    return trips


def _touching(trips: Trips, box: Box) -> Flags:
    following = np.arange(1, len(trips.times) + 1)
    following[trips.offsets[1:] - 1] -= 1
    is_crossed = np.empty(len(following), np.bool_)
    for first in range(0, len(following), _FIXES_AT_ONCE):
        allow_interrupt()
        rows = slice(first, first + _FIXES_AT_ONCE)
        is_crossed[rows] = box.is_crossed(trips.points[rows], trips.points[following[rows]])
    touches: Flags = np.logical_or.reduceat(is_crossed, trips.offsets[:-1])
    return touches
