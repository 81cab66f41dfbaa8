"""Running kernels on several cores.

Plain threads over GIL-free kernels stand in for numba's `parallel=True`, whose default threading
layer aborts the process when two requests enter it at once.
"""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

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
