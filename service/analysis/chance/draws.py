"""Following a recording again with shifted clocks, which leaves only the convoys of chance."""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from stc_engine.chance import (
    LONGER,
    Coincidences,
    MemberPairs,
    Shift,
    ShiftPeriods,
    share_left_to_meet,
)
from stc_engine.convoys import Convoys, ConvoyTracker
from stc_engine.kernels import Floats, allow_interrupt

from ...model.coordinates import find_stationary
from ...model.names import Names
from ...model.settings import StreamSettings
from ...pipeline.state import rules_of
from .recording import Recording, SegmentSpool, draw_lots

INTERVAL_WORK = 500
"""Work is counted in segments. An interval takes as long as this many, however few it has."""


class Draw(NamedTuple):
    """The convoys of one shifted fleet."""

    convoys: Convoys
    pairs: MemberPairs
    """Only these pairs had their clocks set apart. The others may be true companions."""
    parted: Floats
    """For each convoy, this is the share of its pairs that are among them."""
    segments: SegmentSpool
    """They can be read until the next draw is asked for."""

    def durations(self) -> Floats:
        """Count a convoy that may hold true companions only for as long as strangers were in it."""
        together = self.pairs.greatest(self.pairs.stop - self.pairs.first, len(self.convoys))
        return np.where(self.parted < 1, together, self.convoys.end - self.convoys.start)


class Draws:
    """Gives at least one draw, and then more while they fit into some amount of work."""

    def __init__(
        self, recording: Recording, settings: StreamSettings, work: int, most: int
    ) -> None:
        self._recording = recording
        # Real strangers stay together for longer, so shifted ones count from a shorter time on.
        shorter = {"convoy_min_duration_seconds": settings.convoy_min_duration_seconds / LONGER}
        self._settings = settings.model_copy(update=shorter)
        self._allowed, self._most = work, most
        self._rules = rules_of(settings)
        intervals = np.array(recording.intervals, np.int64)
        self._periods = ShiftPeriods.of(intervals, recording.cuts, self._rules)
        self._done = self._work = self._bound = 0

    def __iter__(self) -> Iterator[Draw]:
        names, codes = self._recording.names, self._recording.codes()
        for lots in draw_lots(names, codes).T[: self._most]:
            fractions = np.zeros(len(names.ranks()))
            fractions[codes] = lots
            shift = Shift(self._periods, fractions)
            with closing(self._recording.segments().shifted(shift)) as segments:
                convoys = self._follow(segments)
                self._done += 1
                self._bound += _count_bound(convoys)
                yield _to_draw(convoys, names, shift, segments)
            if self._work + self._work / self._done > self._allowed:
                return

    def coincidences(self, strengths: list[Floats], found: Convoys) -> Coincidences:
        """Take a strength for each draw's convoys, or 0 without strangers, and the real convoys."""
        values = np.concatenate(strengths)
        weight = self._recording.scale / self._done / self._periods.share_parted()
        tracked = max(self._recording.tracked, 1)
        weight *= share_left_to_meet(_count_bound(found) / tracked, weight * self._bound / tracked)
        least_duration = self._rules.in_intervals().min_duration
        objects = len(self._recording.codes())
        return Coincidences(values[values > 0], weight, least_duration, objects)

    def _follow(self, segments: SegmentSpool) -> Convoys:
        """Find the convoys. Clusters would only spare the tracker less work than they take."""
        tracker, rank = ConvoyTracker(rules_of(self._settings)), self._recording.names.ranks()
        found = []
        for each in segments.intervals():
            # Shifts spread brief scenes over the silence between them, mostly as lone objects.
            if len(each.objects) > 1:
                allow_interrupt()
                self._work += INTERVAL_WORK + len(each.objects)
                labels = np.zeros(len(each.objects), np.int32)
                if (stationary := find_stationary(each, self._settings)) is not None:
                    labels[stationary] = -1
                if ended := tracker.update(each, labels, rank).ended:
                    found.append(ended)
        return Convoys.concatenate([*found, tracker.ongoing()])


def _count_bound(convoys: Convoys) -> int:
    """Count the intervals that objects spent in convoys, beyond one member for each."""
    return int((convoys.stay_ends() - convoys.joined).sum() - (convoys.end - convoys.start).sum())


def _to_draw(convoys: Convoys, names: Names, shift: Shift, segments: SegmentSpool) -> Draw:
    pairs = MemberPairs.of(convoys, names.ranks())
    is_parted = shift.parts(pairs)
    everyone = np.bincount(pairs.convoys, minlength=len(convoys))
    parted = np.bincount(pairs.convoys, is_parted, len(convoys)) / np.maximum(everyone, 1)
    return Draw(convoys, pairs.take(is_parted), parted, segments)
