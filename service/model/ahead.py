"""One stage of a pipeline on a thread of its own."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_T = TypeVar("_T")


def ahead(items: Iterable[_T], depth: int) -> Generator[_T, None, None]:
    """Yield the same items, of which up to `depth` are made before they are asked for."""
    boxed = ([item] for item in items)
    pool = ThreadPoolExecutor(1, thread_name_prefix="stc-ahead")
    try:
        pending = deque(pool.submit(next, boxed, None) for _ in range(depth))
        while box := pending.popleft().result():
            pending.append(pool.submit(next, boxed, None))
            yield box[0]
    finally:
        pool.shutdown(cancel_futures=True)
        boxed.close()
