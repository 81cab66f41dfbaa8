"""Kernels run on several cores.

Plain threads over GIL-free kernels stand in for numba's `parallel=True`, whose default threading
layer aborts the process when two requests enter it at once.
"""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

SMALLEST_SHARE = 16_384  # Below this many segments, waking a thread costs more than it saves.
MEMORY_BOUND_SHARE = 131_072  # That is the limit for loops that only move numbers about.

_A = TypeVar("_A")
_B = TypeVar("_B")
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
THREADS = min(_CORES, 8)


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Return this process's pool. A forked child does not inherit the threads."""
    return ThreadPoolExecutor(THREADS, thread_name_prefix="stc-engine")


def shares(count: int, smallest: int, multiple: int = 1) -> list[tuple[int, int]]:
    """Cut `range(count)` into a share per thread. Each starts at a `multiple`.

    `smallest` is what the caller does in the time that another thread takes to wake and warm up. So
    the first share, which is the caller's, is that much longer.
    """
    parts = max(1, min(THREADS, count // smallest))
    cuts = (smallest + (count - smallest) * part // parts for part in range(1, parts))
    return list(itertools.pairwise([0, *(cut // multiple * multiple for cut in cuts), count]))


def in_parallel(work: Callable[[int, int], object], ranges: Sequence[tuple[int, int]]) -> None:
    """Call `work(first, stop)` for every range, and wait for all of them."""
    futures = [_pool(os.getpid()).submit(work, *share) for share in ranges[1:]]
    work(*ranges[0])
    for future, share in zip(futures, ranges[1:], strict=True):
        # A share still queued behind another caller's long job is quicker to do here.
        if future.cancel():
            work(*share)
        else:
            future.result()


def side_by_side(longer: Callable[[], _A], shorter: Callable[[], _B], large: bool) -> tuple[_A, _B]:
    """Run two independent jobs, at once if they are `large`, and return both results."""
    if not large or THREADS == 1:
        return longer(), shorter()
    future = _pool(os.getpid()).submit(shorter)
    return longer(), shorter() if future.cancel() else future.result()
