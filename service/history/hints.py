"""Why a stream's answer is empty, and a request that finds something."""

import asyncio
import json
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlencode

from stc_engine import Snapshot
from stc_engine.internal import Span

from ..errors import InvalidInputError
from ..limits import Limits
from ..store.head import Head
from ..store.packed import EndedConvoys
from ..wording import convoy_rule, count, duration, length
from .alternatives import Question, find_alternative
from .archive import Archive
from .status import feed_warnings, fix_counts, waiting_for
from .trajectories import Scene, load_scene

_MOST_POSITIONED_SEGMENTS = 2_000_000  # For a hint that nobody asked for.
_TELLING_WARNINGS = "swapped_axes", "eps_in_degrees", "wrong_clock", "sparse"


async def explain_range(
    archive: Archive, scene: Scene, asked: Question, limits: Limits, *, has_convoys: bool
) -> str:
    """For an answer of `Scene.answer` without clusters."""
    head = archive.head
    if not scene.frames:
        return await _explain_no_intervals(archive)
    if not scene.has_positions:
        most = min(_MOST_POSITIONED_SEGMENTS, limits.positioned_segments)
        with suppress(InvalidInputError):
            modest = replace(limits, positioned_segments=most)
            scene = await load_scene(archive, scene.span, modest, positions=True)
    found = await asyncio.to_thread(find_alternative, scene, asked)
    lines = [found.cause]
    if has_convoys:
        lines.append(f"This finds who travelled together, and when: {_get(head, 'convoys')}")
    if found.question:
        question = _within_limit(found.question, found.span, scene, limits)
        lines.append(f"This finds clusters: {_spell(head, question)}")
    else:
        lines += await _point_to_clusters(archive, archive.span())
    lines += _doubts(head)
    if not has_convoys and (found.is_parked or not found.question):
        lines.append(_suggest_settings(head))
    return "\n".join(lines)


def _within_limit(question: Question, span: Span, scene: Scene, limits: Limits) -> Question:
    """If it has too many windows, the one that was tried."""
    steps = (scene.span[1] - scene.span[0]) / (question.request.step or 1)
    if not question.request.window or steps < limits.windows:
        return question
    start, end = map(scene.time_of, span)
    return question.but(window=None, step=None, start=start, end=end)


async def explain_interval(archive: Archive, snapshot: Snapshot) -> str:
    """For an interval without clusters. It looks only backwards, so it does not change."""
    head, objects = archive.head, len(snapshot.objects)
    cause = "No object has a position at both ends of this interval."
    if objects:
        resting = int((snapshot.labels < 0).sum())
        cause = (
            f"Among the {count(objects, 'object')} of this interval, no {head.settings.min_lines} "
            f"are within {length(head.settings.eps, head.settings.coordinates)} of one of them."
        )
        cause += f" {resting:,} are left out as slower than min_speed." if resting else ""
    earlier = await _point_to_clusters(archive, (archive.span()[0], snapshot.interval))
    whole = f"This looks at the whole history: {_get(head, 'trajectories')}"
    return "\n".join([cause, *(earlier or [whole])])


async def explain_no_convoys(archive: Archive, *, has_others: bool) -> str:
    head = archive.head
    if has_others:
        return f"No convoy passes these filters. This lists all: {_get(head, 'convoys')}"
    if await archive.edge(archive.span()) is None:
        return await _explain_no_intervals(archive)
    cause = f"{convoy_rule(head.settings)} No group has done that."
    clusters = await _point_to_clusters(archive, archive.span())
    return "\n".join([cause, *clusters, *_doubts(head), _suggest_settings(head)])


async def has_ended_convoys(archive: Archive) -> bool:
    async for _ in archive.store.history(archive.head.name, EndedConvoys, *archive.span()):
        return True
    return False


async def _explain_no_intervals(archive: Archive) -> str:
    head, everything = archive.head, archive.span()
    first, last = await archive.edge(everything), await archive.edge(everything, last=True)
    if first and last:
        return (
            "No closed interval with positions lies wholly between `from` and `to`. The history "
            f"runs from {head.timing.format(first.interval)} to "
            f"{head.timing.format(last.interval + 1)}.\n"
            f"This looks at all of it: {_get(head, 'trajectories')}"
        )
    if head.progress.closed is None:
        return "\n".join([*_explain_nothing_closed(head), *_doubts(head)])
    cause = (
        "No object has a position at both ends of any interval. That takes fixes before and "
        f"after it, at most {duration(head.settings.max_gap_seconds)} apart (max_gap_seconds)."
    )
    return "\n".join([cause, *(_doubts(head) or [_suggest_settings(head)])])


def _explain_nothing_closed(head: Head) -> list[str]:
    intake, timing = head.intake, head.timing
    cause = f"No interval has closed yet. Waiting for: {waiting_for(head)}"
    if intake.oldest is None or intake.newest is None:
        return [cause]
    if timing.boundary_before(intake.newest) > timing.boundary_after(intake.oldest):
        return [cause, f"This closes all that can be: POST {_path(head, 'flush')}"]
    interval = duration(head.settings.interval_seconds)
    return [
        f"{cause} The fixes so far span no whole interval of {interval}.",
        _suggest_settings(head),
    ]


def _doubts(head: Head) -> list[str]:
    """What may be wrong with the feed or the settings."""
    lines = [each["detail"] for each in feed_warnings(head) if each["code"] in _TELLING_WARNINGS]
    if (unused := sum(fix_counts(head).values())) > 2 * head.intake.accepted / 3:
        lines.append(f"{count(unused, 'row')} were not used. See why: {_get(head, 'rejected')}")
    return lines


def _suggest_settings(head: Head) -> str:
    return f"This suggests settings for a new stream: {_get(head, 'suggestion')}"


async def _point_to_clusters(archive: Archive, span: Span) -> list[str]:
    """A line, unless the span has no cluster."""
    if (interval := await _last_forming(archive, span)) is None:
        return []
    request = _get(archive.head, "clusters", at=archive.head.timing.format(interval))
    return [f"This interval has clusters, which may be standing still: {request}"]


async def _last_forming(archive: Archive, span: Span) -> int | None:
    """The last interval in which a cluster formed, by bisection: that is where `next_id` grows."""
    low, high = await archive.edge(span), await archive.edge(span, last=True)
    if low is None or high is None:
        return None
    if low.next_id == high.next_id:
        return low.interval if len(low.ids) else None
    first, last = low.interval, high.interval
    while last - first > 1:
        middle = (first + last) // 2
        found = await archive.edge((span[0], middle + 1), last=True)
        first, last = (first, middle) if found and found.next_id == high.next_id else (middle, last)
    return last


def _spell(head: Head, question: Question) -> str:
    values = question.request.model_dump(by_alias=True, exclude_defaults=True)
    if question.stabilize:
        return f"POST {_path(head, 'stabilize')} {json.dumps(values)}"
    return _get(head, "subtrajectories" if "window" in values else "trajectories", **values)


def _get(head: Head, route: str, **query: object) -> str:
    return f"GET {_path(head, route)}?{urlencode(query, safe=':')}".removesuffix("?")


def _path(head: Head, route: str) -> str:
    return f"/v1/streams/{head.name}/{route}"
