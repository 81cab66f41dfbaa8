"""μ_min: how far from a member an outlier would be at worst, had it not left the cluster."""

import math

import numpy as np

from ..geometry import row_distance
from ..kernels import Floats, Ints, inlined, kernel
from .tracks import TrackDistances, Tracks, next_shared, shares_enough


def threshold(
    distances: TrackDistances, candidates: Ints, members: Ints, eps: float, discount_chains: bool
) -> float:
    """Compute a cluster's μ_min. It is quickest with the nearest candidates first.

    With `discount_chains`, a candidate also counts as having left where only strangers link it to
    the cluster. Otherwise a chain through a crowd raises μ_min to the length of that chain.
    """
    scratch = np.empty(len(distances.intervals))
    least = _least_greatest(distances.tracks, candidates, members, eps, discount_chains, scratch)
    return eps if least == math.inf else max(least, eps)


@kernel
def _least_greatest(
    tracks: Tracks,
    candidates: Ints,
    members: Ints,
    eps: float,
    discount_chains: bool,
    to_cluster: Floats,
) -> float:
    """Find the least, over all candidates and members, of their greatest adjusted distance.

    `to_cluster` is room for a candidate's distance to the nearest member in each frame. A pair is
    given up as soon as it exceeds the least so far, and the search ends once that is within `eps`.
    """
    least = math.inf
    for one in candidates:
        for frame in range(len(to_cluster)):
            to_cluster[frame] = -1.0  # It is found when first needed.
        for member in members:
            greatest, shared = 0.0, 0
            a, b = next_shared(tracks, one, member, tracks.offsets[one], tracks.offsets[member])
            while a >= 0 and greatest < least:
                apart = row_distance(tracks.segments, a, b)
                is_away = tracks.labels[a] != tracks.labels[b]
                if is_away or (discount_chains and apart > eps):
                    if to_cluster[tracks.frames[a]] < 0:
                        to_cluster[tracks.frames[a]] = _to_nearest(tracks, a, members)
                    if is_away or to_cluster[tracks.frames[a]] > eps:
                        apart = apart - to_cluster[tracks.frames[a]] + eps
                greatest = max(greatest, apart)
                shared += 1
                a, b = next_shared(tracks, one, member, a + 1, b + 1)
            if greatest < least and shares_enough(tracks, one, member, shared):
                least = greatest
            if least <= eps:
                return least
    return least


@inlined
def _to_nearest(tracks: Tracks, row: int, members: Ints) -> float:
    """Measure the distance from the segment in `row` to the nearest member in the same frame."""
    least = math.inf
    frame = tracks.frames[row]
    for member in members:
        # A member's frames ascend, so one that is never absent is found at the first try.
        low = tracks.offsets[member]
        high = min(tracks.offsets[member + 1], low + frame + 1)
        probe = high - 1
        while low < high and tracks.frames[probe] != frame:
            low, high = (probe + 1, high) if tracks.frames[probe] < frame else (low, probe)
            probe = (low + high) >> 1
        if low < high:
            least = min(least, row_distance(tracks.segments, row, probe))
    return least
