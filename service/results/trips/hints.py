"""Saying why there are no trips or no routes. Other options are tried before they are advised."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from api_schemas import TripSettings
from stc_engine.trips import DEFAULT_MIN_SIZE, FIT_NAMES, TRIP_IN_RADII

from ...model.spelling import Spelling
from ...model.wording import count, duration, rough_length
from .question import TripQuestion
from .search import FoundRoutes, FoundTrips, search_routes, search_trips

_MOST_TRIED_FIXES = 1_000_000  # Nobody asked for the hint, so it must be cheap.
_LEAST_SIZE = 2


def describe_cutting(settings: TripSettings) -> str:
    """Say how trips were cut."""
    if settings.min_stop is None or settings.stop_radius is None or settings.max_gap is None:
        return "Each id is one trip."
    radius = rough_length(settings.stop_radius, settings.coordinates)
    stop = f"at a stop of {duration(settings.min_stop)} within {radius}"
    gap = f"at a gap of over {duration(settings.max_gap)}"
    least = rough_length(TRIP_IN_RADII * settings.stop_radius, settings.coordinates)
    small = f"What stays within {least} is no trip."
    if not settings.turn_length:
        return f"A trip ends {stop}, or {gap}. {small}"
    back = rough_length(settings.turn_length, settings.coordinates)
    return f"A trip ends {stop}, {gap}, or where it turns and goes back for {back}. {small}"


def explain_no_trips(found: FoundTrips, asked: TripQuestion, spelling: Spelling) -> str:
    """Explain fixes that gave no trip. Unlike `found.question`, `asked` has no chosen rules."""
    tracks, wanted = found.tracks, asked.wanted
    if doubt := wanted.doubt(tracks.names):
        return doubt
    if found.seen:
        cause = f"Of {count(found.seen, 'trip')}, none passes these filters."
        if wanted.box and tracks.coordinates == "wgs84":
            cause += " A box takes longitudes first: WEST,SOUTH,EAST,NORTH."
        return cause
    objects, _, points = tracks.fixes
    is_step = objects[1:] == objects[:-1]
    if not is_step.any():
        return "No object has two fixes, so there is no track to cut into trips."
    if not (is_step & (points[1:] != points[:-1]).any(axis=1)).any():
        return "No object ever moves, so there are no trips."
    rule = describe_cutting(found.question.settings(tracks.coordinates))
    lines = [f"No object travels from one stop or gap to the next. {rule}"]
    for advice, other in _other_cuts(found, asked, spelling):
        # Whole tracks are always trips, even those of a parked fleet, unless they have no route.
        is_empty_advice = other.question.no_cut and not search_routes(other).routes.size
        if other.trips.size and not is_empty_advice:
            return "\n".join([*lines, f"{advice} gives {count(other.trips.size, 'trip')}."])
    return lines[0]


def explain_routes(
    found: FoundTrips, routed: FoundRoutes, asked: TripQuestion, spelling: Spelling
) -> str | None:
    """Explain an answer about some trips in which none has a route, or none is listed."""
    trips = count(found.trips.size, "trip")
    sizes = dict(zip(FIT_NAMES, np.bincount(routed.fits.kinds, minlength=4).tolist(), strict=True))
    if sizes["none"] < found.trips.size:
        if not asked.fit or any(sizes[each] for each in asked.fit):
            return None
        others = ", ".join(f"{size:,} {name}" for name, size in sizes.items() if size)
        return f"No trip has the fit {' or '.join(asked.fit)}. There are {others}."
    min_size = asked.min_size or DEFAULT_MIN_SIZE
    if asked.known:
        lines = [f"Of {trips}, none follows a known route. A route has one direction."]
        if found.tracks.coordinates == "wgs84":
            lines[0] += " GeoJSON has the longitude first."
    elif found.trips.size < min_size:
        lines = [f"A route takes {min_size:,} trips, and the data has only {found.trips.size:,}."]
    else:
        lines = [f"Of {trips}, no {min_size:,} take the same way."]
    for advice, other in _other_searches(found, asked, spelling):
        if routes := np.unique((taken := search_routes(other).fits.routes)[taken >= 0]).size:
            return "\n".join([*lines, f"{advice} finds trips on {count(routes, 'route')}."])
    return lines[0]


def _other_searches(
    found: FoundTrips, asked: TripQuestion, spelling: Spelling
) -> Iterator[tuple[str, FoundTrips]]:
    yield from _other_cuts(found, asked, spelling)
    if not asked.known and len(found.trips.times) <= _MOST_TRIED_FIXES:
        for size in 3, _LEAST_SIZE:
            if size < (asked.min_size or DEFAULT_MIN_SIZE):
                question = replace(found.question, min_size=size)
                yield f"Giving {spelling.options(min_size=size)}", found._replace(question=question)


def _other_cuts(
    found: FoundTrips, asked: TripQuestion, spelling: Spelling
) -> Iterator[tuple[str, FoundTrips]]:
    tracks = found.tracks
    if not tracks.has_times or len(tracks.fixes.times) > _MOST_TRIED_FIXES:
        return
    plain = replace(asked, no_cut=False, rules={})
    given = ["no_cut"] if asked.no_cut else list(asked.rules)
    leaving = f"Leaving out {' and '.join(map(spelling.name, given))}"
    if given:
        yield leaving, search_trips(tracks, plain)
    else:
        advice = f"If each id is one trip already, {spelling.options(no_cut=True)}"
        yield advice, search_trips(tracks, replace(plain, no_cut=True))
