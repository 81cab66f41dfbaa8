"""A topic's partitions, merged in the order in which their messages were sent.

A backlog comes a partition at a time. Passed on like that, most of a fleet would be late.
"""

import heapq
import math
import time
from collections import deque
from dataclasses import dataclass, field
from itertools import islice

from .interface import BrokerMessage

Partition = tuple[str, int]
"""A partition is known by its topic and its number."""
# A partition that neither gives more nor reports its end is awaited this long.
_PATIENCE_SECONDS = 5
_MEDIAN_OF = 31  # The median time of this many messages bounds that of the first.


@dataclass
class _Backlog:
    messages: deque[tuple[int, BrokerMessage]] = field(default_factory=deque)
    """The messages, each with its offset."""
    times: deque[int] = field(default_factory=deque)
    """When each message was sent, in epoch milliseconds by its sender's clock."""
    is_at_end: bool = False
    last_heard: float = field(default_factory=time.monotonic)

    def is_awaited(self) -> bool:
        """Tell whether more must be fetched before the time of its next message is known."""
        if self.is_at_end or len(self.times) >= _MEDIAN_OF:
            return False
        return time.monotonic() - self.last_heard < _PATIENCE_SECONDS

    def next_time(self) -> float:
        """Estimate when the first message was really sent, since its sender's clock may be fast.

        It was sent before now, and before those that follow it. Their clocks may be slow, so
        their median counts.
        """
        if not self.times or self.times[0] > time.time() * 1000:
            return -math.inf
        earliest = sorted(islice(self.times, _MEDIAN_OF))
        return min(self.times[0], earliest[(len(earliest) - 1) // 2])

    def turn(self) -> float:
        """Give its place in the merge. While it is awaited, it goes before all others."""
        return -math.inf if self.is_awaited() else self.next_time()


class Merger:
    """A merger that holds a message until no partition can still have an earlier one."""

    def __init__(self) -> None:
        self._backlogs: dict[Partition, _Backlog] = {}
        self.next_offsets: dict[Partition, int] = {}
        """All messages before these offsets have been released."""

    def __contains__(self, partition: Partition) -> bool:
        return partition in self._backlogs

    def __len__(self) -> int:
        return len(self._backlogs)

    def assign(self, partition: Partition) -> None:
        self._backlogs[partition] = _Backlog()

    def revoke(self, partition: Partition) -> None:
        """Drop what is held of it. Its next owner reads that from the committed offset."""
        self._backlogs.pop(partition, None)
        self.next_offsets.pop(partition, None)

    def add(self, partition: Partition, sent: int, offset: int, message: BrokerMessage) -> None:
        backlog = self._backlogs[partition]
        backlog.messages.append((offset, message))
        backlog.times.append(sent)
        backlog.is_at_end, backlog.last_heard = False, time.monotonic()

    def note_end(self, partition: Partition, offset: int) -> None:
        backlog = self._backlogs[partition]
        backlog.is_at_end = True
        if not backlog.messages:
            self.next_offsets[partition] = offset

    def holding(self, most: int) -> set[Partition]:
        """Find the partitions that are ahead by more messages than this."""
        return {key for key, backlog in self._backlogs.items() if len(backlog.times) > most}

    def release(self) -> list[BrokerMessage]:
        for partition in self.holding(_MEDIAN_OF - 1):  # Nobody was waiting for these.
            self._backlogs[partition].last_heard = time.monotonic()
        turns = [
            (backlog.turn(), partition)
            for partition, backlog in self._backlogs.items()
            if backlog.times or backlog.is_awaited()
        ]
        heapq.heapify(turns)
        released = []
        while turns:
            _, partition = heapq.heappop(turns)
            backlog = self._backlogs[partition]
            others_turn = turns[0][0] if turns else math.inf
            if backlog.is_awaited() and (not backlog.times or backlog.next_time() > others_turn):
                break
            while backlog.times:
                backlog.times.popleft()
                offset, message = backlog.messages.popleft()
                released.append(message)
                self.next_offsets[partition] = offset + 1
                if backlog.times and backlog.times[0] > others_turn:
                    break
            if backlog.times or backlog.is_awaited():
                heapq.heappush(turns, (backlog.turn(), partition))
        return released

    def wait_anew(self) -> None:
        """Restart the partitions' time-outs, after a time in which none was listened to."""
        for backlog in self._backlogs.values():
            backlog.last_heard = time.monotonic()
