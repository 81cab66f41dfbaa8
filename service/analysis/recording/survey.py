"""What one pass through a recording finds out, beside the segments."""

from collections.abc import Iterator

import numpy as np

from api_schemas import Settings
from stc_engine.geometry import Fixes
from stc_engine.kernels import Floats, Ints

from ...model.attributes.noting import note_attributes
from ...model.attributes.timeline import Timeline
from ...model.batch import Batch, Rejections
from ...model.warnings.findings import find_in_attributes, name_alarms
from ...model.warnings.watch import Watch
from ..sampling import SamplingMeter
from .recording import FixSpan, Recording
from .windows import FixWindow, windows_of

_EXTENT_SAMPLE = 10_000


class Survey:
    """Going through `windows` gives the recording its attributes and its remaining findings."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        self.meter = SamplingMeter(len(recording.names), recording.size)
        self.jumps = 0
        self._recording, self._settings = recording, settings
        self._watch = Watch()
        self._texts = recording.texts
        self._corners: list[Floats] = []

    @property
    def extent(self) -> float:
        """The diagonal of the box around the fixes."""
        return float(np.linalg.norm(np.ptp(self._corners, axis=0)))

    def windows(self) -> Iterator[FixWindow]:
        for window in windows_of(self._observe(), self._settings):
            self.jumps += window.new_jumps
            axes = window.fixes.points[:: len(window.is_jump) // _EXTENT_SAMPLE + 1].T
            self._corners += [axes.min(axis=1), axes.max(axis=1)]
            yield window

    def _observe(self) -> Iterator[FixSpan]:
        recording = self._recording
        for stretch in recording.stretches():
            observation = self._watch.observe(stretch.fixes, stretch.heights, self._settings)
            self._watch.remember(observation)
            recording.note(name_alarms(observation.alarms, recording.names.of))
            for key, values in stretch.attributes.items():
                self._note_attribute(stretch, key, values)
            self.meter.add(stretch.fixes)
            yield stretch

    def _note_attribute(self, stretch: FixSpan, key: str, values: Ints) -> None:
        """As a stream would, given only the fixes that say something new."""
        names, fixes = self._recording.names, stretch.fixes
        codes, times, values = (
            Timeline(fixes.objects, fixes.times, values).take(values >= 0).changes()
        )
        changes = Fixes(codes, times, np.zeros((len(codes), 2)))
        batch = Batch("planar", names.of(codes), times, changes.points, Rejections.none(len(codes)))
        batch.attributes[key] = list(map(self._texts.__getitem__, values.tolist()))
        noted = note_attributes(batch, changes, np.arange(len(codes)), names.attributes)
        names.attributes = names.attributes.with_changes(noted.changes)
        self._recording.note(find_in_attributes(batch, noted.problems))
