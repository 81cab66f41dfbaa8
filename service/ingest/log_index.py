"""A process knows the extents of the log's entries, without holding their fixes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags, Ints


class Extent(NamedTuple):
    oldest: int
    newest: int
    fixes: int

    @classmethod
    def of(cls, fixes: Fixes) -> "Extent":
        return cls(int(fixes.times.min()), int(fixes.times.max()), len(fixes.times))


class LogIndex:
    """The entries' extents, even of some that are filed. One thread adds while others read."""

    def __init__(self) -> None:
        self._extents: dict[int, Extent] = {}

    def add(self, position: int, fixes: Fixes) -> None:
        self._extents[position] = Extent.of(fixes)

    def forget(self, positions: Iterable[int]) -> None:
        for position in positions:
            self._extents.pop(position, None)

    def before(self, time: int) -> dict[int, Extent]:
        """Return the entries that have only older fixes, by position."""
        return {at: each for at, each in self._extents.copy().items() if each.newest < time}

    def within(self, oldest: int, newest: int) -> dict[int, Extent]:
        """Return the entries that overlap these times, by position."""
        extents = self._extents.copy().items()
        return {at: each for at, each in extents if each.newest >= oldest and each.oldest <= newest}


def cover_any(spans: Iterable[tuple[int, int]], times: Ints) -> Flags:
    """Flag the spans, each given as oldest and newest, that hold one of the ascending `times`."""
    oldest, newest = np.array(list(spans), np.int64).reshape(-1, 2).T
    covers: Flags = np.searchsorted(times, oldest) < np.searchsorted(times, newest, side="right")
    return covers
