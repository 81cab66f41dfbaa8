"""A bounded sample of a fleet's segments, taken as they go by."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stc_engine.geometry import Segments
from stc_engine.kernels import Floats

from ...model.names import Names
from ...model.settings import StreamSettings
from ...pipeline.state import rules_of
from .recording import Recording, draw_lots, take_segments

_MOST_INTERVALS, _MOST_SEGMENTS = 3000, 350_000
# A stretch must be long enough for shifts to part companions, and for strangers to part too.
_STRETCH_INTERVALS, _STRETCH_DURATIONS = 360, 10
_THINNING = 0.7
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Sifted(NamedTuple):
    """What a `Sieve` leaves of an interval."""

    size: int
    """The interval had so many segments."""
    segments: Segments | None


@dataclass
class Sieve:
    """Lets through the stretches and the objects whose lots are under some shares.

    A sample's shares only fall. So a worker's copy, however old, holds back nothing that is needed.
    """

    stretch_length: int = 1
    time_share: float = 1.0
    object_share: float = 1.0
    lots: Floats = field(default_factory=lambda: np.empty(0))

    def sift(self, intervals_before: int, segments: Segments) -> Sifted:
        is_kept = self.keeps(intervals_before // self.stretch_length)
        return Sifted(len(segments.objects), self.thin(segments) if is_kept else None)

    def keeps(self, stretch: int) -> bool:
        return _lot_of_stretch(stretch) < self.time_share

    def thin(self, segments: Segments) -> Segments:
        if self.object_share == 1:
            return segments
        is_kept = self.lots[segments.objects] < self.object_share
        return take_segments(segments, np.flatnonzero(is_kept))


class SegmentSample:
    """Keeps stretches from all over the time, and of a large fleet only some of the objects.

    Leaving out time comes first, since half of the objects have only a quarter of the pairs.
    """

    def __init__(self, names: Names, settings: StreamSettings) -> None:
        least_duration = rules_of(settings).in_intervals().min_duration
        self._names = names
        self.sieve = Sieve(max(_STRETCH_INTERVALS, _STRETCH_DURATIONS * least_duration))
        self._stretches: dict[int, list[Segments]] = defaultdict(list)
        self._kept_intervals = self._kept_segments = 0
        self._all_intervals = self._all_pairs = 0
        self.tracked = 0
        """So many segments have gone by."""

    def add(self, segments: Segments) -> None:
        """Take the next interval."""
        self.add_sifted(Sifted(len(segments.objects), segments))

    def add_sifted(self, interval: Sifted) -> None:
        number = self._all_intervals // self.sieve.stretch_length
        self._all_intervals += 1
        self.tracked += interval.size
        self._all_pairs += _count_pairs(interval.size)
        if interval.segments is not None and self.sieve.keeps(number):
            kept = self.sieve.thin(interval.segments)
            self._stretches[number].append(kept)
            self._kept_intervals += 1
            self._kept_segments += len(kept.objects)
            if _fullness(self._kept_intervals, self._kept_segments) > 1:
                self._shrink()

    def recording(self) -> Recording:
        recording, pairs = Recording(self._names), 0
        for number, stretch in self._stretches.items():
            if number - 1 not in self._stretches:
                recording.cut()
            for segments in stretch:
                if len(segments.objects):
                    recording.add(segments)
                    pairs += _count_pairs(len(segments.objects))
        recording.scale = max(self._all_pairs, 1) / max(pairs, 1)
        recording.tracked = self.tracked
        return recording

    def _shrink(self) -> None:
        """Give up the stretch with the highest lot if enough remains, and else some objects."""
        last = max(self._stretches, key=_lot_of_stretch)
        intervals = self._kept_intervals - len(self._stretches[last])
        segments = self._kept_segments - _count_segments(self._stretches[last])
        if _fullness(intervals, segments) >= 0.5:
            del self._stretches[last]
            self.sieve.time_share = _lot_of_stretch(last)
            self._kept_intervals, self._kept_segments = intervals, segments
        elif self._kept_segments > _MOST_SEGMENTS:
            sieve, everyone = self.sieve, np.arange(len(self._names.ranks()))
            if not len(sieve.lots):
                sieve.lots = draw_lots(self._names, everyone)[:, -1].copy()
            sieve.object_share *= _THINNING
            for stretch in self._stretches.values():
                stretch[:] = map(sieve.thin, stretch)
            self._kept_segments = sum(map(_count_segments, self._stretches.values()))


def _fullness(intervals: int, segments: int) -> float:
    return max(intervals / _MOST_INTERVALS, segments / _MOST_SEGMENTS)


def _lot_of_stretch(number: int) -> float:
    """Give a number from 0 up to 1. The stretches under any bound are evenly spread."""
    return (0.5 + number * _GOLDEN_RATIO) % 1


def _count_segments(stretch: list[Segments]) -> int:
    return sum(len(each.objects) for each in stretch)


def _count_pairs(objects: int) -> int:
    return objects * (objects - 1) // 2
