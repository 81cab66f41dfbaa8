"""The usable rows of some files or a frame, kept so that they can be gone through by time."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from api_schemas import REASONS, Coordinates, DataWarning, Reason
from stc_engine.geometry import Fixes, first_at_each_instant, join_fixes
from stc_engine.kernels import Floats, Ints, Matrix, group_rows

from ...model.batch import EXAMPLES_PER_REASON, MEASURES, Batch, Parting, Rejections, take_ids
from ...model.checks import check_rows, describe_duplicate, pair_repeats
from ...model.coordinates import to_cartesian
from ...model.names import Names
from ...model.placeholders import WITNESSES
from ...model.times import format_time, now
from ...model.warnings.clashes import Clashes, ClashTally
from ...model.warnings.findings import Findings, find_in_rows, find_shared_ids, merge_findings
from ...model.wording import count
from ...readers.files import Reading, Rows, join_rows
from ..fleet import Fleet
from ..sampling import Sampling, SamplingMeter
from .attributes import AttributeValues, copy_pins
from .spool import END, Spool, SpoolColumns

ROWS_AT_ONCE = 250_000
_SAMPLE_SIZE = 60_000
_OF_FIRST_PASS = "attributes", "shared_id"


@dataclass
class Skipped:
    """The rows that were not used."""

    counts: Counter[Reason] = field(default_factory=Counter)
    examples: list[tuple[int, Reason, str]] = field(default_factory=list)
    """These are the place, the reason and the detail of the first few of each reason."""

    def add(self, counts: dict[Reason, int], examples: Iterable[tuple[int, Reason, str]]) -> None:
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


@dataclass
class Provenance:
    """What the reader has said of the files or the frame."""

    place: Callable[[int], str] = str
    """It puts a row's place in words, such as "harbor.csv line 17"."""
    choices: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    why_untimed: str | None = None
    """If this is set, the times of some or all objects only number their rows."""


class FixSpan(NamedTuple):
    """The fixes of a span of time."""

    fixes: Fixes
    """They are as they were sent, in track order and without repeats."""
    until: int
    """They are all that are before this time and in no earlier span."""
    heights: Floats | None


