"""When a question about a range finds no cluster: why, and the nearest question that finds one."""

import heapq
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from api_schemas import StabilizeRequest
from stc_engine.trajectories import RangeClusters, Span

from ..model.wording import length
from .scene import Scene

_WINDOWS = 10, 5, 3, 1
_PLACES_TRIED = 20
_PARKED = "The only groups at these settings seem to stand still, or to be twins."


class Question(NamedTuple):
    """Holds the options that a range was asked with, and whether to stabilize."""

    request: StabilizeRequest
    stabilize: bool

    def but(self, **changes: Any) -> "Question":
        return self._replace(request=self.request.model_copy(update=changes))


class Alternative(NamedTuple):
    cause: str
    question: Question | None = None
    """It has been tried, and finds a cluster in `span`. It is None if no question does."""
    span: Span = (0, 0)
    is_parked: bool = False
    """No question was found whose clusters get anywhere."""


def find_alternative(scene: Scene, asked: Question) -> Alternative:
    """Find the nearest question with clusters. Given positions, prefer groups that move."""
    largest = max((int(np.bincount(f.labels).max(initial=0)) for f in scene.frames), default=0)
    if largest < 2:
        return Alternative(_why_nobody_is_linked(scene))
    places = _fullest_intervals(scene, min(scene.min_size(asked.request), largest))
    parked = None
    for cause, question in _candidates(scene, asked, largest):
        for span in dict.fromkeys(_window_at(place, scene.span, question) for place in places):
            found = scene.cluster(span, question.request, stabilize=question.stabilize)
            if has_moving_cluster(scene, found):
                return Alternative(cause, question, span)
            if parked is None and found.labels.max(initial=-1) >= 0:
                parked = Alternative(f"{cause} {_PARKED}", question, span, is_parked=True)
    assert parked is not None, "a window of one interval holds that interval's groups"
    return parked


def has_moving_cluster(scene: Scene, found: RangeClusters) -> bool:
    """Tell whether a member of a cluster, twins aside, travels beyond `eps` in the range."""
    counts = np.append(~scene.twins(found), False)[scene.labels_of_all(found)]
    if not counts.any() or not scene.has_positions:
        return bool(counts.any())
    origins = np.full((len(counts), scene.frames[0].start.shape[1]), np.nan)
    for frame in scene.frames_in((found.first, found.stop)):
        rows = np.flatnonzero(counts[frame.objects])
        objects = frame.objects[rows]
        is_new = np.isnan(origins[objects, 0])
        origins[objects[is_new]] = frame.start[rows[is_new]]
        if (np.linalg.norm(frame.end[rows] - origins[objects], axis=1) > scene.settings.eps).any():
            return True
    return False


def _why_nobody_is_linked(scene: Scene) -> str:
    settings = scene.settings
    most = max((len(frame.objects) for frame in scene.frames), default=0)
    eps = length(settings.eps, settings.coordinates)
    if most == 0:
        return "Every object was slower than min_speed, and so left out."
    if most == 1:
        slow = ", unless slower than min_speed" if settings.min_speed else ""
        return f"No interval of this range has two objects{slow}."
    if settings.linkage == "dbscan" and settings.min_lines > 2:
        return (
            f"In this range, no {settings.min_lines} objects (min_lines) were within {eps} of one "
            "of them for an interval, which is what dbscan links."
        )
    return f"In this range, no two objects kept within {eps} of each other for an interval."


def _fullest_intervals(scene: Scene, min_size: int) -> list[int]:
    """Return the intervals with the most objects in groups, counting moving ones first."""
    scores = []
    for frame in scene.frames:
        is_grouped = np.bincount(frame.labels)[frame.labels] >= min_size
        moving = 0
        if len(frame.start):
            steps = np.linalg.norm(frame.end[is_grouped] - frame.start[is_grouped], axis=1)
            moving = int(np.count_nonzero(steps > scene.settings.eps / 4))
        scores.append((moving, np.count_nonzero(is_grouped), -frame.interval))
    return [-score[2] for score in heapq.nlargest(_PLACES_TRIED, scores)]


def _candidates(scene: Scene, asked: Question, largest: int) -> Iterator[tuple[str, Question]]:
    """Yield questions that differ ever more from what was asked."""
    size = scene.min_size(asked.request)
    lead = ""
    if largest < size:
        lead = f"No group ever had {size} members. "
        asked = asked.but(min_size=largest)
        yield lead.strip(), asked
    if asked.request.absences == "strict":
        asked = asked.but(absences="forgive")
        yield f"{lead}Strictly, members must be present in the very same intervals.", asked
    # In overlapping windows, stabilizing could be more work than a query may do.
    may_stabilize = asked.stabilize or (scene.has_positions and asked.request.window is None)
    if may_stabilize and not (asked.stabilize and asked.request.regroup):
        stabilized = Question(asked.request, stabilize=True).but(regroup=True)
        cause = (
            "Every group parted at times, which stabilization forgives if it is near on average."
        )
        yield lead + cause, stabilized
    whole = "a whole window" if asked.request.window else "the whole range"
    cause = f"{lead}No group stayed together for {whole}, but some did for a part of it."
    for window in _WINDOWS:
        if window == 1 or window < (asked.request.window or scene.span[1] - scene.span[0]):
            yield cause, asked.but(window=window, step=window)


def _window_at(interval: int, span: Span, question: Question) -> Span:
    """Return the last of the question's windows that starts by this interval."""
    window = question.request.window
    step = question.request.step or 1
    if window is None:
        return span
    first = min(interval - (interval - span[0]) % step, max(span[0], span[1] - window))
    return first, min(first + window, span[1])
