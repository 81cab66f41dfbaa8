"""The usable rows of some files, kept so that they can be gone through in order of time."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from api_schemas import Coordinates, Reason
from stc_engine.geometry import Fixes, first_at_each_instant
from stc_engine.kernels import Floats, Ints, group_rows

from ...model.batch import EXAMPLES_PER_REASON, Batch, take_ids
from ...model.checks import check_rows, describe_duplicate
from ...model.names import Names
from ...model.times import now
from ...model.warnings.findings import Findings, find_in_rows
from ...readers.files import Rows, join_rows
from .spool import END, Spool, SpoolColumns

ROWS_AT_ONCE = 250_000
_ATTRIBUTE = "attribute:"


@dataclass
class Skipped:
    """The rows that were not used."""

    counts: Counter[Reason] = field(default_factory=Counter)
    examples: list[tuple[int, Reason, str]] = field(default_factory=list)
    """The place, the reason and the detail of the first few of each reason."""

    def add(self, counts: dict[Reason, int], examples: Iterable[tuple[int, Reason, str]]) -> None:
        self.counts.update(counts)
        seen = Counter[Reason]()
        known, self.examples = sorted([*self.examples, *examples]), []
        for example in known:
            seen[example[1]] += 1
            if seen[example[1]] <= EXAMPLES_PER_REASON:
                self.examples.append(example)


class FixSpan(NamedTuple):
    """The fixes of a span of time."""

    fixes: Fixes
    """As they were sent, in track order, without repeats."""
    until: int
    """They are all that are before this time and in no earlier stretch."""
    heights: Floats | None
    attributes: dict[str, Ints]
    """By key, each fix's place in `Recording.texts`, or -1."""


class Recording:
    """Memory grows with the objects and their attributes' values, and not with the rows."""

    def __init__(self, max_accuracy: float | None) -> None:
        self.coordinates: Coordinates = "wgs84"
        self.names = Names()
        self.skipped = Skipped()
        """It has the duplicates once all stretches have been gone through."""
        self.findings: Findings = {}
        self.size = 0
        self.oldest, self.newest = END, -END
        self._max_accuracy = max_accuracy
        self._spool = Spool()
        self._numbers = defaultdict[str | None, int](itertools.count().__next__, {None: -1})
        self._has_counted_duplicates = False

    def close(self) -> None:
        self._spool.close()

    @property
    def texts(self) -> list[str | None]:
        """The attributes' values."""
        return list(self._numbers)[1:]

    def add_all(self, parts: Iterable[Rows]) -> None:
        """The checks that compare objects see many rows at once, also from many small files."""
        held: list[Rows] = []
        size = 0
        for part in parts:
            held.append(part)
            size += len(part.places)
            if size >= ROWS_AT_ONCE:
                self._add(*join_rows(held))
                held, size = [], 0
        if held:
            self._add(*join_rows(held))

    def stretches(self) -> Iterator[FixSpan]:
        """In order of time. Of an object's fixes at one instant, the first in the files stands."""
        for columns, until in self._spool.slices(ROWS_AT_ONCE):
            codes, times = columns["codes"], columns["times"]
            rows = group_rows(codes, len(self.names))[0]
            fixes = Fixes(codes.astype(np.int64), times, columns["points"]).take(rows)
            is_first = first_at_each_instant(fixes.objects, fixes.times)
            if not is_first.all():
                self._count_duplicates(columns, rows[~is_first])
                fixes, rows = fixes.take(is_first), rows[is_first]
            attributes = {
                name.removeprefix(_ATTRIBUTE): values[rows]
                for name, values in columns.items()
                if name.startswith(_ATTRIBUTE)
            }
            heights = columns["heights"][rows] if "heights" in columns else None
            yield FixSpan(fixes, until, heights, attributes)
        self._has_counted_duplicates = True

    def note(self, found: Findings) -> None:
        for code, finding in found.items():
            known = self.findings.get(code, finding)
            self.findings[code] = finding.with_objects(known.objects, known.total)

    def _add(self, batch: Batch, places: Ints) -> None:
        self.coordinates, rejections = batch.coordinates, batch.rejections
        check_rows(batch, now(), self._max_accuracy)
        self.note(find_in_rows(batch, now()))
        details = rejections.details.items()
        examples = ((int(places[row]), rejections.reason(row), text) for row, text in details)
        self.skipped.add(rejections.counts(), examples)
        if not len(rows := rejections.usable()):
            return
        coding = self.names.propose(take_ids(batch.ids, rows), len(self.names))
        self.names.add(coding.new_codes, coding.new_names)
        columns = {"times": batch.times, "points": batch.points, "places": places}
        if "altitude" in batch.measures:
            columns["heights"] = batch.measures["altitude"]
        for key, texts in batch.attributes.items():
            numbers = map(self._numbers.__getitem__, texts)
            columns[_ATTRIBUTE + key] = np.fromiter(numbers, np.int32, len(texts))
        if len(rows) < len(places):
            columns = {name: values.take(rows, axis=0) for name, values in columns.items()}
        self._spool.add(columns | {"codes": coding.codes.astype(np.int32)})
        self.size += len(rows)
        self.oldest = min(self.oldest, int(columns["times"].min()))
        self.newest = max(self.newest, int(columns["times"].max()))

    def _count_duplicates(self, columns: SpoolColumns, rows: Ints) -> None:
        if self._has_counted_duplicates:
            return
        places, times = columns["places"], columns["times"]
        examples: list[tuple[int, Reason, str]] = [
            (int(places[row]), "duplicate", describe_duplicate(times[row]))
            for row in rows[np.argsort(places[rows])[:EXAMPLES_PER_REASON]]
        ]
        self.skipped.add({"duplicate": len(rows)}, examples)
