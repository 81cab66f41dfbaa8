"""A topic's partitions, merged in the order in which their messages were sent.

A backlog comes a partition at a time. Passed on like that, most of a fleet would be late.
"""

import bisect
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter

from .interface import Letter

_PATIENCE_SECONDS = 5  # For a partition that neither gives more nor says that it is at its end.
_Held = tuple[int, int, Letter]
"""When it was sent, its offset, and the message."""


@dataclass
class _Partition:
    held: list[_Held] = field(default_factory=list)
    reached: int = 0
    """The latest time of sending so far."""
    is_at_end: bool = False
    news: float = field(default_factory=time.monotonic)


class Merger:
    """A message is held until no partition can still have an earlier one."""

    def __init__(self, numbers: Iterable[int] = ()) -> None:
        self._partitions = {number: _Partition() for number in numbers}
        self.next_offsets: dict[int, int] = {}
        """By partition, that after the last message released."""

    def add(self, number: int, sent: int, offset: int, letter: Letter) -> None:
        if (partition := self._partitions.get(number)) is None:
            return  # It has just gone to another consumer.
        partition.reached, partition.is_at_end = max(partition.reached, sent), False
        partition.held.append((partition.reached, offset, letter))

    def note_end(self, number: int) -> None:
        if number in self._partitions:
            self._partitions[number].is_at_end = True

    def holding(self, most: int) -> set[int]:
        """The partitions that are ahead by more messages than this."""
        return {number for number, each in self._partitions.items() if len(each.held) > most}

    def release(self) -> list[Letter]:
        partitions, now = self._partitions.values(), time.monotonic()
        for each in partitions:
            each.news = now if each.held else each.news
        awaited = [p for p in partitions if not p.is_at_end and now - p.news < _PATIENCE_SECONDS]
        until = min((each.reached for each in awaited), default=math.inf)
        letters = []
        for number, each in self._partitions.items():
            if count := bisect.bisect_right(each.held, until, key=itemgetter(0)):
                letters += [letter for _, _, letter in each.held[:count]]
                self.next_offsets[number] = each.held[count - 1][1] + 1
                del each.held[:count]
        return letters

    def wait_anew(self) -> None:
        """After a time in which no partition was listened to."""
        for each in self._partitions.values():
            each.news = time.monotonic()
