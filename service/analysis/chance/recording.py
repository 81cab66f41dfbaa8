"""Segments that are kept to be followed again, as they were or with shifted clocks."""

import hashlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stc_engine.chance import Shift
from stc_engine.geometry import Segments, find_originals
from stc_engine.kernels import Ints, Matrix, allow_interrupt

from ...model.names import Names
from ..dataset.spool import ROWS_AT_ONCE, Spool
from ..jobs.spool_files import TemporarySpoolFile

_LOTS = 32  # Each draw takes one, and a sample takes the last.


def draw_lots(names: Names, codes: Ints) -> Matrix:
    """Give each code a row of numbers from 0 up to 1, which follow from its id alone."""
    digests = (hashlib.blake2b(id_.encode(), digest_size=2 * _LOTS) for id_ in names.of(codes))
    lots = np.frombuffer(b"".join(each.digest() for each in digests), "<u2")
    return lots.reshape(-1, _LOTS).astype(np.float64) / (1 << 16)


def take_segments(segments: Segments, rows: Ints) -> Segments:
    interval, objects, start, end = segments
    return Segments(interval, objects[rows], start.take(rows, axis=0), end.take(rows, axis=0))


class SegmentRows(NamedTuple):
    """All segments of some intervals, in order of time."""

    times: Ints
    """Each row's interval."""
    codes: Ints
    start: Matrix
    end: Matrix


class SegmentSpool:
    """Segments in a temporary file, which gives them back in order of time, but not of code."""

    def __init__(self) -> None:
        self._file = TemporarySpoolFile()
        self._spool = Spool(self._file)

    def close(self) -> None:
        self._file.close()

    def write(self, rows: SegmentRows) -> None:
        self._spool.add(rows._asdict())

    def pieces(self) -> Iterator[SegmentRows]:
        for each in self._spool.slices(self._spool.cuts()):
            allow_interrupt()
            yield SegmentRows(**each.read())

    def intervals(self) -> Iterator[Segments]:
        for times, codes, start, end in self.pieces():
            edges = [0, *(np.flatnonzero(np.diff(times)) + 1).tolist(), len(times)]
            for a, b in itertools.pairwise(edges):
                yield Segments(int(times[a]), codes[a:b], start[a:b], end[a:b])

    def shifted(self, shift: Shift) -> "SegmentSpool":
        moved = SegmentSpool()
        for rows in self.pieces():
            moved.write(rows._replace(times=shift.apply(rows.times, rows.codes)))
        return moved


class Recording:
    """A fleet's segments. Of twins it keeps one, since a shift would make strangers of them."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.intervals: list[int] = []
        self.cuts: list[int] = []
        """Time was left out before each of these places among the `intervals`."""
        self.scale = 1.0
        """The whole fleet has so many times the opportunities to meet that are recorded here."""
        self.tracked = 0
        """The whole fleet has so many segments."""
        self._is_seen = np.zeros(len(names.ranks()), np.bool_)
        self._spool = SegmentSpool()
        self._held: list[Segments] = []
        self._held_rows = 0

    def close(self) -> None:
        self._spool.close()

    def add(self, segments: Segments) -> None:
        """Take the next interval."""
        if find_originals(segments.start, segments.end) is not None:
            by_id = take_segments(segments, np.argsort(self.names.ranks()[segments.objects]))
            originals = find_originals(by_id.start, by_id.end)
            assert originals is not None
            segments = take_segments(by_id, np.unique(originals))
        self.intervals.append(segments.interval)
        self.tracked += len(segments.objects)
        self._is_seen[segments.objects] = True
        self._held.append(segments)
        self._held_rows += len(segments.objects)
        if self._held_rows >= ROWS_AT_ONCE:
            self._write_held()

    def cut(self) -> None:
        """Note that time is left out before the next interval."""
        self.cuts.append(len(self.intervals))

    def codes(self) -> Ints:
        return np.flatnonzero(self._is_seen)

    def segments(self) -> SegmentSpool:
        self._write_held()
        return self._spool

    def _write_held(self) -> None:
        if self._held:
            intervals, codes, *ends = zip(*self._held, strict=True)
            times = np.repeat(intervals, [len(each) for each in codes])
            self._spool.write(SegmentRows(times, *map(np.concatenate, (codes, *ends))))
        self._held, self._held_rows = [], 0
