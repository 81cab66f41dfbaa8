"""The usable rows of some files or a frame, kept so that they can be gone through by time."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from api_schemas import DataWarning
from stc_engine.geometry import join_fixes
from stc_engine.kernels import Floats, Matrix

from ...model.batch import MEASURES, Batch, Rejections
from ...model.coordinates import to_cartesian
from ...model.times import format_time
from ...model.warnings.clashes import ClashTally
from ...model.warnings.findings import Findings, find_shared_ids, merge_findings
from ...model.wording import count
from ...readers.files import Reading, Rows
from ..caller import Caller
from ..fleet import Fleet
from ..jobs.stages import Runner, Stage, Tell, flow
from ..sampling import Sampling, SamplingMeter
from .attributes import copy_pins
from .checked_rows import CheckedRows, Skipped
from .spans import FixSpan, SpanLoader, SpanNotes
from .spool import SpoolColumns

_SAMPLE_SIZE = 60_000
_OF_FIRST_PASS = "attributes", "shared_id"


@dataclass
class Provenance:
    """What the reader has said of the files or the frame."""

    place: Callable[[int], str] = str
    """It puts a row's place in words, such as "harbor.csv line 17"."""
    choices: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    why_untimed: str | None = None
    """If this is set, the times of some or all objects only number their rows."""


@dataclass
class _FirstPass:
    """Gathers what the spans show. The dataset gets it only if the pass reaches its end."""

    duplicates: Skipped = field(default_factory=Skipped)
    clashes: ClashTally = field(default_factory=ClashTally)
    findings: Findings = field(default_factory=dict)
    samples: list[Matrix] = field(default_factory=list)
    steps: list[Floats] = field(default_factory=list)


class Dataset(CheckedRows):
    """Fixes in order of time. Memory grows with the objects, and not with the rows.

    Nothing here depends on settings, other than the `max_accuracy` that it was made with. The
    first pass finds the duplicates, the attributes, the `sampling` and the `sample`. After that
    nothing changes, so any number of questions may share it.
    """

    def __init__(self, max_accuracy: float | None = None, runner: Runner | None = None) -> None:
        self.runner = runner or Runner()
        super().__init__(self.runner.file_maker()(), max_accuracy)
        self.provenance = Provenance()
        self.warnings: list[DataWarning] = []
        """These were raised when it was read on its own, and no question raises them again."""
        self.sampling: Sampling | None = None
        self.sample: Matrix = np.empty((0, 2))
        """It holds an even share of the points, as they were sent."""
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
        self.runner.close()

    def make_pass(
        self, task: str, stages: Sequence[Stage], caller: Caller, shared: Sequence[object] = ()
    ) -> list[Any]:
        """Take each `FixSpan` through the stages, and return their last states.

        `shared` is as for `Runner.run`, and need not list the names.
        """
        own, finish = self._stages()
        shared = [self.names, *shared]
        states = self.spool.make_pass(task, [*own, *stages], shared, self.runner, caller)
        finish(states[: len(own)])
        return states[len(own) :]

    def spans(self) -> Iterator[FixSpan]:
        """Go through the fixes by time, in this process."""
        stages, finish = self._stages()
        yield from flow(self.spool.slices(self.spool.cuts()), stages)
        finish([stage.state for stage in stages])

    def complete(self, caller: Caller) -> None:
        """Make the first pass, unless it has been made."""
        if not self._is_complete:
            self.make_pass("Checking", [], caller)

    def fleet(self) -> Fleet:
        """Load all fixes into memory."""
        parts = [to_cartesian(span.fixes, self.coordinates) for span in self.spans()]
        return Fleet(self.names, join_fixes(parts))

    def for_runner(self, runner: Runner) -> "Dataset":
        """Return the same fixes in the files of another runner, which makes the passes."""
        moved = copy.copy(self)
        moved.runner, moved.spool = runner, self.spool.copy_to(runner.file_maker()())
        return moved

    def within_accuracy(self, max_accuracy: float | None) -> "Dataset":
        """Return what reading with this limit would have given: a copy, if that differs."""
        if not max_accuracy or self._worst_accuracy <= max_accuracy:
            return self
        stricter = Dataset(max_accuracy)
        stricter.witnesses, stricter._parting = self.witnesses, self._parting
        slices = self.spool.slices(self.spool.cuts())
        stricter.add_all(self._to_rows(each.read()) for each in slices)
        stricter.provenance = self.provenance
        copy_pins(self.names, stricter.names)
        # The copy's first pass finds its own duplicates and problems with attributes.
        stricter.findings = {c: f for c, f in self.findings.items() if c not in _OF_FIRST_PASS}
        counts = self.skipped.by_reason()
        counts.pop("duplicate", None)
        stricter.skipped.add(counts, (each for each in self.skipped.examples if each[1] in counts))
        return stricter

    def _stages(self) -> tuple[list[Stage], Callable[[list[Any]], None]]:
        """Give the stages that load spans, and what to call with their last states."""
        loader = SpanLoader(len(self.names), self.coordinates, None)
        if self._is_complete:
            return [Stage(loader.load_span)], lambda _: None
        loader = loader._replace(sample_every=self._size // _SAMPLE_SIZE + 1)
        first, meter = _FirstPass(), SamplingMeter(len(self.names), self._size)
        stages = [
            Stage(loader.load_span, lambda notes: self._take_notes(first, notes)),
            Stage(_measure_steps, first.steps.append, meter),
        ]
        return stages, lambda states: self._finish(first, states[-1])

    def _take_notes(self, first: _FirstPass, notes: SpanNotes) -> None:
        if duplicates := notes.duplicates:
            first.duplicates.add({"duplicate": duplicates.size}, duplicates.examples)
            first.clashes = first.clashes.with_clashes(duplicates.clashes, self.coordinates)
        found = self._attributes.note(notes.attributes, self.names)
        first.findings = merge_findings(first.findings, found)
        first.samples.append(notes.sample)

    def _finish(self, first: _FirstPass, meter: SamplingMeter) -> None:
        self.skipped.add(first.duplicates.counts, first.duplicates.examples)
        self.findings |= first.findings
        shared = first.clashes.shared(self._parting)
        self.findings |= find_shared_ids(shared, self.names.of, self._parting)
        self.sampling = meter.result(first.steps)
        self.sample = np.concatenate([self.sample, *first.samples])
        self._is_complete = True

    def _to_rows(self, columns: SpoolColumns) -> Rows:
        """Turn stored columns back into the rows that they were made from."""
        ids = self.names.of(columns["codes"])
        rejections = Rejections.none(len(ids))
        batch = Batch(self.coordinates, ids, columns["times"], columns["points"], rejections)
        batch.measures = {name: columns[name] for name in MEASURES if name in columns}
        batch.attributes = self._attributes.to_texts(columns)
        return Rows(batch, columns["places"])


def _measure_steps(meter: SamplingMeter, span: FixSpan, tell: Tell) -> FixSpan:
    tell(meter.add(span.fixes))
    return span
