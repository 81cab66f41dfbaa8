"""Checking rows and putting the usable ones in a spool."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from api_schemas import REASONS, Coordinates, Reason
from stc_engine.kernels import Ints, Matrix, Slots

from ...model.batch import EXAMPLES_PER_REASON, Batch, Parting, take_ids
from ...model.checks import check_rows
from ...model.names import Names
from ...model.placeholders import WITNESSES
from ...model.times import now
from ...model.warnings.findings import Findings, find_in_rows, merge_findings
from ...readers.files import Rows, join_rows
from ..jobs.spool_files import SpoolFile
from . import spool
from .attributes import AttributeValues
from .spool import END, Spool

Example = tuple[int, Reason, str]
"""It has a skipped row's place, the reason, and the detail."""


@dataclass
class Skipped:
    """The rows that were not used."""

    counts: Counter[Reason] = field(default_factory=Counter)
    examples: list[Example] = field(default_factory=list)
    """These are the first few of each reason."""

    def add(self, counts: dict[Reason, int], examples: Iterable[Example]) -> None:
        self.counts.update(counts)
        seen = Counter[Reason]()
        known, self.examples = sorted([*self.examples, *examples]), []
        for example in known:
            seen[example[1]] += 1
            if seen[example[1]] <= EXAMPLES_PER_REASON:
                self.examples.append(example)

    def by_reason(self) -> dict[Reason, int]:
        return {reason: self.counts[reason] for reason in REASONS if self.counts[reason]}

    def describe(self, reason: Reason, place: Callable[[int], str]) -> list[str]:
        """Word the examples of one reason."""
        return [f"{place(row)}: {text}" for row, own, text in self.examples if own == reason]


class CheckedRows:
    """The rows of some input or of a part of it, and what they show one batch at a time."""

    def __init__(self, file: SpoolFile, max_accuracy: float | None = None) -> None:
        self.coordinates: Coordinates = "wgs84"
        self.names = Names()
        self.skipped = Skipped()
        self.has_untimed_rows = False
        """A reader that needs no times has let some through, and they were skipped here."""
        self.findings: Findings = {}
        self.oldest, self.newest = END, -END
        self.spool = Spool(file)
        self.witnesses: list[Matrix] = []
        """The first rows of the whole input show where its objects are."""
        self.max_accuracy = max_accuracy
        self._worst_accuracy = 0.0
        self._size = 0
        self._attributes = AttributeValues()
        self._parting: Parting | None = None

    def add_all(self, parts: Iterable[Rows]) -> None:
        """Join small parts first, since the checks that compare objects need many rows."""
        held: list[Rows] = []
        size = 0
        for part in parts:
            held.append(part)
            size += len(part.places)
            if size >= spool.ROWS_AT_ONCE:
                self._add(*join_rows(held))
                held, size = [], 0
        if held:
            self._add(*join_rows(held))

    def absorb(self, part: "CheckedRows", first_place: int) -> None:
        """Take over the next part, whose places count from `first_place`. Its rows do not move."""
        self.witnesses = self.witnesses or part.witnesses
        self._parting = self._parting or part._parting
        self.has_untimed_rows |= part.has_untimed_rows
        self.findings = merge_findings(self.findings, part.findings)
        examples = ((first_place + at, why, text) for at, why, text in part.skipped.examples)
        self.skipped.add(part.skipped.counts, examples)
        if not part._size:
            return
        lookups = {}
        if not self._size:
            self.names, self._attributes = part.names, part._attributes
        else:
            codes = self._code(part.names.of(np.arange(len(part.names))))
            lookups["codes"] = self.spool.store_lookup(codes)
            columns, numbers = self._attributes.absorb(part._attributes)
            lookups |= dict.fromkeys(columns, self.spool.store_lookup(numbers))
        self.spool.adopt(part.spool.runs, lookups, {"places": first_place})
        self.coordinates = part.coordinates
        self._note_stored(part._size, part.oldest, part.newest, part._worst_accuracy)

    def _add(self, batch: Batch, places: Ints) -> None:
        self.coordinates, rejections = batch.coordinates, batch.rejections
        self.witnesses = self.witnesses or [batch.points[:WITNESSES].copy()]
        self._parting = self._parting or batch.parting
        if batch.untimed().any():
            self.has_untimed_rows = True
            batch.reject_untimed()
        check_rows(batch, now(), self.max_accuracy, self.witnesses)
        self.findings = merge_findings(self.findings, find_in_rows(batch, now()))
        details = rejections.details.items()
        examples = ((int(places[row]), rejections.reason(row), text) for row, text in details)
        self.skipped.add(rejections.counts(), examples)
        if not len(rows := rejections.usable()):
            return
        columns = {"times": batch.times, "points": batch.points, "places": places}
        columns |= batch.measures
        columns |= self._attributes.to_columns(batch)
        if len(rows) < len(places):
            columns = {name: values.take(rows, axis=0) for name, values in columns.items()}
        self.spool.add(columns | {"codes": self._code(take_ids(batch.ids, rows))})
        times, accuracy = columns["times"], np.fmax.reduce(columns.get("accuracy", ()), initial=0.0)
        self._note_stored(len(rows), int(times.min()), int(times.max()), accuracy)

    def _code(self, ids: Sequence[str]) -> Slots:
        """Give each id its code, and a new one the next."""
        coding = self.names.propose(ids, len(self.names))
        self.names.add(coding.new_codes, coding.new_names)
        return coding.codes.astype(np.int32)

    def _note_stored(self, size: int, oldest: int, newest: int, worst_accuracy: float) -> None:
        self._size += size
        self.oldest, self.newest = min(self.oldest, oldest), max(self.newest, newest)
        self._worst_accuracy = max(self._worst_accuracy, worst_accuracy)
