"""How kernels are compiled: once each, for the types they are annotated with, and cached on disk.

A kernel has exactly one signature, so after `compile_kernels` no call can wait for the compiler.
Kernels release the GIL and allocate nothing; their callers pass the output arrays in.

Kernels often wrap an index in `np.uint32` or `np.uint64`. A signed index may be negative, so numba
would test and wrap it at every access; an unsigned one compiles to a plain load.
"""

import functools
import hashlib
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from numpy.typing import NDArray

from .caching import KernelCache
from .threads import THREADS

Flags = Annotated[NDArray[np.bool_], numba.boolean[::1]]
Bytes = Annotated[NDArray[np.uint8], numba.uint8[::1]]
Tags = Annotated[NDArray[np.int8], numba.int8[::1]]
Slots = Annotated[NDArray[np.int32], numba.int32[::1]]
Ints = Annotated[NDArray[np.int64], numba.int64[::1]]
Floats = Annotated[NDArray[np.float64], numba.float64[::1]]
Matrix = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Cube = Annotated[NDArray[np.float64], numba.float64[:, :, ::1]]

_P = ParamSpec("_P")
_R = TypeVar("_R")
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
# Without numba's runtime (`_nrt`), passing an array costs no atomic reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_compilers: dict[Callable[..., Any], Callable[[], Any]] = {}
_compiling = threading.Lock()


def _numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if hasattr(annotation, "_fields"):
        fields = get_type_hints(annotation, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(f) for f in fields], annotation)
    return get_args(annotation)[1]


@functools.cache
def _source_digest(module_file: str) -> str:
    """Digest all the source that a kernel in this file can be made from."""
    files = [Path(module_file), *sorted(Path(__file__).parents[1].rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function that Python calls, on first use."""

    @functools.cache
    def compiled() -> Callable[_P, _R]:
        hints = get_type_hints(function, include_extras=True)
        signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
        # This names the cache file. numba itself misses changes to what other files supply, and
        # fails on an older release's file if that mentions a class which is gone.
        function.__qualname__ = (
            f"{function.__name__}_{_source_digest(function.__code__.co_filename)}"
        )
        with _compiling:
            dispatcher = numba.njit(**_OPTIONS)(function)
            dispatcher._cache = KernelCache(function)
            dispatcher.compile(signature)
            dispatcher.disable_compile()
        return cast(Callable[_P, _R], dispatcher)

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        return compiled()(*args, **kwargs)

    _compilers[function] = compiled
    return call


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a small function into the kernels that call it."""
    dispatcher = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Callable[_P, _R], dispatcher)


def subroutine(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a larger or rarely run function that only kernels call."""
    return cast(Callable[_P, _R], numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def compile_kernels(on_compiling: Callable[[bool], object] = lambda _: None) -> None:
    """Compile every imported kernel now, or load it from the cache, so that no later call has to.

    Loading takes about a second, and compiling ten or more. `on_compiling` is called once if the
    cache turns out to be cold, with whether it can be written. A second process then fills it from
    the other end.
    """
    with ExitStack() as helping:
        is_cold = False
        for compiled in _compilers.values():
            stats = compiled().stats
            if stats.cache_misses and not is_cold:
                is_cold = True
                on_compiling(stats.cache_path is not None)
                if THREADS > 1 and stats.cache_path:
                    with suppress(OSError):
                        helping.callback(helping.enter_context(_start_helper()).kill)


def _start_helper() -> "subprocess.Popen[bytes]":
    modules = ", ".join(dict.fromkeys(function.__module__ for function in _compilers))
    script = f"import {modules}\nfor each in reversed({__name__}._compilers.values()): each()"
    return subprocess.Popen([sys.executable, "-P", "-c", script], stderr=subprocess.DEVNULL)


def for_kernel(values: Any, dtype: type[np.generic]) -> NDArray[Any]:
    """Give `values` the memory layout that kernels take, copying only if they have another."""
    return np.require(values, dtype, ["C", "A", "W", "E"])
