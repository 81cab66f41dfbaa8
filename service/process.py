"""Setting the interpreter up for large arrays and prompt answers."""

import ctypes
import gc
import platform
import sys

# glibc's M_MMAP_THRESHOLD, M_TRIM_THRESHOLD and M_ARENA_MAX.
_MALLOC_OPTIONS = {-3: 16 * 2**20, -1: 128 * 2**20, -8: 1}


def tune_allocator() -> None:
    """Have each batch reuse the last one's memory, in whichever thread: new pages are slow."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)


def tune_interpreter() -> None:
    """Call this when all is loaded."""
    # A collection that walked the compiler's objects would stall every request for 0.1 s.
    gc.freeze()
    gc.set_threshold(20_000)
    # The event loop waits this long for a busy thread, several times in each request.
    sys.setswitchinterval(0.0005)
