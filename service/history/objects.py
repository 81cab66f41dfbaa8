"""A stream's objects, and one object's clusters over time."""

import asyncio
import bisect
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stc_engine.geometry import Fixes, chain_fixes
from stc_engine.kernels import Flags, Ints, rows_of
from stc_engine.trajectories import Span

from ..errors import NotFoundError
from ..ingest.fix_search import find_nearest
from ..ingest.stream import StreamHandle
from ..model.coordinates import AXES
from ..model.names import Names
from ..model.times import format_time
from ..model.wording import count
from ..results.documents import Document
from ..results.filters import Filter
from ..results.intervals import state_of
from ..store.layout import END
from ..store.packed import Members
from .retained import History

_OBJECTS_AT_ONCE = 50_000
_ObjectState = tuple[str, int | None]


class _Texts(NamedTuple):
    """Holds a text for each object, in lower case, as its place among `texts`."""

    texts: list[str]
    places: Ints

    def holding(self, part: str) -> Flags:
        return np.array([part in text for text in self.texts], np.bool_)[self.places]

    def being(self, value: str) -> Flags:
        return np.array([text == value for text in self.texts], np.bool_)[self.places]


def describe_object(names: Names, id_: str) -> Document:
    """Build an `ObjectAttributes`."""
    [attributes] = names.attributes.describe(names.codes_of([id_]), np.array([END]))
    return {"id": id_, "attributes": attributes}


async def object_page(
    stream: StreamHandle, text: str | None, wanted: Filter, cursor: str | None, limit: int
) -> Document:
    """Build an `ObjectPage`, filtered by each object's latest attributes and last position."""
    async with stream.cache(fresh=True) as cache:
        state, names = cache.state, cache.names
    codes = await asyncio.to_thread(_search, names, text, replace(wanted, box=None), cursor)
    found = Fixes.none()
    step = max(limit + 1, _OBJECTS_AT_ONCE if wanted.needs_positions else 0)
    for first in range(0, len(codes), step):
        some = codes[first : first + step]
        last = await find_nearest(stream, cache, some, np.full(len(some), END), backwards=True)
        last.points[last.times < state.horizon] = np.nan
        if wanted.box:
            last = last.take(wanted.box.holds(last.points))
        if wanted.area:
            last = last.take(await asyncio.to_thread(wanted.area.allows_fixes, last.points))
        found = chain_fixes([found, last])
        if len(found.objects) > limit:
            break
    last = found.take(np.arange(min(limit, len(found.objects))))
    since = np.full(len(last.objects), state.horizon - 1)
    earliest = await find_nearest(stream, cache, last.objects, since)
    await stream.check_names(state)
    axes = AXES[state.settings.coordinates]
    documents = await asyncio.to_thread(_describe, names, earliest.times, last, axes)
    following = documents[-1]["id"] if len(found.objects) > limit else None
    hint = None
    if not documents and cursor is None:
        hint = wanted.doubt(names) or f"None of the {count(len(names), 'object')} matches."
    return {"objects": documents, "next": following, "hint": hint}


def _search(names: Names, text: str | None, wanted: Filter, after: str | None) -> Ints:
    """Find the codes that match, in the order of their ids."""
    codes = names.in_order()
    ids = names.of(codes)
    first = 0 if after is None else bisect.bisect_right(ids, after)
    codes, latest = codes[first:], np.full(len(codes) - first, END - 1)
    kept = wanted.passes_alone(codes, latest, names, lambda _: latest > 0)
    if text:
        kept &= _matches(text, ids[first:], _latest_values(names, codes, latest))
    return codes[kept]


def _latest_values(names: Names, codes: Ints, latest: Ints) -> dict[str, _Texts]:
    found = {}
    for key in names.attributes.keys:
        values, places = np.unique(
            names.attributes.timeline(key).at(codes, latest), return_inverse=True
        )
        texts = [(each or "").casefold() for each in names.attributes.texts_of(values)]
        found[key] = _Texts(texts, places)
    return found


def _matches(text: str, ids: Sequence[str], values: dict[str, _Texts]) -> Flags:
    """Flag the objects that hold every word, or the whole text.

    An attribute's key beside a whole value of it, as in "route 208", asks for just that value.
    """
    fields = [_Texts([id_.casefold() for id_ in ids], np.arange(len(ids))), *values.values()]

    def holding(part: str) -> Flags:
        flags: Flags = np.any([field.holding(part) for field in fields], axis=0)
        return flags

    words, matches = text.casefold().split(), np.ones(len(ids), np.bool_)
    if len(words) < 2:
        return holding(text.casefold())
    for key, field in values.items():
        if key.casefold() in words:
            others = [word for word in words if word != key.casefold()]
            if value := next((word for word in others if word in field.texts), None):
                matches &= field.being(value)
                words = [word for word in others if word != value]
    for word in words:
        matches &= holding(word)
    return matches | holding(text.casefold())


def _describe(names: Names, earliest: Ints, last: Fixes, axes: tuple[str, str]) -> list[Document]:
    attributes = names.attributes.describe(last.objects, np.full(len(earliest), END))
    documents = []
    for row, id_ in enumerate(names.of(last.objects)):
        fixes: Document = dict.fromkeys(("first_fix", "last_fix", "position"))
        if earliest[row] <= last.times[row]:
            fixes["first_fix"] = format_time(earliest[row])
            fixes["last_fix"] = format_time(last.times[row])
            fixes["position"] = dict(zip(axes, last.points[row].tolist(), strict=True))
        documents.append({"id": id_, "attributes": attributes[row], **fixes})
    return documents


async def object_history(
    history: History, name: str, span: Span, limit: int, most_segments: int
) -> Document:
    """Build an `ObjectHistory`. A page also ends once it has read `most_segments`."""
    if (code := history.names.code_of(name)) is None:
        raise NotFoundError(f"Stream {history.state.name!r} has no object {name!r}.")
    stays: list[tuple[int, int, _ObjectState]] = []
    segments_read, following = 0, None

    def read(page: list[Members]) -> int | None:
        """Add stays. If the page is full, return the interval that the next one starts with."""
        nonlocal segments_read
        for members in page:
            if segments_read >= most_segments:
                return members.interval
            segments_read += len(members.labels)
            if (state := _state_in(members, code)) is None:
                continue
            if stays and stays[-1][1:] == (members.interval, state):
                stays[-1] = stays[-1][0], members.interval + 1, state
            elif len(stays) < limit:
                stays.append((members.interval, members.interval + 1, state))
            else:
                return members.interval
        return None

    async for page in history.members(span):
        if (following := await asyncio.to_thread(read, page)) is not None:
            break
    time_of = history.state.timing.format
    return {
        **describe_object(history.names, name),
        "history": [
            {"start": time_of(first), "end": time_of(stop), "state": state, "cluster": cluster}
            for first, stop, (state, cluster) in stays
        ],
        "next": None if following is None else str(following),
    }


def _state_in(members: Members, code: int) -> _ObjectState | None:
    if (row := rows_of(np.array([code]), members.codes())[0]) < 0:
        return None
    labels = members.labels.unpack()
    label = int(labels[row])
    state = state_of(label, len(members.ids), int(np.count_nonzero(labels == label)))
    return state, int(members.ids.unpack()[label]) if state == "cluster" else None
