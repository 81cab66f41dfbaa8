"""Whole trajectories, sub-trajectories and stabilization over a range of intervals."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from api_schemas import Settings, StabilizeRequest
from stc_engine.kernels import Flags, Ints, group_rows
from stc_engine.trajectories import (
    Frame,
    RangeClusters,
    Span,
    Stabilizer,
    cluster_range,
    default_min_size,
    frames_in,
    join_ranges,
    sliding_windows,
    twin_clusters,
)

from ..model.names import Names
from ..model.timing import Timing
from .decisions import Presence, describe_decision, describe_series
from .documents import Document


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
        min_size = self.min_size(request)
        stabilizer = None
        if stabilize:
            options = request.bridges, request.reunite, request.regroup, min_size
            stabilizer = Stabilizer(self.settings.eps, *options)
        count = len(self.names)
        return cluster_range(self.frames, span, count, min_size, stabilizer, request.absences)

    def min_size(self, request: StabilizeRequest) -> int:
        return request.min_size or default_min_size(self.settings.min_lines)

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
        when = self._range(result)
        presence = Presence(self.frames, result, self.names)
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
