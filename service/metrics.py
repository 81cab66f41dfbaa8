"""Timings for Prometheus. With several workers they share files, so any of them reports all."""

import functools
import os

from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.multiprocess import MultiProcessCollector

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_own = CollectorRegistry()
_requests = Histogram(
    "stc_request_seconds",
    "From a request's arrival to the start of its answer.",
    ["route", "status"],
    registry=_own,
    buckets=_BUCKETS,
)
_closing = Histogram(
    "stc_close_seconds", "To close one interval that has segments.", registry=_own, buckets=_BUCKETS
)
_request_timer = functools.cache(_requests.labels)


def observe_request(route: str, status: int, seconds: float) -> None:
    """Count a request under its route's name."""
    _request_timer(route, status).observe(seconds)


def observe_closing(intervals: int, seconds: float) -> None:
    """Count some intervals that together took this long to close."""
    for _ in range(intervals):
        _closing.observe(seconds / intervals)


def timings() -> CollectorRegistry:
    """Return the registry with the timings of all workers."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return _own
    shared = CollectorRegistry()
    MultiProcessCollector(shared)  # type: ignore[no-untyped-call]
    return shared
