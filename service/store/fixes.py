"""The records that hold fixes, with their two coordinates as they were sent.

A fix enters the *log*. Once no open interval needs it, it is filed in a *block* with others of
about its time. The rules in `layout` hold here too.
"""

import itertools
import secrets
from collections.abc import Iterator

import msgspec
import numpy as np

from stc_engine.geometry import Fixes

from ..model.times import SECOND
from .arrays import Packed, pack_points, unpack_points

BLOCK_SPAN = 3600 * SECOND
"""No block crosses a multiple of this, which bounds the search for the blocks of a time."""
_BLOCK_FIXES = 2**17


class FixKeys(msgspec.Struct, frozen=True, array_like=True):
    """The objects and times of fixes in track order, which are enough to tell a repeat."""

    codes: Packed
    times: Packed

    @classmethod
    def of(cls, fixes: Fixes) -> "FixKeys":
        return cls(Packed.of(fixes.objects), Packed.of(fixes.times))

    def unpack(self, points: bytes | None = None) -> Fixes:
        """Unpack the fixes. Without `points`, they have no axes."""
        places = np.empty((len(self.codes), 0)) if points is None else unpack_points(points, 2)
        return Fixes(self.codes.unpack(), self.times.unpack(), places)


class LogEntry(msgspec.Struct, frozen=True, array_like=True):
    """Fixes that came together, in track order."""

    codes: Packed
    times: Packed
    points: bytes
    awake: int = 0
    """`Clock.awake` when they came."""
    revision: int = 0
    """The revision that works late fixes in. Until then they count for no result."""

    @classmethod
    def of(cls, fixes: Fixes, awake: int, revision: int) -> "LogEntry":
        keys = FixKeys.of(fixes)
        return cls(keys.codes, keys.times, pack_points(fixes.points), awake, revision)

    def unpack(self, *, points: bool = True) -> Fixes:
        return FixKeys(self.codes, self.times).unpack(self.points if points else None)


class Block(msgspec.Struct, frozen=True, array_like=True):
    """What the index says of a block."""

    name: str
    oldest: int
    newest: int
    count: int
    stands_in: bool
    """Whether it holds positions at boundaries, which are all that format 1 kept."""


def cut_into_blocks(fixes: Fixes, *, stands_in: bool = False) -> Iterator[tuple[Block, Fixes]]:
    """Cut fixes in track order into blocks by time."""
    if not len(fixes.times):
        return
    slices = fixes.times // BLOCK_SPAN
    if len(fixes.times) > _BLOCK_FIXES:
        edges = np.sort(fixes.times)[_BLOCK_FIXES::_BLOCK_FIXES]
        slices += np.searchsorted(edges, fixes.times, side="right")
    parts = [fixes]
    if slices.min() < slices.max():
        order = np.argsort(slices, kind="stable")
        cuts = [0, *(np.flatnonzero(np.diff(slices[order])) + 1).tolist(), len(order)]
        parts = [fixes.take(order[first:stop]) for first, stop in itertools.pairwise(cuts)]
    for part in parts:
        oldest, newest = int(part.times.min()), int(part.times.max())
        yield Block(secrets.token_hex(8), oldest, newest, len(part.times), stands_in), part
