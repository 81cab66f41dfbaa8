"""A stream's trips and routes. They are worked out from its kept fixes on request."""

import asyncio
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InvalidInputError
from ...model.coordinates import to_cartesian
from ...model.spelling import OVER_HTTP
from ...model.times import EARLIEST, LATEST, format_time
from ...results.table import Page
from ...results.trips.hints import explain_no_trips, explain_routes
from ...results.trips.question import LARGEST_RULE, RULES, TripQuestion, too_many_fixes
from ...results.trips.search import FoundTrips, RankedTracks, search_routes, search_trips
from ...results.trips.table import route_table, trip_table
from .kept import FixReader


class TripQuery(NamedTuple):
    question: TripQuestion
    start: str | None
    end: str | None
    most_fixes: int


class _Cursor(NamedTuple):
    """All pages cut the fixes of the first page's times by its rules, so they agree."""

    since: int
    until: int
    start: int
    given: int
    """So many of the trips with this `start` have been given."""
    rules: tuple[float, ...]

    @classmethod
    def parse(cls, text: str, question: TripQuestion) -> "_Cursor":
        parts = text.split("_")
        try:
            since, until, start, given = map(int, parts[:4])
            rules = tuple(map(float, parts[4:]))
            is_valid = all(EARLIEST <= time <= LATEST for time in (since, until, start))
            is_valid &= 0 <= given < 2**40 and all(0 <= each <= LARGEST_RULE for each in rules)
        except ValueError:
            is_valid = False
        if not is_valid or len(rules) != (0 if question.no_cut else len(RULES)):
            raise InvalidInputError(
                f"cursor: {text[:40]!r} did not come from this query.", "cursor"
            )
        return cls(since, until, start, given, rules)

    def __str__(self) -> str:
        return "_".join(map(str, [*self[:4], *self.rules]))


async def trip_page(reader: FixReader, query: TripQuery, cursor: str | None, limit: int) -> Page:
    """Return a `TripPage`."""
    question = query.question
    since, until = reader.times_asked(query.start, query.end)
    resumed = None if cursor is None else _Cursor.parse(cursor, question)
    if resumed:
        since, until = max(resumed.since, reader.state.horizon), resumed.until
        question = replace(question, rules=dict(zip(RULES, resumed.rules, strict=False)))
    found = await _find_trips(reader, question, since, until, query.most_fixes)

    def describe() -> Page:
        rows = found.by_start()
        starts, first, following = found.trips.starts()[rows], 0, None
        if resumed:
            first = int(np.searchsorted(starts, resumed.start)) + resumed.given
        if (stop := first + limit) < len(rows):
            times = found.tracks.fixes.times
            place = int(starts[stop]), stop - int(np.searchsorted(starts, starts[stop]))
            rules = tuple(found.question.rules.values())
            following = str(_Cursor(int(times.min()), int(times.max()), *place, rules))
        hint = None if len(rows) or resumed else _explain_no_trips(reader, query, found)
        table = trip_table(found, rows[first:stop], reader.state.settings)
        return table.page({"next": following, "hint": hint})

    return await asyncio.to_thread(describe)


async def route_page(reader: FixReader, query: TripQuery) -> Page:
    """Return a `RouteList`."""
    times = reader.times_asked(query.start, query.end)
    found = await _find_trips(reader, query.question, *times, query.most_fixes)

    def describe() -> Page:
        routed = search_routes(found)
        if found.trips.size:
            hint = explain_routes(found, routed, query.question, OVER_HTTP)
        else:
            hint = _explain_no_trips(reader, query, found)
        return route_table(found, routed, reader.state.settings).page({"hint": hint})

    return await asyncio.to_thread(describe)


async def _find_trips(
    reader: FixReader, question: TripQuestion, since: int, until: int, most: int
) -> FoundTrips:
    names, coordinates = reader.names, reader.state.settings.coordinates
    for codes in await asyncio.to_thread(question.codes_to_read, names):
        if (fixes := await reader.read(since, until, codes, most)) is not None:
            fixes = await asyncio.to_thread(to_cartesian, fixes, coordinates)
            tracks = await asyncio.to_thread(RankedTracks.of, fixes, names, coordinates)
            del fixes
            return await asyncio.to_thread(search_trips, tracks, question)
    raise too_many_fixes(most, OVER_HTTP)


def _explain_no_trips(reader: FixReader, query: TripQuery, found: FoundTrips) -> str:
    state, wanted = reader.state, query.question.wanted
    oldest, newest = state.intake.oldest, state.intake.newest
    if oldest is None or newest is None:
        return f"The stream has no fixes yet. Send them to POST /v1/streams/{state.name}/positions"
    if len(found.tracks.codes) or wanted.doubt(reader.names):
        return explain_no_trips(found, query.question, OVER_HTTP)
    passing = " that passes the filters" if wanted.objects or wanted.where else ""
    if query.start is None and query.end is None:
        return f"The stream keeps no fix{passing}."
    return (
        f"No fix{passing} lies between `from` and `to`. The kept fixes run from "
        f"{format_time(max(oldest, state.horizon))} to {format_time(newest)}."
    )
