"""Find the few changes among the attributes that a batch's rows state."""

import itertools
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from api_schemas.objects import MOST_KEY_LENGTH, MOST_KEYS, MOST_VALUE_LENGTH, is_attribute_key
from stc_engine.geometry import Fixes, find_latest
from stc_engine.kernels import Flags, Ints

from ..batch import USUAL_KEYS, Batch
from ..texts import Texts
from .table import Attributes, KeyChanges
from .timeline import ALWAYS, NO_VALUE, Timeline


class Noted(NamedTuple):
    """Says what a batch means for the attributes."""

    changes: list[KeyChanges]
    repeated: set[str]
    """For these keys, some fix has said again what its object had already."""
    problems: dict[str, Ints]
    """They say why attributes were left out, and which rows of the batch had them."""


class _Stated(NamedTuple):
    rows: Timeline
    """Values from `first_new` on are places in `new_texts`, counted from there."""
    first_new: int
    new_texts: list[str]
    refused: Ints
    """These are rows of the batch."""


def note_attributes(
    batch: Batch,
    fixes: Fixes,
    rows: Ints,
    known: Attributes,
    *,
    repeated: Collection[str] = (),
    kept_fixes: Callable[[Ints], Fixes] | None = None,
    most_values: int | None = None,
) -> Noted:
    """`fixes` are the batch's usable `rows`, in track order. Each costs one search.

    A fix that comes out of order must not change what later ones have said. If a key is among the
    `repeated`, those did say its value, so it returns with the object's next fix. `kept_fixes`
    gives those, for some codes.
    """
    noted, keys = Noted([], set(), {}), {*known.keys, *USUAL_KEYS}
    for key, column in batch.attributes.items():
        stated = _read(column, fixes, rows, known)
        timeline = known.from_fixes.get(key, Timeline.none())
        changed, growth = _find_changes(
            timeline, stated.rows, kept_fixes if key in repeated else None
        )
        if growth < stated.rows.size:
            noted.repeated.add(key)
        problem = None
        if not is_attribute_key(key):
            problem = f"A key must have 1 to {MOST_KEY_LENGTH} characters, and no colon."
        elif key not in keys and len(keys) >= MOST_KEYS:
            problem = f"There may be {MOST_KEYS} keys."
        elif most_values is not None and timeline.size + changed.size > most_values:
            problem = f"{key!r} has changed too often (STC_MAX_ATTRIBUTE_CHANGES)."
        if problem and changed.size:
            noted.problems[problem] = rows[np.isin(fixes.objects, changed.codes)]
        elif changed.size:
            keys.add(key)
            noted.changes.append(_with_texts(key, changed, stated, known))
        if len(stated.refused):
            problem = f"A value must be a number, or text of up to {MOST_VALUE_LENGTH} characters."
            noted.problems[problem] = stated.refused
    noted.repeated.intersection_update(keys)
    return noted


def differ(batch: Batch, key: str, fixes: Fixes, rows: Ints, known: Attributes) -> Timeline:
    """Find the fixes that state another value than the one known for their time."""
    stated = _read(batch.attributes[key], fixes, rows, known).rows
    timeline = known.from_fixes.get(key, Timeline.none())
    is_within = timeline.rows_at(stated.codes, stated.times) >= 0
    return stated.take(is_within & stated.differs_from(timeline))


def _read(column: Sequence[Any], fixes: Fixes, rows: Ints, known: Attributes) -> _Stated:
    strings, texts, is_stated, is_refused = _to_texts(column)
    taken = np.flatnonzero(is_stated[rows])
    texts = texts.take(rows[taken])
    values, first_new = known.numbers_of(texts), len(known.words.texts)
    is_blank = texts.stops == texts.starts
    unknown = np.flatnonzero((values < 0) & ~is_blank)
    new = list(map(strings.__getitem__, rows[taken[unknown]].tolist()))
    places = dict(zip(dict.fromkeys(new), itertools.count(first_new)))
    values[unknown] = np.fromiter(map(places.__getitem__, new), np.int64, len(new))
    values[is_blank] = NO_VALUE
    stated = Timeline(fixes.objects[taken], fixes.times[taken], values)
    return _Stated(stated, first_new, list(places), rows[is_refused[rows]])


def _to_texts(column: Sequence[Any]) -> tuple[Sequence[str], Texts, Flags, Flags]:
    """Give the values as strings and packed, and flag the stated and the unstorable ones."""
    with suppress(TypeError, UnicodeEncodeError):
        texts = Texts.of(column)
        sizes = texts.stops - texts.starts
        if sizes.max(initial=0) <= MOST_VALUE_LENGTH:
            return column, texts, sizes >= 0, sizes < 0
    plain = [None if value is None else _to_text(value) for value in column]
    is_stated = np.array([text is not None for text in plain], np.bool_)
    is_given = np.array([value is not None and value == value for value in column], np.bool_)
    strings = [text or "" for text in plain]
    return strings, Texts.of(strings), is_stated, is_given & ~is_stated


def spell_value(value: str | float) -> str:
    """Spell a value as an attribute holds it. Data frames turn whole numbers into floats."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _to_text(value: Any) -> str | None:
    if not isinstance(value, str | int | float) or value != value:
        return None
    text = spell_value(value).encode(errors="replace").decode()
    return text if len(text) <= MOST_VALUE_LENGTH else None


def _find_changes(
    timeline: Timeline, stated: Timeline, kept_fixes: Callable[[Ints], Fixes] | None
) -> tuple[Timeline, int]:
    """Give the rows to store, and by how many rows the timeline grows with them."""
    differs = stated.differs_from(timeline)
    if not differs.any():
        return Timeline.none(), 0
    affected = stated.codes[differs]
    new = stated.take(np.isin(stated.codes, affected))
    if kept_fixes:
        new = Timeline.of([_at_next_fixes(timeline, stated.take(differs), kept_fixes), new])
    before = timeline.take(np.isin(timeline.codes, affected))
    after = Timeline.of([before, new]).changes()
    rows = after.rows_at(new.codes, new.times)
    is_change = np.append(after.times, ALWAYS)[rows] == new.times
    return new.take(is_change), after.size - before.size


def _at_next_fixes(
    timeline: Timeline, rows: Timeline, kept_fixes: Callable[[Ints], Fixes]
) -> Timeline:
    """Give the known values at the fixes that follow these rows, where the rows interrupt one."""
    rows = rows.take(timeline.rows_at(rows.codes, rows.times) >= 0)
    fixes = kept_fixes(rows.codes)
    following = find_latest(fixes.objects, fixes.times, rows.codes, rows.times) + 1
    following = following[np.append(fixes.objects, -1)[following] == rows.codes]
    codes, times = fixes.objects[following], fixes.times[following]
    return Timeline(codes, times, timeline.at(codes, times))


def _with_texts(key: str, rows: Timeline, stated: _Stated, known: Attributes) -> KeyChanges:
    used, values = np.unique(rows.values, return_inverse=True)
    are_old = int(np.searchsorted(used, stated.first_new))
    texts = known.texts_of(used[:are_old])
    texts += map(stated.new_texts.__getitem__, (used[are_old:] - stated.first_new).tolist())
    return KeyChanges(key, False, rows._replace(values=values), texts)
