"""Hold all attributes of a fleet."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stc_engine.kernels import Flags, Ints

from ..batch import USUAL_KEYS
from ..name_index import NameIndex
from ..texts import Texts
from .timeline import ALWAYS, NO_VALUE, Timeline


class KeyChanges(NamedTuple):
    """Holds new rows for one attribute."""

    key: str
    is_pinned: bool
    """A pinned value is set by hand, for all times, and goes before those that fixes bring."""
    rows: Timeline
    texts: Sequence[str | None]
    """The rows' values stand for these. Only a pinned one may be "", which hides the fixes'."""

    @classmethod
    def pins(cls, key: str, codes: Ints, texts: Sequence[str | None]) -> "KeyChanges":
        """Pin a text for each of these objects."""
        places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        values = np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))
        order = np.argsort(codes, kind="stable")
        rows = Timeline(codes[order], np.full(len(codes), ALWAYS), values[order])
        return cls(key, True, rows, list(places))


class _Words:
    """Holds each text that is or was a value, once. One thread may add while others read."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.index = NameIndex()

    def number(self, texts: Sequence[str]) -> Ints:
        packed = Texts.of(texts)
        numbers = self.index.find(packed)
        if len(unknown := np.flatnonzero(numbers < 0)):
            new = list(dict.fromkeys(map(texts.__getitem__, unknown.tolist())))
            self.texts += new
            self.index.add(Texts.of(new), np.arange(len(self.texts) - len(new), len(self.texts)))
            numbers = self.index.find(packed)
        return numbers


@dataclass(frozen=True, eq=False)
class Attributes:
    """Holds the attributes as of one moment. A change gives another, so readers need no lock."""

    from_fixes: Mapping[str, Timeline] = field(default_factory=dict)
    pinned: Mapping[str, Timeline] = field(default_factory=dict)
    words: _Words = field(default_factory=_Words)

    @functools.cached_property
    def keys(self) -> list[str]:
        present = self.from_fixes.keys() | self.pinned.keys()
        return [key for key in USUAL_KEYS if key in present] + sorted(present - set(USUAL_KEYS))

    @functools.cached_property
    def _timelines(self) -> dict[str, Timeline]:
        timelines = dict(self.from_fixes)
        hidden = self.numbers_of([""])[0]
        for key, pins in self.pinned.items():
            others = timelines.get(key, Timeline.none())
            others = others.take(~np.isin(others.codes, pins.codes))
            timelines[key] = Timeline.of([others, pins.take(pins.values != hidden)])
        return timelines

    def timeline(self, key: str) -> Timeline:
        return self._timelines.get(key, Timeline.none())

    def numbers_of(self, texts: Sequence[str]) -> Ints:
        """Give the values that stand for texts, and `NO_VALUE` for one that no object has had."""
        return self.words.index.find(Texts.of(texts))

    def texts_of(self, values: Ints) -> list[str | None]:
        return [None if value < 0 else self.words.texts[value] for value in values.tolist()]

    def describe(self, codes: Ints, times: Ints) -> list[dict[str, str]]:
        """Say what each object had at its time."""
        documents: list[dict[str, str]] = [{} for _ in range(len(codes))]
        for key in self.keys:
            texts = self.texts_of(self.timeline(key).at(codes, times))
            for document, text in zip(documents, texts, strict=True):
                if text is not None:
                    document[key] = text
        return documents

    def with_changes(self, changes: Iterable[KeyChanges]) -> "Attributes":
        """Apply changes, in time linear in the rows of the keys that change."""
        tables = dict(self.from_fixes), dict(self.pinned)
        parts: dict[tuple[bool, str], list[Timeline]] = {}
        for key, is_pinned, rows, texts in changes:
            numbers = self.words.number([text or "" for text in texts])
            numbers[[text is None for text in texts]] = NO_VALUE
            earlier = tables[is_pinned].pop(key, Timeline.none())
            own = parts.setdefault((is_pinned, key), [earlier])
            own.append(rows._replace(values=numbers[rows.values]))
        for (is_pinned, key), own in parts.items():
            timeline = Timeline.of(own).changes()
            if is_pinned:
                timeline = timeline.take(timeline.values != NO_VALUE)
            if timeline.size:
                tables[is_pinned][key] = timeline
        return Attributes(*tables, self.words)

    def as_changes(self, is_kept: Flags, since: int) -> list[KeyChanges]:
        """Give the changes that make these from nothing, for the kept codes and from `since` on."""
        changes = []
        for is_pinned, table in (False, self.from_fixes), (True, self.pinned):
            for key, timeline in table.items():
                if (rows := timeline.take(is_kept[timeline.codes]).since(since)).size:
                    used, values = np.unique(rows.values, return_inverse=True)
                    texts = self.texts_of(used)
                    changes.append(KeyChanges(key, is_pinned, rows._replace(values=values), texts))
        return changes
