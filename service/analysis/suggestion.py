"""Settings that suit a file's fixes, or a stream's recent ones."""

import asyncio
from collections import deque

import numpy as np

from api_schemas import Coordinates, Settings, SettingsRequest, Suggestion
from stc_engine.internal import Fixes, Recipe, Segments, track_order, two_digits

from ..errors import InvalidInputError
from ..history.archive import Archive
from ..ingest.space import to_cartesian
from ..settings import StreamSettings
from ..wording import length
from .choosing import Choice, choose_eps
from .convoys import has_convoy_within
from .moves import Moves
from .pipeline import Fleet
from .sampling import Sampling

_RECENT_ROWS, _RECENT_BATCHES, _RECENT_INTERVALS = 2_000_000, 20_000, 3000
_WIDENINGS = 2, 4, 8


def suggest_for_fleet(fleet: Fleet, coordinates: Coordinates) -> Suggestion:
    if (sampling := Sampling.of(fleet.fixes)) is None:
        return Suggestion(reasons=["No object has two fixes, so there is nothing to go by."])
    timing = {"interval_seconds": sampling.interval(), "max_gap_seconds": sampling.gap()}
    settings = SettingsRequest.model_validate({"eps": 1, **timing}).with_defaults()
    try:
        choice = _choose(Moves.by_clock(fleet, settings), settings.interval_seconds, coordinates)
    except InvalidInputError as error:
        choice = Choice(None, str(error))
    return _suggestion(choice, sampling)


async def suggest_for_stream(archive: Archive) -> Suggestion:
    """Fixes are only kept until their intervals close, so `eps` comes from history if it can."""
    settings = archive.head.settings
    fleet = Fleet(archive.names, await _logged_fixes(archive))
    history = await _recent_segments(archive)

    def suggest() -> Suggestion:
        moves = Moves.moving(archive.names, history, settings)
        choice = _choose(moves, settings.interval_seconds, settings.coordinates)
        if choice.eps is None:
            return suggest_for_fleet(fleet, settings.coordinates)
        if sampling := Sampling.of(fleet.fixes):
            return _suggestion(choice, sampling)
        return _with_own_timing(choice, settings)

    return await asyncio.to_thread(suggest)


def _choose(moves: Moves, interval: float, coordinates: Coordinates) -> Choice:
    """An `eps` at which nothing travels together is of no use, so it is widened until some do."""
    choice = choose_eps(moves, Recipe(), coordinates)
    if choice.eps is None:
        return choice
    given = {"eps": choice.eps, "interval_seconds": interval}
    # Brief company is enough to show that the scale is right.
    brief = StreamSettings.given(**given, convoy_min_duration_seconds=3 * interval)
    if has_convoy_within(moves, brief):
        return choice
    for eps in (two_digits(choice.eps * factor) for factor in _WIDENINGS):
        if has_convoy_within(moves, StreamSettings.given(**given | {"eps": eps})):
            wider = f"Convoys show only from about {length(eps, coordinates)}, so take that."
            return Choice(eps, f"{choice.reason} {wider}")
    return choice


def _suggestion(choice: Choice, sampling: Sampling) -> Suggestion:
    return Suggestion(
        eps=choice.eps,
        interval_seconds=sampling.interval(),
        max_gap_seconds=sampling.gap(),
        reasons=[choice.reason, sampling.explain()],
    )


def _with_own_timing(choice: Choice, settings: Settings) -> Suggestion:
    return Suggestion(
        eps=choice.eps,
        interval_seconds=settings.interval_seconds,
        max_gap_seconds=settings.max_gap_seconds,
        reasons=[choice.reason, "Too few fixes are at hand to improve on the interval and gap."],
    )


async def _logged_fixes(archive: Archive) -> Fixes:
    head, rows = archive.head, 0
    last = head.intake.position
    parts: deque[Fixes] = deque()
    async for entries in archive.store.log(head.name, max(0, last - _RECENT_BATCHES), last):
        for part in await asyncio.to_thread(list, (each.unpack() for each in entries.values())):
            parts.append(part)
            rows += len(part.times)
            while rows - len(parts[0].times) >= _RECENT_ROWS:
                rows -= len(parts.popleft().times)

    def join() -> Fixes:
        nothing = Fixes(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 2)))
        fixes = Fixes(*map(np.concatenate, zip(nothing, *parts, strict=True)))
        ordered = fixes.take(track_order(fixes.objects, fixes.times))
        return to_cartesian(ordered, head.settings.coordinates)

    return await asyncio.to_thread(join)


async def _recent_segments(archive: Archive) -> list[Segments]:
    first, stop = archive.span()
    if (last := await archive.edge((first, stop), last=True)) is None:
        return []
    first = max(first, last.interval + 1 - _RECENT_INTERVALS)
    # The last interval may be a thin one, so the running count of segments sets the reach.
    while last.interval - first > 10 and (oldest := await archive.edge((first, stop))):
        if last.segments_before - oldest.segments_before <= _RECENT_ROWS:
            break
        first = (first + last.interval) // 2
    return [each async for page in archive.intervals((first, stop)) for _, each in page]
