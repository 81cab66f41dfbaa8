"""Telling twins at rest from strangers that one fixed receiver gives the very same position."""

import numpy as np

from stc_engine.encounters import Encounters
from stc_engine.geometry import Fixes, find_latest, track_order
from stc_engine.kernels import Flags, Ints, offsets_of

from ...model.timing import Timing

_GAPS_COMPARED = 4


def need_fixes(found: Encounters) -> Flags:
    """Flag those whose positions leave open whether they are twins. Equal moves settle that."""
    is_open: Flags = found.is_twin & (found.mean_move == 0)
    return is_open


class TwinCheck:
    """Twins have their fixes at the very same times. It compares those at an encounter's start.

    Offer it the fixes of `codes` from `since` to `until`. They may come in any order, or twice.
    """

    def __init__(self, found: Encounters, timing: Timing) -> None:
        self.found = found
        self._members = np.column_stack([found.ones, found.partners]).ravel()
        self.codes: Ints = np.unique(self._members)
        self.since: Ints = found.first * timing.length
        compared = _GAPS_COMPARED * max(timing.gap, timing.length)
        self.until: Ints = np.minimum(found.stop * timing.length, self.since + compared)
        self._seen = [np.empty((0, 2), np.int64)]

    def needs(self, oldest: int, newest: int) -> bool:
        return bool(((self.since <= newest) & (self.until >= oldest)).any())

    def offer(self, fixes: Fixes) -> None:
        self.note(self.select(fixes))

    def note(self, selected: Ints) -> None:
        self._seen.append(selected)

    def select(self, fixes: Fixes) -> Ints:
        """Give a row for each fix that counts, with its member's number and its time."""
        wanted = np.isin(fixes.objects, self.codes)
        codes, times = fixes.objects[wanted], fixes.times[wanted]
        order = track_order(codes, times)
        codes, times = codes[order], times[order]
        first, stop = (
            find_latest(codes, times, self._members, np.repeat(edge, 2)) + 1
            for edge in (self.since - 1, self.until)
        )
        counts = stop - first
        members = np.repeat(np.arange(len(counts)), counts)
        rows = (first - offsets_of(counts)[:-1])[members] + np.arange(len(members))
        return np.column_stack([members, times[rows]])

    def judged(self) -> Encounters:
        members, times = np.unique(np.concatenate(self._seen), axis=0).T
        instants, counts = np.unique(
            np.column_stack([members // 2, times]), axis=0, return_counts=True
        )
        is_twin = np.zeros(self.found.size, np.bool_)
        is_twin[instants[counts == 2, 0]] = True
        is_twin[instants[counts == 1, 0]] = False
        return self.found._replace(is_twin=is_twin)
