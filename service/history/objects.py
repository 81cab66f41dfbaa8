"""One object's clusters over time."""

import asyncio

import numpy as np

from stc_engine.kernels import rows_of
from stc_engine.trajectories import Span

from ..errors import NotFoundError
from ..results.documents import Document
from ..results.intervals import state_of
from ..store.packed import Members
from .retained import History

_Standing = tuple[str, int | None]


async def object_history(
    history: History, name: str, span: Span, limit: int, most_segments: int
) -> Document:
    """An `ObjectHistory`. A page also ends once it has read `most_segments`."""
    if (code := history.names.code_of(name)) is None:
        raise NotFoundError(f"Stream {history.state.name!r} has no object {name!r}.")
    stays: list[tuple[int, int, _Standing]] = []
    segments_read, following = 0, None

    def read(page: list[Members]) -> int | None:
        """The interval that the next page starts with, if this one is full."""
        nonlocal segments_read
        for members in page:
            if segments_read >= most_segments:
                return members.interval
            segments_read += len(members.labels)
            if (standing := _standing_in(members, code)) is None:
                continue
            if stays and stays[-1][1:] == (members.interval, standing):
                stays[-1] = stays[-1][0], members.interval + 1, standing
            elif len(stays) < limit:
                stays.append((members.interval, members.interval + 1, standing))
            else:
                return members.interval
        return None

    async for page in history.members(span):
        if (following := await asyncio.to_thread(read, page)) is not None:
            break
    time_of = history.state.timing.format
    return {
        "id": name,
        "history": [
            {"start": time_of(first), "end": time_of(stop), "state": standing, "cluster": cluster}
            for first, stop, (standing, cluster) in stays
        ],
        "next": None if following is None else str(following),
    }


def _standing_in(members: Members, code: int) -> _Standing | None:
    if (row := rows_of(np.array([code]), members.codes())[0]) < 0:
        return None
    labels = members.labels.unpack()
    label = int(labels[row])
    standing = state_of(label, len(members.ids), int(np.count_nonzero(labels == label)))
    return standing, int(members.ids.unpack()[label]) if standing == "cluster" else None