class Dataset:
    """Fixes in order of time. Memory grows with the objects, and not with the rows.

    Nothing here depends on settings, other than the `max_accuracy` that it was made with. The
    first pass through `spans` finds the duplicates, the attributes, the `sampling` and the
    `sample`. After that nothing changes, so any number of questions may share it.
    """

    def __init__(self, max_accuracy: float | None = None) -> None:
        self.coordinates: Coordinates = "wgs84"
        self.names = Names()
        self.provenance = Provenance()
        self.skipped = Skipped()
        self.findings: Findings = {}
        self.warnings: list[DataWarning] = []
        """These were raised when it was read on its own, and no question raises them again."""
        self.oldest, self.newest = END, -END
        self.sampling: Sampling | None = None
        self.sample: Matrix = np.empty((0, 2))
        """It holds an even share of the points, as they were sent."""
        self._max_accuracy = max_accuracy
        self._worst_accuracy = 0.0
        self._spool = Spool()
        self._size = 0
        self._attributes = AttributeValues()
        self._witnesses: list[Matrix] = []
        self._parting: Parting | None = None
        self._is_complete = False

    @classmethod
    def of_reading(cls, reading: Reading, max_accuracy: float | None = None) -> "Dataset":
        """Take rows that are all in memory."""
        dataset = cls(max_accuracy)
        dataset.add_all([Rows(reading.batch, np.arange(len(reading.batch.ids)))])
        why_untimed = None if reading.has_times else "The fixes have no times."
        dataset.provenance = Provenance(
            reading.place, reading.choices, reading.warnings, why_untimed
        )
        return dataset

    def __len__(self) -> int:
        return self._size - self.skipped.counts["duplicate"]

    def __repr__(self) -> str:
        text = f"{count(len(self), 'fix', 'fixes')} of {count(len(self.names), 'object')}"
        if len(self) and not self.provenance.why_untimed:
            text += f", {self.describe_times()}"
        return "\n".join([text, *self.provenance.choices])

    def describe_times(self) -> str:
        return f"{format_time(self.oldest)} to {format_time(self.newest)}"

    def close(self) -> None:
        """Free the temporary file now. That also happens when the dataset is collected."""
        self._spool.close()

    def add_all(self, parts: Iterable[Rows]) -> None:
        """Join small parts first, since the checks that compare objects need many rows."""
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

    def spans(self) -> Iterator[FixSpan]:
        """Go through the fixes by time. Of an object's fixes at one instant, the first stands."""
        is_first_pass = not self._is_complete
        meter = SamplingMeter(len(self.names), self._size)
        samples, clashes = [self.sample], ClashTally()
        for columns, until in self._spool.slices(ROWS_AT_ONCE):
            fixes, rows, repeats = self._in_track_order(columns)
            if is_first_pass:
                self._count_duplicates(columns, repeats)
                if len(repeats):
                    new = self._find_clashes(columns, fixes, repeats)
                    clashes = clashes.with_clashes(new, self.coordinates)
                found = self._attributes.note(columns, rows, fixes, self.names)
                self.findings = merge_findings(self.findings, found)
                meter.add(fixes)
                samples.append(fixes.points[:: self._size // _SAMPLE_SIZE + 1].copy())
            heights = columns["altitude"][rows] if "altitude" in columns else None
            yield FixSpan(fixes, until, heights)
        if is_first_pass:
            shared = clashes.shared(self._parting)
            self.findings |= find_shared_ids(shared, self.names.of, self._parting)
            self.sampling = meter.result()
            self.sample = np.concatenate(samples)
            self._is_complete = True

    def complete(self) -> None:
        """Make the first pass, unless it has been made."""
        if not self._is_complete:
            for _ in self.spans():
                pass

    def fleet(self) -> Fleet:
        """Load all fixes into memory."""
        parts = [to_cartesian(span.fixes, self.coordinates) for span in self.spans()]
        return Fleet(self.names, join_fixes(parts))

    def within_accuracy(self, max_accuracy: float | None) -> "Dataset":
        """Return what reading with this limit would have given: a copy, if that differs."""
        if not max_accuracy or self._worst_accuracy <= max_accuracy:
            return self
        stricter = Dataset(max_accuracy)
        stricter._witnesses, stricter._parting = self._witnesses, self._parting
        stricter.add_all(self._to_rows(each) for each, _ in self._spool.slices(ROWS_AT_ONCE))
        stricter.provenance = self.provenance
        copy_pins(self.names, stricter.names)
        # The copy's first pass finds its own duplicates and problems with attributes.
        stricter.findings = {c: f for c, f in self.findings.items() if c not in _OF_FIRST_PASS}
        counts = self.skipped.by_reason()
        counts.pop("duplicate", None)
        stricter.skipped.add(counts, (each for each in self.skipped.examples if each[1] in counts))
        return stricter

    def _add(self, batch: Batch, places: Ints) -> None:
        self.coordinates, rejections = batch.coordinates, batch.rejections
        self._witnesses = self._witnesses or [batch.points[:WITNESSES].copy()]
        self._parting = self._parting or batch.parting
        check_rows(batch, now(), self._max_accuracy, self._witnesses)
        self.findings = merge_findings(self.findings, find_in_rows(batch, now()))
        details = rejections.details.items()
        examples = ((int(places[row]), rejections.reason(row), text) for row, text in details)
        self.skipped.add(rejections.counts(), examples)
        if not len(rows := rejections.usable()):
            return
        coding = self.names.propose(take_ids(batch.ids, rows), len(self.names))
        self.names.add(coding.new_codes, coding.new_names)
        columns = {"times": batch.times, "points": batch.points, "places": places}
        columns |= batch.measures
        columns |= self._attributes.to_columns(batch)
        if len(rows) < len(places):
            columns = {name: values.take(rows, axis=0) for name, values in columns.items()}
        self._spool.add(columns | {"codes": coding.codes.astype(np.int32)})
        self._size += len(rows)
        self.oldest = min(self.oldest, int(columns["times"].min()))
        self.newest = max(self.newest, int(columns["times"].max()))
        if "accuracy" in columns:
            self._worst_accuracy = np.fmax.reduce(columns["accuracy"], initial=self._worst_accuracy)

    def _to_rows(self, columns: SpoolColumns) -> Rows:
        """Turn stored columns back into the rows that they were made from."""
        ids = self.names.of(columns["codes"])
        rejections = Rejections.none(len(ids))
        batch = Batch(self.coordinates, ids, columns["times"], columns["points"], rejections)
        batch.measures = {name: columns[name] for name in MEASURES if name in columns}
        batch.attributes = self._attributes.to_texts(columns)
        return Rows(batch, columns["places"])

    def _in_track_order(self, columns: SpoolColumns) -> tuple[Fixes, Ints, Ints]:
        """Return the fixes, their rows, and the rows that repeat one of them."""
        codes = columns["codes"]
        rows = group_rows(codes, len(self.names))[0]
        fixes = Fixes(codes.astype(np.int64), columns["times"], columns["points"]).take(rows)
        is_first = first_at_each_instant(fixes.objects, fixes.times)
        if is_first.all():
            return fixes, rows, rows[:0]
        return fixes.take(is_first), rows[is_first], rows[~is_first]

    def _count_duplicates(self, columns: SpoolColumns, rows: Ints) -> None:
        places, times = columns["places"], columns["times"]
        examples: list[tuple[int, Reason, str]] = [
            (int(places[row]), "duplicate", describe_duplicate(times[row]))
            for row in rows[np.argsort(places[rows])[:EXAMPLES_PER_REASON]]
        ]
        self.skipped.add({"duplicate": len(rows)}, examples)

    def _find_clashes(self, columns: SpoolColumns, kept: Fixes, rows: Ints) -> Clashes:
        """Find those of the repeated `rows` that put their object elsewhere."""
        codes, times, points = (columns[name][rows] for name in ("codes", "times", "points"))
        repeats = Fixes(codes.astype(np.int64), times, points)
        return Clashes.among(*pair_repeats(kept, repeats, self.coordinates))
