"""Choosing `eps` without labels, for `--eps auto`, `stc inspect` and the suggestion route."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from api_schemas import Coordinates
from stc_engine.geometry import Segments, find_originals
from stc_engine.tuning import CompanionEps, Recipe, RouteEps, companion_eps, route_eps

from ..model.spelling import AS_FLAGS, AS_KEYWORDS, Spelling
from ..model.wording import length
from .caller import OnProgress, ignore_progress
from .segmented import SegmentedFleet

_WEAK_SILHOUETTE = 0.25
_CLEAR_SILHOUETTE = 0.5
_MOST = 0.8
_SMALLEST_COHORT, _LARGEST_COHORT = 4, 2000  # A sample of more would thin small groups out.


class EpsChoice(NamedTuple):
    """The `eps` is in metres or units, and None if there is too little data."""

    eps: float | None
    reason: str


def choose_eps(
    segmented: SegmentedFleet,
    recipe: Recipe,
    coordinates: Coordinates,
    on_progress: OnProgress = ignore_progress,
    spelling: Spelling = AS_FLAGS,
) -> EpsChoice:
    """Routes are looked for where tracks span the same intervals, and companions elsewhere."""
    if segmented.by_trip:
        if routes := route_eps(segmented.segments, recipe, on_progress):
            trips, intervals = len(segmented.segments[0].objects), len(segmented.segments)
            return _explain_routes(routes, trips, intervals, coordinates, spelling)
        return EpsChoice(None, "It takes two different trips to choose eps.")

    # Twins would pass for the closest of companions, and pull eps down to nothing.
    segmented = replace(segmented, segments=[_without_twins(each) for each in segmented.segments])
    if cohort := _cohort(segmented):
        routes = route_eps(cohort, recipe, on_progress)
        if routes and _is_clear(routes, cohort):
            return _explain_routes(routes, routes.tracks, None, coordinates, spelling)
    if companions := companion_eps(segmented.segments):
        return _explain_companions(companions, coordinates)
    return EpsChoice(
        None,
        "No two objects move at the same time for long enough to choose eps from. "
        f"`{spelling.command('routes')}` compares trips made at different times.",
    )


def has_sweep(spelling: Spelling) -> bool:
    """Tell whether advice may name `--sweep`. In Python, a loop does that job."""
    return spelling is not AS_KEYWORDS


def _without_twins(segments: Segments) -> Segments:
    interval, objects, start, end = segments
    if (originals := find_originals(start, end)) is None:
        return segments
    is_first = originals == np.arange(len(originals))
    return Segments(interval, objects[is_first], start[is_first], end[is_first])


def _is_clear(routes: RouteEps, cohort: list[Segments]) -> bool:
    """Groups that are about as wide as the way they cover are regions, and no routes."""
    travelled = sum(np.linalg.norm(each.end - each.start, axis=1) for each in cohort)
    if routes.eps > np.median(travelled) / 4:
        return False
    return routes.routes >= 2 and routes.covered >= 0.5 and routes.silhouette >= _CLEAR_SILHOUETTE


def _cohort(segmented: SegmentedFleet) -> list[Segments] | None:
    """Return the segments of those that move from start to end, if most do."""
    crowd = max((len(each.objects) for each in segmented.segments), default=0)
    busy = [each for each in segmented.segments if len(each.objects) >= _MOST * crowd]
    if not _SMALLEST_COHORT <= crowd <= _LARGEST_COHORT or len(busy) < _MOST * len(
        segmented.segments
    ):
        return None
    seen, travelled = np.zeros((2, len(segmented.names.ranks())))
    for each in busy:
        seen[each.objects] += 1
        travelled[each.objects] += np.linalg.norm(each.end - each.start, axis=1)
    stays = seen == len(busy)
    is_moving = travelled >= 0.1 * np.quantile(travelled[seen > 0], 0.95)
    if np.count_nonzero(stays & is_moving) < _MOST * np.count_nonzero(seen):
        return None
    return [
        Segments(interval, *(column[stays[objects]] for column in (objects, start, end)))
        for interval, objects, start, end in busy
    ]


def _explain_routes(
    found: RouteEps,
    everyone: int,
    by_trip: int | None,
    coordinates: Coordinates,
    spelling: Spelling,
) -> EpsChoice:
    eps, lowest, highest = (length(each, coordinates) for each in found[:3])
    reason = (
        f"Of the values from {lowest} to {highest}, {eps} best gives the finest grouping that is "
        f"still well separated: {found.routes:,} {'group' if found.routes == 1 else 'groups'} "
        f"with {found.covered:.0%} of the tracks and a silhouette of {found.silhouette:.2f}."
    )
    if found.tracks < everyone:
        reason += f" That is on a sample of {found.tracks:,} of the {everyone:,} tracks."
    if found.silhouette < _WEAK_SILHOUETTE:
        sweep = spelling.command("cluster", by_trip=by_trip, sweep=True)
        means = f" with `{sweep}`" if has_sweep(spelling) else ""
        reason += f" No grouping is distinct, so compare other values{means}."
    return EpsChoice(found.eps, reason)


def _explain_companions(found: CompanionEps, coordinates: Coordinates) -> EpsChoice:
    eps = length(found.eps, coordinates)
    lasting = f"{found.window} intervals in a row" if found.window > 1 else "an interval"
    verdict = (
        f"{eps} best tells companions from passers-by"
        if found.is_clear
        else f"No companions stand out at any distance, so {eps} is only a cautious guess"
    )
    reason = (
        f"{verdict}: {found.accompanied:.0%} of the moving objects keep another within it for "
        f"{lasting}, against {found.by_chance:.0%} when the others are shifted in time."
    )
    if found.is_sampled:
        reason += f" That is on a sample of {found.probes:,} stretches of track."
    return EpsChoice(found.eps, reason)
