"""A stream's objects, clusters and convoys by bucket of time."""

import asyncio

import numpy as np

from stc_engine.kernels import Ints
from stc_engine.trajectories import Span

from ..results.convoys import ConvoyFilter
from ..results.documents import Document
from .convoy_pages import Ongoing, convoys_within
from .retained import History


async def describe_activity(history: History, ongoing: Ongoing, span: Span, most: int) -> Document:
    """Build an `Activity` of at most `most` buckets. It reads the convoys, but no interval."""
    oldest = history.state.progress.oldest
    first, stop = span
    first = stop if oldest is None else max(first, oldest)
    if first >= stop:
        return {"buckets": [], "convoys": 0, "busiest": None}
    timing = history.state.timing
    width = -(-(stop - first) // most)
    edges = np.append(np.arange(first, stop, width), stop)
    count = len(edges) - 1

    def bucket_of(intervals: Ints) -> Ints:
        return np.clip((intervals - first) // width, 0, count - 1)

    def greatest(intervals: Ints, values: Ints) -> list[int]:
        peaks = np.zeros(count, np.int64)
        np.maximum.at(peaks, bucket_of(intervals), values)
        return peaks.tolist()

    begun, ended = np.zeros((2, count), np.int64)
    wanted = ConvoyFilter(start=first * timing.length, end=stop * timing.length, twins=False)
    async for convoys in convoys_within(history, ongoing, wanted):
        begun += np.bincount(bucket_of(convoys.start), minlength=count)
        ended += np.bincount(bucket_of(convoys.end - 1), minlength=count)
    under_way = np.cumsum(begun - ended) + ended

    def describe() -> Document:
        intervals, objects = history.records.contents.sizes(*span)
        _, clusters = history.records.contents.cluster_counts(*span)
        times = list(map(timing.format, edges.tolist()))
        columns = {
            "start": times[:-1],
            "end": times[1:],
            "objects": greatest(intervals, objects),
            "clusters": greatest(intervals, clusters),
            "convoys": under_way.tolist(),
        }
        rows = zip(*columns.values(), strict=True)
        busiest = None
        if len(intervals):
            busiest = timing.format(int(intervals[np.argmax(clusters << 32 | objects)]))
        return {
            "buckets": [dict(zip(columns, row, strict=True)) for row in rows],
            "convoys": int(begun.sum()),
            "busiest": busiest,
        }

    return await asyncio.to_thread(describe)
