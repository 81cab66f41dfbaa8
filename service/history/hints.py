"""Why a stream's answer is empty, and a request that finds something."""

import asyncio
import json
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlencode

from stc_engine import Snapshot
from stc_engine.trajectories import Span

from ..errors import InvalidInputError
from ..limits import Limits
from ..model.wording import convoy_rule, count, duration, length
from ..results.alternatives import Question, find_alternative
from ..results.convoys import ConvoyFilter
from ..results.filters import Filter
from ..results.scene import Scene
from ..store.packed import EndedConvoys, PackedEvents
from ..store.state import StreamState
from .retained import History
from .scenes import load_scene
from .status import feed_warnings, fix_counts, waiting_for

_MOST_POSITIONED_SEGMENTS = 2_000_000  # Nobody asked for the hint, so it must be cheap.
_TELLING_WARNINGS = "swapped_axes", "eps_in_degrees", "wrong_clock", "sparse"


async def explain_range(
    history: History, scene: Scene, asked: Question, limits: Limits, *, has_convoys: bool
) -> str:
    """Explain an answer of `Scene.answer` that has no clusters."""
    state = history.state
    if not scene.frames:
        return await explain_no_intervals(history)
    if not scene.has_positions:
        most = min(_MOST_POSITIONED_SEGMENTS, limits.positioned_segments)
        with suppress(InvalidInputError):
            modest = replace(limits, positioned_segments=most)
            scene = await load_scene(history, scene.span, modest, positions=True)
    found = await asyncio.to_thread(find_alternative, scene, asked)
    lines = [found.cause]
    if has_convoys:
        lines.append(f"This finds who travelled together, and when: {_get(state, 'convoys')}")
    if found.question:
        question = _within_limit(found.question, found.span, scene, limits)
        lines.append(f"This finds clusters: {_spell(state, question)}")
    else:
        lines += await _point_to_clusters(history, history.span())
    lines += _doubts(state)
    if not has_convoys and (found.is_parked or not found.question):
        lines.append(_suggest_settings(state))
    return "\n".join(lines)


def _within_limit(question: Question, span: Span, scene: Scene, limits: Limits) -> Question:
    """Replace a question that has too many windows by the one window that was tried."""
    steps = (scene.span[1] - scene.span[0]) / (question.request.step or 1)
    if not question.request.window or steps < limits.windows:
        return question
    start, end = map(scene.time_of, span)
    return question.but(window=None, step=None, start=start, end=end)


async def explain_interval(history: History, snapshot: Snapshot) -> str:
    """Explain an interval without clusters. It looks only backwards, so it does not change."""
    state = history.state
    objects = len(snapshot.objects)
    cause = "No object has a position at both ends of this interval."
    if objects:
        resting = int((snapshot.labels < 0).sum())
        cause = (
            f"Among the {count(objects, 'object')} of this interval, no {state.settings.min_lines} "
            f"are within {length(state.settings.eps, state.settings.coordinates)} of one of them."
        )
        cause += f" {resting:,} are left out as slower than min_speed." if resting else ""
    earlier = await _point_to_clusters(history, (history.span()[0], snapshot.interval))
    whole = f"This looks at the whole history: {_get(state, 'trajectories')}"
    return "\n".join([cause, *(earlier or [whole])])


def explain_filtered(history: History, wanted: Filter, what: str, route: str) -> str:
    """Explain an answer of which a filter has left nothing."""
    cause = wanted.doubt(history.names) or f"No {what} passes these filters."
    return f"{cause} This lists all: {_get(history.state, route)}"


async def explain_no_convoys(history: History, wanted: ConvoyFilter, *, has_others: bool) -> str:
    """Explain an empty page of convoys. `has_others` says that some were filtered out."""
    state = history.state
    if cause := wanted.doubt_chance():
        return f"{cause} This lists all: {_get(state, 'convoys', chance='true')}"
    if has_others:
        return explain_filtered(history, wanted.members, "convoy", "convoys")
    if await history.edge(history.span()) is None:
        return await explain_no_intervals(history, "convoys")
    cause = f"{convoy_rule(state.settings)} No group has done that."
    clusters = await _point_to_clusters(history, history.span())
    return "\n".join([cause, *clusters, *_doubts(state), _suggest_settings(state)])


