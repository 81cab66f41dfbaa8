"""One interval through clustering and convoy tracking, on two cores where that pays."""

from collections.abc import Callable

from ._convoy_records import ConvoyUpdate
from ._convoys import ConvoyTracker
from ._grid import SMALLEST_SHARE
from ._jit import Flags, Ints
from ._segments import Segments
from ._stream import StreamClusterer, Update
from ._threads import start


def follow(
    clusterer: StreamClusterer,
    tracker: ConvoyTracker,
    segments: Segments,
    stationary: Flags | None,
    rank: Ints,
) -> tuple[Update, Callable[[], ConvoyUpdate]]:
    """The clusters, and a function that must be called for the convoys.

    Convoys need the components but not their ids, so they are tracked while those are given out.
    """
    interval, objects = segments.interval, segments.objects
    unnamed = clusterer._label(
        objects, segments.start, segments.end, interval, stationary, rank[objects]
    )

    def track() -> ConvoyUpdate:
        return tracker.update(segments, unnamed, rank)

    convoys = start(track) if len(objects) >= SMALLEST_SHARE else track
    return clusterer._identify(unnamed), convoys
