"""Compiled kernels on disk. A cache that cannot be read or written costs time, and nothing else."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

_PLACES = caching.UserProvidedCacheLocator, caching.InTreeCacheLocator, caching.UserWideCacheLocator


def _also_read_only(locator: Any) -> Any:
    """Make numba's cache for one kind of place, which numba itself skips if it is read-only."""
    lenient = type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})
    details = type("Details", (caching.CompileResultCacheImpl,), {"_locator_classes": [lenient]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": details})


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One kernel's cache. It uses numba's places in order, up to the first writable one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._readable: list[Any] = []
        self._writable: Any = None
        for kind in map(_also_read_only, _PLACES):
            with suppress(RuntimeError, OSError):  # There is no such place, or it is read-only.
                self._readable.append(cache := kind(function))
                caching._CacheLocator.ensure_cache_path(cache._impl.locator)
                self._writable = cache
                break

    @property
    def cache_path(self) -> str | None:
        """The folder that a newly compiled kernel goes to."""
        return self._writable.cache_path if self._writable else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method first loads all that it needs to compile, which takes half a second.
        rtsys.initialize(context)
        for cache in self._readable:
            with suppress(Exception):  # The file may be another user's, or damaged.
                if (compiled := cache._load_overload(signature, context)) is not None:
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._writable is None:
            return
        try:
            self._writable.save_overload(signature, compiled)
        except Exception:
            with suppress(OSError):  # Its index may be unreadable, but can be replaced.
                self._writable.flush()
                self._writable.save_overload(signature, compiled)