def has_ended_convoys(history: History) -> bool:
    """Tell whether any ended convoy is retained."""
    return history.records.contents.edge(EndedConvoys, *history.span()) is not None


async def explain_no_intervals(history: History, route: str = "trajectories") -> str:
    """Explain a range without segments."""
    state = history.state
    everything = history.span()
    first, last = await history.edge(everything), await history.edge(everything, last=True)
    if first and last:
        return (
            "No closed interval with positions lies wholly between `from` and `to`. The history "
            f"runs from {state.timing.format(first.interval)} to "
            f"{state.timing.format(last.interval + 1)}.\n"
            f"This looks at all of it: {_get(state, route)}"
        )
    if state.progress.closed is None:
        return "\n".join([*_explain_nothing_closed(state), *_doubts(state)])
    cause = (
        "No object has a position at both ends of any interval. That takes fixes before and "
        f"after it, at most {duration(state.settings.max_gap_seconds)} apart (max_gap_seconds)."
    )
    return "\n".join([cause, *(_doubts(state) or [_suggest_settings(state)])])


def _explain_nothing_closed(state: StreamState) -> list[str]:
    intake, timing = state.intake, state.timing
    cause = f"No interval has closed yet. Waiting for: {waiting_for(state)}"
    if intake.oldest is None or intake.newest is None:
        return [cause]
    if timing.boundary_before(intake.newest) > timing.boundary_after(intake.oldest):
        return [cause, f"This closes all that can be: POST {_path(state, 'flush')}"]
    interval = duration(state.settings.interval_seconds)
    return [
        f"{cause} The fixes so far span no whole interval of {interval}.",
        _suggest_settings(state),
    ]


def _doubts(state: StreamState) -> list[str]:
    """List what may be wrong with the feed or the settings."""
    lines = [each["detail"] for each in feed_warnings(state) if each["code"] in _TELLING_WARNINGS]
    if (unused := sum(fix_counts(state).values())) > 2 * state.intake.accepted / 3:
        lines.append(f"{count(unused, 'row')} were not used. See why: {_get(state, 'rejected')}")
    return lines


def _suggest_settings(state: StreamState) -> str:
    return f"This suggests settings, which POST /revise can apply: {_get(state, 'suggestion')}"


async def _point_to_clusters(history: History, span: Span) -> list[str]:
    """Word a line that leads to an interval with clusters, unless the span has none."""
    if (interval := await _last_forming(history, span)) is None:
        return []
    request = _get(history.state, "clusters", at=history.state.timing.format(interval))
    return [f"This interval has clusters, which may be standing still: {request}"]


async def _last_forming(history: History, span: Span) -> int | None:
    """Find the last interval in which a cluster formed, or else the first if that has any."""
    for chapter in reversed(history.records.contents.within(*span)):
        intervals = chapter.having(PackedEvents, *span)
        if chapter.formed and len(intervals):
            events = await history.records.all(PackedEvents, intervals[0], intervals[-1] + 1)
            if forming := [each for each in events if len(each.formed())]:
                return forming[-1].interval
    first = await history.edge(span)
    return first.interval if first and len(first.ids) else None


def _spell(state: StreamState, question: Question) -> str:
    values = question.request.model_dump(by_alias=True, exclude_defaults=True)
    if question.stabilize:
        return f"POST {_path(state, 'stabilize')} {json.dumps(values)}"
    return _get(state, "subtrajectories" if "window" in values else "trajectories", **values)


def _get(state: StreamState, route: str, **query: object) -> str:
    return f"GET {_path(state, route)}?{urlencode(query, safe=':')}".removesuffix("?")


def _path(state: StreamState, route: str) -> str:
    return f"/v1/streams/{state.name}/{route}"
