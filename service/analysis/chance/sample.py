"""A bounded sample of a fleet's segments, taken as they go by."""

from collections import defaultdict

import numpy as np

from stc_engine.geometry import Segments

from ...model.names import Names
from ...model.settings import StreamSettings
from ...pipeline.state import rules_of
from .recording import Recording, draw_lots, take_segments

_MOST_INTERVALS, _MOST_SEGMENTS = 3000, 350_000
# A stretch must be long enough for shifts to part companions, and for strangers to part too.
_STRETCH_INTERVALS, _STRETCH_DURATIONS = 360, 10
_THINNING = 0.7
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class SegmentSample:
    """Keeps stretches from all over the time, and of a large fleet only some of the objects.

    Leaving out time comes first, since half of the objects have only a quarter of the pairs.
    """

    def __init__(self, names: Names, settings: StreamSettings) -> None:
        least_duration = rules_of(settings).in_intervals().min_duration
        self._names = names
        self._length = max(_STRETCH_INTERVALS, _STRETCH_DURATIONS * least_duration)
        self._stretches: dict[int, list[Segments]] = defaultdict(list)
        self._kept_intervals = self._kept_segments = 0
        self._all_intervals = self._all_pairs = 0
        self.tracked = 0
        """So many segments have gone by."""
        # Stretches and objects are kept while their lots are under these shares.
        self._time_share = self._object_share = 1.0
        self._lots = np.empty(0)

    def add(self, segments: Segments) -> None:
        """Take the next interval."""
        number = self._all_intervals // self._length
        self._all_intervals += 1
        self.tracked += len(segments.objects)
        self._all_pairs += _count_pairs(segments)
        if _lot_of_stretch(number) < self._time_share:
            kept = self._thinned(segments)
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
                    pairs += _count_pairs(segments)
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
            self._time_share = _lot_of_stretch(last)
            self._kept_intervals, self._kept_segments = intervals, segments
        elif self._kept_segments > _MOST_SEGMENTS:
            if not len(self._lots):
                self._lots = draw_lots(self._names, np.arange(len(self._names.ranks())))[:, -1]
            self._object_share *= _THINNING
            for stretch in self._stretches.values():
                stretch[:] = map(self._thinned, stretch)
            self._kept_segments = sum(map(_count_segments, self._stretches.values()))

    def _thinned(self, segments: Segments) -> Segments:
        if self._object_share == 1:
            return segments
        is_kept = self._lots[segments.objects] < self._object_share
        return take_segments(segments, np.flatnonzero(is_kept))


def _fullness(intervals: int, segments: int) -> float:
    return max(intervals / _MOST_INTERVALS, segments / _MOST_SEGMENTS)


def _lot_of_stretch(number: int) -> float:
    """Give a number from 0 up to 1. The stretches under any bound are evenly spread."""
    return (0.5 + number * _GOLDEN_RATIO) % 1


def _count_segments(stretch: list[Segments]) -> int:
    return sum(len(each.objects) for each in stretch)


def _count_pairs(segments: Segments) -> int:
    return len(segments.objects) * (len(segments.objects) - 1) // 2
