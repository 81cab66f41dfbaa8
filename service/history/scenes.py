"""Loading a range of a stream's history for the trajectory methods, within the limits."""

import asyncio
import itertools

import numpy as np

from api_schemas import StabilizeRequest
from stc_engine import Snapshot
from stc_engine.geometry import Segments, find_originals
from stc_engine.kernels import Ints, offsets_of
from stc_engine.trajectories import Frame, Span

from ..errors import InvalidInputError
from ..limits import Limits
from ..results.scene import Scene
from ..results.tracks import Trails
from ..store.packed import Members
from .retained import History

_NO_POINTS = np.empty((0, 2))


def _to_frame(snapshot: Snapshot, segments: Segments | None, originals: Ints | None) -> Frame:
    rows: Ints | slice = slice(None)
    if snapshot.labels.min(initial=0) < 0:
        rows = np.flatnonzero(snapshot.labels >= 0)
    points = (segments.start[rows], segments.end[rows]) if segments else (_NO_POINTS, _NO_POINTS)
    labels = snapshot.labels[rows].astype(np.int64)
    originals = None if originals is None else originals[rows]
    return Frame(snapshot.interval, snapshot.objects[rows], labels, *points, originals)


async def load_scene(history: History, span: Span, limits: Limits, *, positions: bool) -> Scene:
    """Load the part of `span` from its first interval with segments to its last."""
    intervals, sizes = history.records.contents.sizes(*span)
    if not len(intervals):
        return Scene.of([], history.names, (0, 0), history.state.settings)
    span = int(intervals[0]), int(intervals[-1]) + 1
    _check_size(int(sizes.sum()), limits, positions)

    def from_members(page: list[Members]) -> list[Frame]:
        return [_to_frame(members.unpack(), None, members.originals()) for members in page]

    def from_pairs(page: list[tuple[Snapshot, Segments]]) -> list[Frame]:
        return [_to_frame(*pair, find_originals(pair[1].start, pair[1].end)) for pair in page]

    frames: list[Frame] = []
    if positions:
        async for pairs in history.intervals(span):
            frames += await asyncio.to_thread(from_pairs, pairs)
    else:
        async for page in history.members(span):
            frames += await asyncio.to_thread(from_members, page)
    return await asyncio.to_thread(Scene.of, frames, history.names, span, history.state.settings)


async def load_tracks(history: History, scene: Scene) -> Trails:
    """Load missing positions a page at a time, which takes a third of the memory."""
    if scene.has_positions:
        return await asyncio.to_thread(Trails.of, scene)
    tracks = await asyncio.to_thread(Trails, scene)
    codes = history.names.codes_of(scene.names)
    numbers = np.zeros(codes.max() + 1, np.int64)
    numbers[codes] = np.arange(len(codes))

    def add(page: list[tuple[Snapshot, Segments]]) -> None:
        for frame in (_to_frame(*pair, None) for pair in page):
            tracks.add(frame._replace(objects=numbers[frame.objects]))

    async for page in history.intervals(scene.span):
        await asyncio.to_thread(add, page)
    return tracks


def check_work(scene: Scene, request: StabilizeRequest, limits: Limits, *, positions: bool) -> None:
    """Refuse a request whose windows are too many, or hold too many segments in all."""
    windows = list(itertools.islice(scene.windows(request), limits.windows + 1))
    if len(windows) > limits.windows:
        raise InvalidInputError(
            f"That makes over {limits.windows:,} windows (STC_MAX_WINDOWS). Take a larger `step`, "
            "or narrow the range with `from` and `to`.",
            "step",
        )
    totals = offsets_of(np.array([len(frame.objects) for frame in scene.frames], np.int64))
    edges = np.searchsorted([frame.interval for frame in scene.frames], windows).reshape(-1, 2)
    _check_size(int(np.diff(totals[edges]).sum()), limits, positions)


def check_decisions(scene: Scene, request: StabilizeRequest, limits: Limits) -> None:
    """Weighing an outlier costs as much as clustering a thousand segments, so count them first."""
    windows = list(scene.windows(request))
    if len(windows) == 1 or len(windows) * len(scene.names) <= limits.decisions:
        return
    decisions = 0
    for span in windows:
        labels = scene.cluster(span, request, stabilize=False).labels
        decisions += len(labels) if request.reunite else int(np.count_nonzero(labels < 0))
    if decisions > limits.decisions:
        step = (request.step or 1) * -(-decisions // limits.decisions)
        raise InvalidInputError(
            f"That weighs {decisions:,} outliers in {len(windows):,} windows, and one query may "
            f"weigh {limits.decisions:,} (STC_MAX_DECISIONS). Take a `step` of {step:,} or more, "
            "or narrow the range with `from` and `to`.",
            "step",
        )


def _check_size(segments: int, limits: Limits, positions: bool) -> None:
    name = "positioned_segments" if positions else "query_segments"
    if segments > (most := getattr(limits, name)):
        raise InvalidInputError(
            f"That reads {segments:,} segments, and one query may read {most:,} "
            f"(STC_MAX_{name.upper()}). Narrow the range with `from` and `to`, or with windows "
            "take a larger `step`.",
            "from",
        )
