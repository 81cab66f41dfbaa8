"""A stream's retained history, as of one moment."""

from collections.abc import AsyncIterator
from dataclasses import dataclass

from stc_engine import Snapshot
from stc_engine.geometry import Segments
from stc_engine.trajectories import Span

from ..errors import InvalidInputError
from ..ingest.stream import StreamHandle
from ..model.names import Names
from ..store.packed import Members, PackedEvents
from ..store.records import Records
from ..store.state import StreamState


@dataclass(frozen=True)
class History:
    """A reader of a stream's stored records. A span is (first, stop) in intervals."""

    records: Records
    names: Names

    @classmethod
    async def of(cls, stream: StreamHandle, state: StreamState | None = None) -> "History":
        """Read the history as of `state` or later."""
        return cls(*await stream.view(state))

    @property
    def state(self) -> StreamState:
        return self.records.state

    def span(self, start: int | None = None, end: int | None = None) -> Span:
        """Return the span of the retained, closed intervals that lie wholly between two times.

        The times are epoch microseconds, and None is no limit.
        """
        if start is not None and end is not None and start > end:
            raise InvalidInputError("`from` is after `to`.", "from")
        progress, timing = self.state.progress, self.state.timing
        if progress.closed is None or progress.kept_from is None:
            return 0, 0
        first, stop = progress.kept_from, progress.closed
        first = first if start is None else max(first, timing.boundary_after(start))
        stop = stop if end is None else min(stop, timing.boundary_before(end))
        return first, max(first, stop)

    def span_asked(self, start: str | float | None, end: str | float | None) -> Span:
        """Return the `span` between a query's `from` and `to`."""
        return self.span(self.state.read_time(start, "from"), self.state.read_time(end, "to"))

    async def edge(self, span: Span, *, last: bool = False) -> Members | None:
        """Read the first, or the `last`, interval of `span` that has segments."""
        return await self.records.edge(*span, last=last)

    def members(self, span: Span) -> AsyncIterator[list[Members]]:
        """Read who was with whom in pages, without positions. Empty intervals are left out."""
        return self.records.read(Members, *span)

    def events(self, span: Span) -> AsyncIterator[list[PackedEvents]]:
        """Read the events in pages, by interval."""
        return self.records.read(PackedEvents, *span)

    def intervals(self, span: Span) -> AsyncIterator[list[tuple[Snapshot, Segments]]]:
        """Read clusters with their segments in pages.

        That is several times as much as `members`.
        """
        return self.records.intervals(*span)
