"""Beginning to close intervals while the append that flushes them is still being written."""

import asyncio
from typing import NamedTuple

from stc_engine.geometry import Fixes

from ...model.names import Names
from ...store.state import StreamState
from ...tasks import start_shared
from ..pending import Pending
from ..stream import StreamHandle
from .planning import Closing
from .standing import Standing


class Outlook(NamedTuple):
    """How an append will leave a stream, if its commit succeeds."""

    state: StreamState
    names: Names
    pending: Pending
    """A copy, which still lacks the append's Cartesian `fixes`."""
    fixes: Fixes


class HeadStart:
    """Making a `Closing` changes nothing, so one that turns out not to fit is simply dropped."""

    def __init__(self, stream: StreamHandle, outlook: Outlook, standing: Standing) -> None:
        self._state = outlook.state
        self._task = start_shared(_begin(stream, outlook, standing))

    async def closing_for(self, state: StreamState) -> Closing | None:
        """None unless the append, and nothing else, has led to this `state`."""
        expected = self._state.intake_token, self._state.progress_token
        return await self._task if (state.intake_token, state.progress_token) == expected else None


async def _begin(stream: StreamHandle, outlook: Outlook, standing: Standing) -> Closing | None:
    state, names, pending, fixes = outlook
    records = await stream.records(state)
    if records.state.progress_token != state.progress_token:
        return None

    def begin() -> Closing:
        pending.add(fixes)
        return Closing(state, records.contents, pending.set_aside(), names, standing)

    return await asyncio.to_thread(begin)
