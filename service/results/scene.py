"""Whole trajectories, sub-trajectories and stabilization over a range of intervals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from api_schemas import Settings, StabilizeRequest
from stc_engine.kernels import Flags, Ints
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
    """Holds clustered intervals, from a stream's history or from a file."""

    frames: Sequence[Frame]
    names: Sequence[str]
    """The ids are sorted, and the frames' objects are places among them."""
    span: Span
    settings: Settings
    time_of: Callable[[int], str | None]

    @classmethod
    def of(cls, frames: list[Frame], names: Names, span: Span, settings: Settings) -> "Scene":
        """Build a scene from frames whose objects are codes. Renumbers `frames` in place."""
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
            stabilizer = Stabilizer(
                self.settings.eps, *options, max_threshold=request.max_threshold
            )
        count = len(self.names)
        return cluster_range(self.frames, span, count, min_size, stabilizer, request.absences)

    def min_size(self, request: StabilizeRequest) -> int:
        return request.min_size or default_min_size(self.settings.min_lines)

    def labels_of_all(self, result: RangeClusters) -> Ints:
        """Return a label for each of `names`, with -1 also for those absent from the range."""
        labels = np.full(len(self.names), -1)
        labels[result.objects] = result.labels
        return labels

    def twins(self, result: RangeClusters) -> Flags:
        """Flag the clusters that are one object under several ids."""
        frames = self.frames_in((result.first, result.stop))
        return twin_clusters(frames, self.labels_of_all(result))

    def cluster_all(self, request: StabilizeRequest, *, stabilize: bool) -> "Clustering":
        """Cluster the whole span or each window, and join the windows that agree."""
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

        ranges = list(join_ranges(results()))
        return Clustering(ranges, decisions if stabilize else None, request.window is not None)

    def describe_decisions(self, result: RangeClusters) -> list[Document]:
        when = self._range(result)
        presence = Presence(self.frames, result, self.names)
        return [
            describe_decision(decision, presence, self.time_of, self.settings) | when
            for decision in result.decisions
        ]

    def _range(self, result: RangeClusters) -> Document:
        if result.first == result.stop:
            return {"from": None, "to": None}
        return {"from": self.time_of(result.first), "to": self.time_of(result.stop)}


class Clustering(NamedTuple):
    """Holds the clusters of a scene. `Scene.cluster_all` gives it, and `of` wraps one range."""

    ranges: Sequence[RangeClusters]
    decisions: list[Document] | None = None
    """They are None without stabilization."""
    has_windows: bool = False

    @classmethod
    def of(cls, scene: Scene, result: RangeClusters, *, stabilized: bool) -> "Clustering":
        return cls([result], scene.describe_decisions(result) if stabilized else None)

    @property
    def has_clusters(self) -> bool:
        return any(each.labels.max(initial=-1) >= 0 for each in self.ranges)
