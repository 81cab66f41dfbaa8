"""Closed intervals change only with a revision, so pollers are sent the same bytes again."""

import asyncio
import functools
from collections import OrderedDict

import msgspec

from stc_engine import Snapshot
from stc_engine.geometry import Segments

from ..errors import OvertakenError
from ..ingest.stream import StreamHandle
from ..store.state import StreamState
from ..tasks import start_shared
from .hints import explain_interval
from .retained import History
from .timeline import interval_document, read_interval

_MOST_BYTES = 96 * 2**20
_MOST_ENTRIES = 4096


def entity_tag(state: StreamState, interval: int, format: str) -> str:
    """Return the `ETag` of a closed interval in one format."""
    revised = f".{state.progress.revised}" if state.progress.revised else ""
    if (work := state.intake.working) and work.done:  # An erasure changes results step by step.
        revised += f"-{work.done[1]}"
    return f'"{state.incarnation}{revised}.{interval}.{format}"'


class PreparedIntervals:
    """A stream's latest interval takes the place of the one before; others have one each."""

    def __init__(self) -> None:
        self._bodies: OrderedDict[str, tuple[str, bytes]] = OrderedDict()
        self._preparing: dict[str, asyncio.Task[bytes]] = {}
        self._size = 0

    async def body(
        self, stream: StreamHandle, state: StreamState, interval: int, format: str
    ) -> bytes:
        tag = entity_tag(state, interval, format)
        place = f"{state.name} {format}" if interval + 1 == state.progress.closed else tag
        if (kept := self._bodies.get(place)) and kept[0] == tag:
            self._bodies.move_to_end(place)
            return kept[1]
        if tag not in self._preparing:
            self._preparing[tag] = task = start_shared(_prepare(stream, state, interval, format))
            task.add_done_callback(functools.partial(self._keep, place, tag))
        return await asyncio.shield(self._preparing[tag])

    def _keep(self, place: str, tag: str, task: asyncio.Task[bytes]) -> None:
        del self._preparing[tag]
        if task.cancelled() or task.exception():
            return
        self._size += len(task.result()) - len(self._bodies.pop(place, ("", b""))[1])
        self._bodies[place] = tag, task.result()
        while len(self._bodies) > 1 and (
            self._size > _MOST_BYTES or len(self._bodies) > _MOST_ENTRIES
        ):
            _, (_, oldest) = self._bodies.popitem(last=False)
            self._size -= len(oldest)


async def _prepare(stream: StreamHandle, state: StreamState, interval: int, format: str) -> bytes:
    history = await History.of(stream, state)
    if entity_tag(history.state, interval, format) != entity_tag(state, interval, format):
        raise OvertakenError("The interval was revised while it was being read.")
    snapshot, segments = await read_interval(history, interval)
    if len(snapshot.ids):
        return await asyncio.to_thread(_encode, history, snapshot, segments, format)
    if segments is None and interval < ((await stream.state()).progress.kept_from or 0):
        raise OvertakenError("The interval left the retention while it was being read.")
    hint = await explain_interval(history, snapshot)
    return await asyncio.to_thread(_encode, history, snapshot, segments, format, hint=hint)


def _encode(
    history: History, snapshot: Snapshot, segments: Segments | None, format: str, **more: object
) -> bytes:
    document = interval_document(history, snapshot, segments, format, for_sending=True)
    return msgspec.json.encode(document | more)
