"""The chance of a stream's convoys. It is worked out on request, and kept for further pages."""

import asyncio
import zlib
from collections import OrderedDict
from contextlib import closing
from typing import NamedTuple

import numpy as np

from stc_engine import Snapshot
from stc_engine.convoys import Convoys
from stc_engine.geometry import Segments
from stc_engine.trajectories import Span

from ..analysis.chance.draws import INTERVAL_WORK
from ..analysis.chance.rating import RATING_WORK, rate_convoys
from ..analysis.chance.recording import Recording
from ..errors import InvalidInputError
from ..limits import Limits
from ..results.convoys import ConvoyFilter, Rating, sort_convoys
from .convoy_pages import Ongoing, convoys_within
from .prepared import entity_tag
from .retained import History
from .timeline import parse_cursor

_MOST_KEPT = 64
_CONTEXT = 30  # So many least durations are read on each side of the time that was asked for.


class Basis(NamedTuple):
    """What a rating rests on. A cursor carries it, so that pages agree while a stream goes on."""

    stop: int
    length: int
    version: int
    """This changes with each revision."""
    newest: int | None = None
    """The convoys with higher ids started later. It is None for a first page."""

    @classmethod
    def of(cls, history: History, start: int | None, end: int | None) -> "Basis":
        """Take the whole history if it is small, so that `from` and `to` change no chance."""
        span, settings = history.span(), history.state.settings
        intervals, sizes = history.records.contents.sizes(*span)
        if INTERVAL_WORK * len(intervals) + sizes.sum() > RATING_WORK:
            least = max(settings.convoy_min_duration_seconds / settings.interval_seconds, 1)
            first, stop = history.span(start, end)
            span = _within(span, first - int(_CONTEXT * least), stop + int(_CONTEXT * least))
        return cls(span[1], span[1] - span[0], _version(history))

    @classmethod
    def from_cursor(cls, cursor: str) -> tuple["Basis", int]:
        """Give the basis, and the cursor that the list has without one."""
        stop, length, version, newest, given = parse_cursor(cursor, 5)
        return cls(stop, length, version, newest), given

    def to_cursor(self, given: str) -> str:
        return "-".join([*map(str, self), given])

    @property
    def span(self) -> Span:
        return self.stop - self.length, self.stop


class Ratings:
    """The latest ratings of one process. They hold convoys' ids and numbers, and nothing else."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._kept: OrderedDict[tuple[str, Basis], tuple[Basis, Rating]] = OrderedDict()

    async def get(self, history: History, ongoing: Ongoing, basis: Basis) -> tuple[Basis, Rating]:
        """Give the rating, and the basis for the next page."""
        name = history.state.name
        if kept := self._kept.get((name, basis)):
            self._kept.move_to_end((name, basis))
            return kept
        first, stop = _within(history.span(), *basis.span)
        basis = Basis(stop, stop - first, _version(history), basis.newest)
        rating = await _rate(history, ongoing, basis, self._limits)
        following = basis._replace(newest=int(rating.ids.max(initial=0)))
        self._kept[name, basis] = self._kept[name, following] = following, rating
        while len(self._kept) > _MOST_KEPT:
            self._kept.popitem(last=False)
        return following, rating


async def _rate(history: History, ongoing: Ongoing, basis: Basis, limits: Limits) -> Rating:
    state = history.state
    segments = int(history.records.contents.sizes(*basis.span)[1].sum())
    if segments > limits.query_segments:
        raise InvalidInputError(
            f"Chance takes reading {segments:,} segments, and one query may read "
            f"{limits.query_segments:,} (STC_MAX_QUERY_SEGMENTS). Narrow the range with `from` "
            "and `to`.",
            "from",
        )
    start, end = (boundary * state.timing.length for boundary in basis.span)
    pages = convoys_within(history, ongoing, ConvoyFilter(start=start, end=end))
    convoys = sort_convoys(Convoys.concatenate([page async for page in pages]), None)
    if basis.newest is not None:
        convoys = convoys.take(np.flatnonzero(convoys.ids <= basis.newest))

    def record(page: list[tuple[Snapshot, Segments]]) -> None:
        for _, each in page:
            recording.add(each)

    with closing(Recording(history.names)) as recording:
        if len(convoys):
            async for page in history.intervals(basis.span):
                await asyncio.to_thread(record, page)
        return await asyncio.to_thread(rate_convoys, recording, convoys, state.settings)


def _version(history: History) -> int:
    return zlib.crc32(entity_tag(history.state, 0, "").encode())


def _within(span: Span, first: int, stop: int) -> Span:
    first = min(max(first, span[0]), span[1])
    return first, min(max(stop, first), span[1])
