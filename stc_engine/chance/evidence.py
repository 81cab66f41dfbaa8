"""The evidence that two objects travel together: how long they stay close, and how close.

It is read from their tracks around each convoy that they shared. So it also counts the company
that the convoy's own rules missed, the stops that both made, and their other meetings.
"""

from typing import NamedTuple

import numpy as np

from ..convoys import IntervalRules, Moves, compare
from ..geometry import Segments
from ..kernels import Floats, Ints, Matrix, group_rows, kernel
from .pairs import MemberPairs

_MARGIN = 15  # So many least durations are read before and after a convoy.
_NEAR = 2.0  # In reaches. Fixes that are out of phase put companions beyond one.
_REST = 0.4  # Strangers queue and park together too, so an interval at rest counts for less.
_PARTING = 2  # A parting costs at most so many least durations, so that meeting again counts.


class _Spans(NamedTuple):
    """The spans to read, by pair and then by time. Those of one pair may overlap."""

    pairs: Ints
    one: Ints
    other: Ints
    first: Ints
    stop: Ints


class _Scores(NamedTuple):
    """Arrays by pair."""

    now: Floats
    best: Floats
    read_until: Ints


class PairEvidence:
    """Add up the evidence for some pairs, in intervals of perfect company."""

    def __init__(self, pairs: MemberPairs, rules: IntervalRules) -> None:
        self._rules = rules
        low, high = np.minimum(pairs.one, pairs.other), np.maximum(pairs.one, pairs.other)
        distinct, self._numbers = np.unique(low << 32 | high, return_inverse=True)
        margin = _MARGIN * rules.min_duration
        columns = self._numbers, low, high, pairs.first - margin, pairs.stop + margin
        order = np.lexsort((pairs.first, self._numbers))
        self._spans = _Spans._make(column[order] for column in columns)
        self._codes = int(high.max(initial=-1)) + 1
        count = len(distinct)
        self._scores = _Scores(np.zeros(count), np.zeros(count), np.full(count, -(1 << 62)))

    def add(self, intervals: Ints, codes: Ints, start: Matrix, end: Matrix) -> None:
        """Take all segments of some intervals, in order of time and later than those before."""
        is_due = (self._spans.first <= intervals[-1]) & (self._spans.stop > intervals[0])
        spans = _Spans._make(column[is_due] for column in self._spans)
        is_needed = np.isin(codes, np.concatenate([spans.one, spans.other]), kind="table")
        rows, offsets = group_rows(np.where(is_needed, codes, -1), self._codes)
        tracks = Segments(0, codes[rows], start.take(rows, axis=0), end.take(rows, axis=0))
        moves = Moves.of(tracks, np.zeros(len(rows), np.int32), self._rules.min_step)
        _read_spans(spans, moves, intervals[rows], offsets, self._rules, self._scores)

    def by_pair(self) -> Floats:
        """Give the evidence so far, for each of the pairs that it was made with."""
        return self._scores.best[self._numbers]


@kernel
def _read_spans(
    spans: _Spans,
    moves: Moves,
    intervals: Ints,
    offsets: Ints,
    rules: IntervalRules,
    scores: _Scores,
) -> None:
    """Walk along both tracks of each span. The rows of a code's track start at its offset."""
    for span, pair in enumerate(spans.pairs):
        first = max(spans.first[span], scores.read_until[pair])
        a, a_stop = offsets[spans.one[span]], offsets[spans.one[span] + 1]
        b, b_stop = offsets[spans.other[span]], offsets[spans.other[span] + 1]
        a += np.searchsorted(intervals[a:a_stop], first)
        b += np.searchsorted(intervals[b:b_stop], first)
        while a < a_stop and b < b_stop and intervals[a] < spans.stop[span]:
            if intervals[a] < intervals[b]:
                a += 1
                continue
            if intervals[a] == intervals[b]:
                gain = max(1 - compare(moves, a, b, rules)[0] / _NEAR**2, -1.0)
                least = max(scores.best[pair] - _PARTING * rules.min_duration, 0.0)
                if moves.under_way[a] and moves.under_way[b]:
                    scores.now[pair] = max(scores.now[pair] + gain, least)
                    scores.best[pair] = max(scores.best[pair], scores.now[pair])
                elif scores.now[pair] > least:
                    # So a stop counts only if the two came together, and once they go on together.
                    scores.now[pair] = max(scores.now[pair] + min(gain, _REST * gain), least)
                scores.read_until[pair] = intervals[a] + 1
            b += 1
