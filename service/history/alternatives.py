"""When a question about a range finds no cluster: why, and the nearest question that finds one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from api_schemas import StabilizeRequest
from stc_engine.internal import Span

from ..wording import length
from .trajectories import Scene

_WINDOWS = 10, 5, 3, 1
_PLACES_TRIED = 20


class Question(NamedTuple):
    request: StabilizeRequest
    stabilize: bool

    def but(self, **changes: Any) -> "Question":
        return self._replace(request=self.request.model_copy(update=changes))


class Alternative(NamedTuple):
    cause: str
    question: Question | None = None
    """It has been tried, and finds a cluster in `span`. None if no question does."""
    span: Span = (0, 0)


def find_alternative(scene: Scene, asked: Question) -> Alternative:
    sizes = [np.bincount(frame.labels) for frame in scene.frames]
    largest = max((int(each.max(initial=0)) for each in sizes), default=0)
    if largest == 0:
        return Alternative("Every object was slower than min_speed, and so left out.")
    if largest == 1:
        eps = length(scene.settings.eps, scene.settings.coordinates)
        return Alternative(
            f"No two objects were ever linked, which takes an interval within {eps}."
        )

    least = min(scene.min_size(asked.request), largest)
    grouped = np.array([each[each >= least].sum() for each in sizes])
    fullest = np.argsort(-grouped, kind="stable")[:_PLACES_TRIED].tolist()
    places = [scene.frames[place].interval for place in fullest]
    for cause, question in _candidates(scene, asked, largest):
        for span in dict.fromkeys(_window_at(place, scene.span, question) for place in places):
            found = scene.cluster(span, question.request, stabilize=question.stabilize)
            if found.labels.max(initial=-1) >= 0:
                return Alternative(cause, question, span)
    raise AssertionError("a window of one interval holds that interval's groups")


def _candidates(scene: Scene, asked: Question, largest: int) -> Iterator[tuple[str, Question]]:
    """Ever further from what was asked."""
    size, lead = scene.min_size(asked.request), ""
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
        yield f"{lead}Every group was apart for a while, which stabilization forgives.", stabilized
    whole = "a whole window" if asked.request.window else "the whole range"
    cause = f"{lead}No group stayed together for {whole}, but some did for a part of it."
    for window in _WINDOWS:
        if window == 1 or window < (asked.request.window or scene.span[1] - scene.span[0]):
            yield cause, asked.but(window=window, step=window)


def _window_at(interval: int, span: Span, question: Question) -> Span:
    """The last of the question's windows that starts by this interval."""
    window, step = question.request.window, question.request.step or 1
    if window is None:
        return span
    first = min(interval - (interval - span[0]) % step, max(span[0], span[1] - window))
    return first, min(first + window, span[1])
