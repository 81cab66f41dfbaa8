"""Outliers that belong with each other, where no cluster survived for them to return to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..interval import label_segments
from ..kernels import Flags, Ints, allow_interrupt, group_rows, kernel
from .decisions import Decision
from .frames import Frame
from .tracks import TrackDistances, Tracks, mean_distance

_MOST_COMPARED = 64


class _Meetings(NamedTuple):
    """A *meeting* is a component of several outliers in one interval, found among them alone."""

    attendees: Ints
    """Those of meeting m are at `first[m]` up to `stop[m]`. Those taken are removed."""
    first: Ints
    stop: Ints
    attended: Ints
    """The meetings of object o are at `offsets[o]` up to `offsets[o + 1]`."""
    offsets: Ints


def regroup_outliers(
    frames: Sequence[Frame], distances: TrackDistances, outliers: Ints, eps: float, min_size: int
) -> Iterator[list[Decision]]:
    """Yield the sets of at least `min_size` outliers that mean distances below `eps` link.

    Each is a decision for every member, whose cluster is yet to be filled in. Such a pair is within
    `eps` in some interval, so only outliers that have met are compared.
    """
    count = len(distances.sizes)
    is_free = np.zeros(count, np.bool_)
    is_free[outliers] = True
    meetings = _find_meetings(frames, is_free, eps)
    order = np.empty(len(outliers), np.int64)
    partners = np.full(count, -1)
    compared_with = np.full(count, -1)
    _link(distances.tracks, meetings, outliers, eps, is_free, compared_with, order, partners)
    for members in np.split(order, np.flatnonzero(partners[order] < 0)[1:]):
        if len(members) >= max(min_size, 2):
            partners[members[0]] = members[1]
            yield [_decide(distances, one, members, partners, eps) for one in members.tolist()]


def _decide(
    distances: TrackDistances, one: int, members: Ints, partners: Ints, eps: float
) -> Decision:
    """Weigh `one` against its nearest member, sought in a large set among some and its partner."""
    allow_interrupt()
    others = np.append(members[:_MOST_COMPARED], partners[one])
    member, _ = distances.nearest(one, others[others != one])
    return Decision(one, -1, True, member, eps, *distances.compare(one, member), regrouped=True)


def _find_meetings(frames: Sequence[Frame], is_outlier: Flags, eps: float) -> _Meetings:
    objects = [np.empty(0, np.int64)]
    numbers = [np.empty(0, np.int64)]
    total = 0
    for frame in frames:
        allow_interrupt()
        rows = np.flatnonzero(is_outlier[frame.objects])
        if len(rows) > 1:
            labels, has_met = label_segments(
                frame.start[rows], frame.end[rows], eps, 2, "connected"
            )
            objects.append(frame.objects[rows[has_met]])
            numbers.append(total + labels[has_met])
            total += int(labels.max()) + 1
    who, where = np.concatenate(objects), np.concatenate(numbers)
    by_meeting, bounds = group_rows(where, total)
    by_object, offsets = group_rows(who, len(is_outlier))
    return _Meetings(who[by_meeting], bounds[:-1], bounds[1:].copy(), where[by_object], offsets)


@kernel
def _link(
    tracks: Tracks,
    meetings: _Meetings,
    outliers: Ints,
    eps: float,
    is_free: Flags,
    compared_with: Ints,
    order: Ints,
    partners: Ints,
) -> None:
    """Link breadth first. `order` gets set after set, and `partners` who brought each one in."""
    done = taken = 0
    for seed in outliers:
        if is_free[seed]:
            is_free[seed], order[taken] = False, seed
            taken += 1
        while done < taken:
            one = order[done]
            done += 1
            for meeting in meetings.attended[meetings.offsets[one] : meetings.offsets[one + 1]]:
                kept = meetings.first[meeting]
                for other in meetings.attendees[kept : meetings.stop[meeting]]:
                    if is_free[other] and compared_with[other] != one:
                        compared_with[other] = one
                        if mean_distance(tracks, one, other, eps) < eps:
                            is_free[other] = False
                            partners[other] = one
                            order[taken] = other
                            taken += 1
                    meetings.attendees[kept] = other
                    kept += is_free[other]
                meetings.stop[meeting] = kept
