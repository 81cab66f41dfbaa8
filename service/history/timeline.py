"""Closed intervals are read singly, or in pages."""

import asyncio
import re

from stc_engine import Snapshot
from stc_engine.geometry import Segments
from stc_engine.trajectories import Span

from ..errors import InvalidInputError, NotFoundError
from ..model.times import format_time
from ..results.documents import Document
from ..results.filters import Filter
from ..results.geojson import interval_to_geojson
from ..results.intervals import describe_interval, select_in_interval
from ..store.state import StreamState
from .retained import History
from .status import waiting_for

PAGE_SEGMENTS = 1_000_000
"""A page ends early once it holds this many segments."""


def parse_cursor(cursor: str, parts: int, field: str = "cursor") -> list[int]:
    """Parse a cursor, which is an interval's index and then perhaps a place within it."""
    if not (found := re.fullmatch(r"(-?[0-9]{1,15})" + r"-([0-9]{1,15})" * (parts - 1), cursor)):
        raise InvalidInputError(f"{field}: {cursor[:40]!r} did not come from this route.", field)
    return [int(part) for part in found.groups()]


def resume(span: Span, cursor: str | None) -> Span:
    """Return what is left of `span` from a page's cursor on."""
    return span if cursor is None else (max(span[0], *parse_cursor(cursor, 1)), span[1])


def interval_at(state: StreamState, at: int | None) -> int:
    """Find the latest closed interval, or the one that holds the time `at`."""
    progress, timing = state.progress, state.timing
    if progress.closed is None or progress.kept_from is None:
        raise NotFoundError(f"No interval has closed yet. Waiting for: {waiting_for(state)}")
    if at is None or at == progress.closed * timing.length:
        return progress.closed - 1
    if not progress.kept_from <= (interval := timing.boundary_before(at)) < progress.closed:
        raise NotFoundError(
            f"{format_time(at)} is outside the closed intervals that are retained, "
            f"{timing.format(progress.kept_from)} to {timing.format(progress.closed)}.",
            "at",
        )
    return interval


async def read_interval(history: History, interval: int) -> tuple[Snapshot, Segments | None]:
    """Read a closed interval. An empty one has None for its segments."""
    pairs = [pair async for page in history.intervals((interval, interval + 1)) for pair in page]
    return pairs[0] if pairs else (Snapshot.empty(interval), None)


def interval_document(
    history: History,
    snapshot: Snapshot,
    segments: Segments | None,
    format: str = "json",
    *,
    for_sending: bool = False,
) -> Document:
    """Describe an interval as JSON or as GeoJSON."""
    closed, names, settings = history.state.progress.closed, history.names, history.state.settings
    if format == "geojson":
        document = interval_to_geojson(snapshot, segments, names, settings)
    else:
        document = describe_interval(snapshot, segments, names, settings, for_sending=for_sending)
    return document | {"provisional": closed is None or snapshot.interval >= closed}


async def history_page(history: History, span: Span, limit: int, wanted: Filter) -> Document:
    """Build a `HistoryPage`. Intervals of which nothing passes are left out."""
    intervals: list[Document] = []
    size, length = 0, history.state.timing.length

    def read(page: list[tuple[Snapshot, Segments]]) -> int | None:
        """Add intervals. If the page is full, return the interval that the next one starts with."""
        nonlocal size
        for pair in page:
            snapshot, segments = select_in_interval(*pair, wanted, history.names, length)
            if segments is None:
                continue
            if len(intervals) == limit or size >= PAGE_SEGMENTS:
                return snapshot.interval
            intervals.append(interval_document(history, snapshot, segments))
            size += len(snapshot.objects)
        return None

    async for page in history.intervals(span):
        if (following := await asyncio.to_thread(read, page)) is not None:
            return {"intervals": intervals, "next": str(following)}
    return {"intervals": intervals, "next": None}
