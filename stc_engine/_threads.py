"""Running kernels on several cores.

Plain threads over GIL-free kernels stand in for numba's `parallel=True`, whose default threading
layer aborts the process when two requests enter it at once.
"""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_T = TypeVar("_T")
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
THREADS = min(_CORES, 8)


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child does not inherit the threads."""
    return ThreadPoolExecutor(THREADS, thread_name_prefix="stc-engine")


def shares(count: int, smallest: int) -> list[tuple[int, int]]:
    """Cut `range(count)` into a share per thread, but none shorter than `smallest`."""
    parts = max(1, min(THREADS, count // smallest))
    return list(itertools.pairwise(count * part // parts for part in range(parts + 1)))


def start(work: Callable[[], _T]) -> Callable[[], _T]:
    """Begin `work` on another core. Calling the result waits for it."""
    future = _pool(os.getpid()).submit(work)
    # Work still queued behind another caller's long job is quicker to do here.
    return lambda: work() if future.cancel() else future.result()


def in_parallel(work: Callable[[int, int], object], ranges: Sequence[tuple[int, int]]) -> None:
    """Call `work(first, stop)` for every range, and wait for all of them."""
    others = [start(functools.partial(work, *share)) for share in ranges[1:]]
    work(*ranges[0])
    for finish in others:
        finish()
