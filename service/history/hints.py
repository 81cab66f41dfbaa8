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

_MOST_SEGMENTS_TO_STABILIZE = 2_000_000  # For a hint that nobody asked for.
_TELLING_WARNINGS = "swapped_axes", "eps_in_degrees", "sparse"


async def explain_range(
    archive: Archive, scene: Scene, asked: Question, limits: Limits, *, has_convoys: bool
) -> str:
    """For an answer of `Scene.answer` without clusters."""
    head = archive.head
    if not scene.frames:
        return await _explain_no_intervals(archive)
    if not scene.has_positions and asked.request.window is None:
        most = min(_MOST_SEGMENTS_TO_STABILIZE, limits.positioned_segments)
        with suppress(InvalidInputError):
            modest = replace(limits, positioned_segments=most)
            scene = await load_scene(archive, scene.span, modest, positions=True)
    cause, question, span = await asyncio.to_thread(find_alternative, scene, asked)
    sentences = [cause]
    if question is None:
        sentences.append(await _look_elsewhere(archive, archive.span()))
    else:
        steps = (scene.span[1] - scene.span[0]) / (question.request.step or 1)
        if question.request.window and steps >= limits.windows:
            start, end = map(head.timing.format, span)
            question = question.but(window=None, step=None, start=start, end=end)
        sentences.append(f"This finds clusters: {_spell(head, question)}")
    if has_convoys:
        sentences.append(f"This finds who travelled together, and when: {_get(head, 'convoys')}")
    return "\n".join(sentences)


async def explain_interval(archive: Archive, snapshot: Snapshot) -> str:
    """For an interval without clusters. It looks only backwards, so it does not change."""
    settings, objects = archive.head.settings, len(snapshot.objects)
    cause = "No object has a position at both ends of this interval."
    if objects:
        cause = (
            f"Of {count(objects, 'object')} in this interval, {int((snapshot.labels < 0).sum()):,} "
            f"stood still, and none has the {settings.min_lines - 1} or more neighbours within "
            f"{length(settings.eps, settings.coordinates)} that make a cluster."
        )
    earlier = await _last_forming(archive, (archive.span()[0], snapshot.interval))
    if earlier is None:
        return f"{cause}\nThis looks at the whole history: {_get(archive.head, 'trajectories')}"
    return f"{cause}\n{_point_to(archive.head, earlier)}"


async def explain_no_convoys(archive: Archive, *, has_others: bool) -> str:
    if has_others:
        return f"No convoy passes these filters. This lists all: {_get(archive.head, 'convoys')}"
    if await archive.edge(archive.span()) is None:
        return await _explain_no_intervals(archive)
    elsewhere = await _look_elsewhere(archive, archive.span())
    return f"{convoy_rule(archive.head.settings)} No group has done that.\n{elsewhere}"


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
        flush = f"\nThis closes all that can be: POST {_path(head, 'flush')}"
        cause = f"No interval has closed yet. Waiting for: {waiting_for(head)}"
        return cause + (flush if head.backlog else "") + _doubts(head)
    return (
        "No object has a position at both ends of any interval. That takes fixes before and "
        f"after it, at most {duration(head.settings.max_gap_seconds)} apart (max_gap_seconds)."
        f"{_doubts(head) or _suggest_settings(head)}"
    )


async def _look_elsewhere(archive: Archive, span: Span) -> str:
    if (interval := await _last_forming(archive, span)) is not None:
        return _point_to(archive.head, interval)
    return (_doubts(archive.head) or _suggest_settings(archive.head)).strip()


def _doubts(head: Head) -> str:
    """Lines on what may be wrong with the feed or the settings."""
    lines = [each["detail"] for each in feed_warnings(head) if each["code"] in _TELLING_WARNINGS]
    if (unused := sum(fix_counts(head).values())) > head.intake.accepted / 2:
        lines.append(f"{count(unused, 'row')} were not used. See why: {_get(head, 'rejected')}")
    return "".join(f"\n{line}" for line in lines)


def _suggest_settings(head: Head) -> str:
    return f"\nThis suggests settings for a new stream: {_get(head, 'suggestion')}"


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


def _point_to(head: Head, interval: int) -> str:
    return f"This interval has clusters: {_get(head, 'clusters', at=head.timing.format(interval))}"


def _spell(head: Head, question: Question) -> str:
    values = question.request.model_dump(by_alias=True, exclude_defaults=True)
    if question.stabilize:
        return f"POST {_path(head, 'stabilize')} {json.dumps(values)}"
    return _get(head, "subtrajectories" if "window" in values else "trajectories", **values)


def _get(head: Head, route: str, **query: object) -> str:
    return f"GET {_path(head, route)}?{urlencode(query, safe=':')}".removesuffix("?")


def _path(head: Head, route: str) -> str:
    return f"/v1/streams/{head.name}/{route}"
