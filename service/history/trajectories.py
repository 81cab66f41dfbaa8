"""Whole trajectories, sub-trajectories and stabilization over a range of intervals."""

import asyncio
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from api_schemas import Settings, StabilizeRequest
from stc_engine import Snapshot
from stc_engine.internal import (
    Flags,
    Frame,
    Ints,
    RangeClusters,
    Segments,
    Span,
    Stabilizer,
    cluster_range,
    find_originals,
    frames_in,
    group_rows,
    join_ranges,
    offsets_of,
    sliding_windows,
    twin_clusters,
)

from ..errors import InvalidInputError
from ..ingest.names import Names
from ..limits import Limits
from ..store.packed import Members
from ..timing import Timing
from .archive import Archive
from .decisions import Presence, describe_decision, describe_series
from .intervals import Document

_NO_POINTS = np.empty((0, 2))


@dataclass(frozen=True)
class Scene:
    """Clustered intervals, from a stream's history or from a file."""

    frames: Sequence[Frame]
    names: Sequence[str]
    """Sorted. The frames' objects are places in this."""
    span: Span
    settings: Settings
    time_of: Callable[[int], str | None]

    @classmethod
    def of(cls, frames: list[Frame], names: Names, span: Span, settings: Settings) -> "Scene":
        """From frames whose objects are codes, which are renumbered in place."""
        ranks = names.ranks()
        numbers = np.zeros(len(ranks), np.int64)
        for frame in frames:
            numbers[frame.objects] = 1
        codes = np.flatnonzero(numbers)
        codes = codes[np.argsort(ranks[codes])]
        numbers[codes] = np.arange(len(codes))
        for place, frame in enumerate(frames):
            frames[place] = frame._replace(objects=numbers[frame.objects])
        return cls(frames, names.of(codes), span, settings, Timing.of(settings).format)

    @property
    def has_positions(self) -> bool:
        return all(len(frame.start) == len(frame.objects) for frame in self.frames)

    def frames_in(self, span: Span) -> list[Frame]:
        return list(frames_in(self.frames, span))

    def windows(self, request: StabilizeRequest) -> Iterator[Span]:
        if request.window is None:
            return iter([self.span])
        occupied = [frame.interval for frame in self.frames]
        return sliding_windows(self.span, request.window, request.step or 1, occupied)

    def cluster(self, span: Span, request: StabilizeRequest, *, stabilize: bool) -> RangeClusters:
        min_size, stabilizer = self.min_size(request), None
        if stabilize:
            options = request.bridges, request.reunite, request.regroup, min_size
            stabilizer = Stabilizer(self.settings.eps, *options)
        count = len(self.names)
        return cluster_range(self.frames, span, count, min_size, stabilizer, request.absences)

    def min_size(self, request: StabilizeRequest) -> int:
        return request.min_size or max(2, self.settings.min_lines)

    def labels_of_all(self, result: RangeClusters) -> Ints:
        """By place in `names`; -1 also for those who are absent from the range."""
        labels = np.full(len(self.names), -1)
        labels[result.objects] = result.labels
        return labels

    def twins(self, result: RangeClusters) -> Flags:
        """Which clusters are one object under several ids."""
        frames = self.frames_in((result.first, result.stop))
        return twin_clusters(frames, self.labels_of_all(result))

    def answer(self, request: StabilizeRequest, *, stabilize: bool) -> Document:
        """`Trajectories`, or with a window `SubTrajectories`; if stabilized, with decisions."""
        decisions: list[Document] = []

        def results() -> Iterator[RangeClusters]:
            for span in self.windows(request):
                result = self.cluster(span, request, stabilize=stabilize)
                described = self.describe_decisions(result)
                if request.series:
                    for document, decision in zip(described, result.decisions, strict=True):
                        document["series"] = describe_series(decision)
                decisions.extend(described)
                yield result

        ranges = [self.describe(each) for each in join_ranges(results())]
        document = ranges[0] if request.window is None else {"ranges": ranges}
        return document | {"decisions": decisions} if stabilize else document

    def describe(self, result: RangeClusters) -> Document:
        count = int(result.labels.max(initial=-1)) + 1
        rows, offsets = group_rows(result.labels + 1, count + 1)
        names = [self.names[one] for one in result.objects[rows].tolist()]
        outliers, *groups = (names[a:b] for a, b in itertools.pairwise(offsets.tolist()))
        clusters: list[Document] = [
            {"id": id_, "members": members} for id_, members in enumerate(groups, 1)
        ]
        for place in np.flatnonzero(self.twins(result)).tolist():
            clusters[place]["twins"] = True
        span = {"first_interval": result.first, "stop_interval": result.stop}
        return self._range(result) | span | {"clusters": clusters, "outliers": outliers}

    def describe_decisions(self, result: RangeClusters) -> list[Document]:
        unit = " m" if self.settings.coordinates == "wgs84" else ""
        when, presence = self._range(result), Presence(self.frames, result, self.names)
        return [
            describe_decision(decision, presence, self.time_of, unit) | when
            for decision in result.decisions
        ]

    def _range(self, result: RangeClusters) -> Document:
        if result.first == result.stop:
            return {"from": None, "to": None}
        return {"from": self.time_of(result.first), "to": self.time_of(result.stop)}


def has_clusters(document: Document) -> bool:
    """Of what `Scene.answer` gives."""
    return any(each["clusters"] for each in document.get("ranges", [document]))


def _to_frame(snapshot: Snapshot, segments: Segments | None, originals: Ints | None) -> Frame:
    rows: Ints | slice = slice(None)
    if snapshot.labels.min(initial=0) < 0:
        rows = np.flatnonzero(snapshot.labels >= 0)
    points = (segments.start[rows], segments.end[rows]) if segments else (_NO_POINTS, _NO_POINTS)
    labels = snapshot.labels[rows].astype(np.int64)
    originals = None if originals is None else originals[rows]
    return Frame(snapshot.interval, snapshot.objects[rows], labels, *points, originals)


async def load_scene(archive: Archive, span: Span, limits: Limits, *, positions: bool) -> Scene:
    """The part of `span` from its first interval with segments to its last."""
    first, last = await archive.edge(span), await archive.edge(span, last=True)
    if first is None or last is None:
        return Scene.of([], archive.names, (0, 0), archive.head.settings)
    span = first.interval, last.interval + 1
    _check_size(last.segments_before + len(last.labels) - first.segments_before, limits, positions)

    def from_members(page: list[Members]) -> list[Frame]:
        return [_to_frame(members.unpack(), None, members.originals()) for members in page]

    def from_pairs(page: list[tuple[Snapshot, Segments]]) -> list[Frame]:
        return [_to_frame(*pair, find_originals(pair[1].start, pair[1].end)) for pair in page]

    frames: list[Frame] = []
    if positions:
        async for pairs in archive.intervals(span):
            frames += await asyncio.to_thread(from_pairs, pairs)
    else:
        async for page in archive.members(span):
            frames += await asyncio.to_thread(from_members, page)
    return await asyncio.to_thread(Scene.of, frames, archive.names, span, archive.head.settings)


def check_work(scene: Scene, request: StabilizeRequest, limits: Limits, *, positions: bool) -> None:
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


def _check_size(segments: int, limits: Limits, positions: bool) -> None:
    name = "positioned_segments" if positions else "query_segments"
    if segments > (most := getattr(limits, name)):
        raise InvalidInputError(
            f"That reads {segments:,} segments, and one query may read {most:,} "
            f"(STC_MAX_{name.upper()}). Narrow the range with `from` and `to`, or with windows "
            "take a larger `step`.",
            "from",
        )
