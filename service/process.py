"""The service's process gets ready here, and notices when it is time to stop."""

import ctypes
import functools
import gc
import importlib
import logging
import multiprocessing
import os
import platform
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from stc_engine.kernels import compile_kernels

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's numbers for its options.


def load_kernels() -> None:
    """Load the kernels before the first request. After an installation, this compiles them."""

    def announce(is_kept: bool) -> None:
        when = "and only once" if is_kept else "at every start until NUMBA_CACHE_DIR can be written"
        log = logging.getLogger("stc")
        log.info("Compiling the engine for this machine. This takes 10 to 30 s, %s.", when)

    compile_kernels(announce)
    # The engine loads these when it first needs them, so that commands start sooner.
    for name in "scipy.spatial", "scipy.cluster.hierarchy":
        importlib.import_module(name)


def tune_allocator() -> None:
    """Have each batch reuse the last one's memory, in whichever thread: new pages are slow."""
    _call_glibc("mallopt", _MMAP_THRESHOLD, 7 * 2**20)
    _call_glibc("mallopt", _TRIM_THRESHOLD, 128 * 2**20)
    _call_glibc("mallopt", _ARENA_MAX, 1)


@functools.cache
def spare_memory() -> None:
    """From now on, give large arrays back at once. A huge fleet's would leave holes in the heap."""
    _call_glibc("mallopt", _MMAP_THRESHOLD, 2**20)
    _call_glibc("mallopt", _TRIM_THRESHOLD, 16 * 2**20)


def release_memory() -> None:
    """Give freed memory back after heavy work, since `tune_allocator` has the process keep it."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    if platform.libc_ver()[0] == "glibc":
        getattr(ctypes.CDLL(None), function)(*arguments)


def tune_interpreter() -> None:
    """Tune the collector and the threads for short requests. Call this when all is loaded."""
    # A collection that walked the compiler's objects would stall every request for 0.1 s.
    gc.freeze()
    gc.set_threshold(20_000)
    # The event loop waits this long for a busy thread, several times in each request.
    sys.setswitchinterval(0.0005)
    # Its warnings are about a workbook's styles and extensions, which play no part here.
    warnings.filterwarnings("ignore", module=r"openpyxl\.")


def dask_setup(_: object) -> None:
    """Tune a worker that has this module as its `--preload`, as a command tunes itself."""
    tune_allocator()
    tune_interpreter()


def stop_with_parent() -> None:
    """Stop this worker if its parent dies, or it would hold the port for ever."""

    def watch(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    if (parent := multiprocessing.parent_process()) is not None:
        threading.Thread(target=watch, args=[parent], daemon=True).start()


@contextmanager
def on_shutdown_signal(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` on SIGINT and SIGTERM, and then the handler that was there.

    uvicorn itself tells the application only after all connections have ended, which those of
    listeners never would.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    handlers = {number: signal.getsignal(number) for number in numbers}

    def handle(number: int, frame: FrameType | None) -> None:
        callback()
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in numbers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
