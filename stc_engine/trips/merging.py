"""Which groups of trips are pieces of one route."""

import numpy as np

from ..kernels import Flags, Floats, Ints, Matrix, group_rows, owners_of, rows_in
from .choices import NEGLIGIBLE, Choices
from .groups import median_rows, quantiles, sizes_of
from .lines import TINY

_LEAST_FOLLOWERS = 0.3
"""This share of a group's trips must follow the other route too."""
_ALONG_RATIO, _ALONG_COVERAGE = 1.4, 0.5
"""A group lies along a path if it is at most so much farther from it, and covers so much of it."""
_PART_LENGTH, _MIXED_LINKS = 0.6, 0.4
"""A part is under this share as long, and is mixed with the whole by so many links for a trip."""
_WINDOWS, _WINDOW_REACH = np.linspace(0, 1, 9), 1 / 6
_VALLEY_DEPTH, _VALLEY_SIGMAS = 0.6, 2.1


def find_merges(
    shapes: Matrix, links: tuple[Ints, Ints], choices: Choices, lengths: Floats
) -> Ints:
    """Give each group the one that it joins, which is itself if it stays.

    A group can join one whose route many of its trips follow too. It does so if it lies along
    that route about as closely as along its own, or if nothing sets the two apart.
    """
    count, best = len(lengths), choices.best()
    labels = best.labels()
    sizes = sizes_of(labels, count)
    is_alternative = choices.follows & (choices.routes != labels[choices.trips])
    alternatives = choices.take(np.flatnonzero(is_alternative))
    keys, pairs, votes = np.unique(
        labels[alternatives.trips] * count + alternatives.routes,
        return_inverse=True,
        return_counts=True,
    )
    ones, others = np.divmod(keys, count)

    own = quantiles(best.excesses, labels, count, 0.5) + NEGLIGIBLE * lengths
    ratios = quantiles(alternatives.excesses, pairs, len(keys), 0.5) / own[ones]
    coverages = quantiles(alternatives.coverages, pairs, len(keys), 0.5)
    is_along = (ratios < _ALONG_RATIO) & (coverages > _ALONG_COVERAGE) & (2 * votes > sizes[ones])

    smaller = np.minimum(sizes[ones], sizes[others])
    is_possible = (votes >= _LEAST_FOLLOWERS * sizes[ones]) & (smaller > 0)
    link_counts = _count_links(links, labels, count, keys)
    touches = is_possible & (link_counts > 0)
    # Between a part and the whole, a valley may only show where tracks tend to break off.
    is_part = lengths[ones] < _PART_LENGTH * lengths[others]
    is_mixed_part = is_part & (link_counts >= _MIXED_LINKS * smaller)
    tested = touches & ~is_mixed_part
    touches[tested] = ~_have_valley(shapes, labels, count, ones[tested], others[tested])
    merging = np.flatnonzero(is_possible & (is_along | touches))
    merging = merging[np.argsort(ratios[merging], kind="stable")]
    return _match_up(count, ones[merging], others[merging], is_along[merging])


def _count_links(links: tuple[Ints, Ints], labels: Ints, count: int, keys: Ints) -> Ints:
    """Count the links from one group to the other, for each pair that a key stands for."""
    ones, others = labels[links[0]], labels[links[1]]
    linked = np.sort((ones * count + others)[(ones != others) & (ones >= 0) & (others >= 0)])
    return np.searchsorted(linked, keys, "right") - np.searchsorted(linked, keys)


def _have_valley(shapes: Matrix, labels: Ints, count: int, ones: Ints, others: Ints) -> Flags:
    """Tell whether trips are rarer between two groups than in both, by more than chance.

    The trips are counted along the line from one group's middle to the other's. That shows two
    lanes that overlap, which distances hide among all the other ways in which trips differ.
    """
    middles = median_rows(shapes, labels, count)
    axes = middles[others] - middles[ones]
    axes /= (axes**2).sum(axis=1, keepdims=True) + TINY
    members, offsets = group_rows(labels, count)
    sides = np.column_stack([ones, others]).ravel()
    side_offsets, rows = rows_in(offsets[sides], offsets[sides + 1])
    pairs = owners_of(side_offsets) // 2
    places = np.zeros(len(rows))
    for column, middle, axis in zip(shapes.T, middles.T, axes.T, strict=True):
        places += (column[members[rows]] - middle[ones][pairs]) * axis[pairs]

    in_windows = [pairs[np.abs(places - centre) < _WINDOW_REACH] for centre in _WINDOWS]
    counts = np.array([sizes_of(each, len(ones)) for each in in_windows])
    peaks, valleys = np.minimum(counts[0], counts[-1]), counts[2:-2].min(axis=0)
    is_beyond_chance = peaks - valleys > _VALLEY_SIGMAS * np.sqrt(peaks + valleys)
    has_valley: Flags = is_beyond_chance & (valleys < _VALLEY_DEPTH * peaks)
    return has_valley


def _match_up(count: int, ones: Ints, others: Ints, is_along: Flags) -> Ints:
    """Take the merges in order, and leave for the next round those that an earlier one outdates.

    Otherwise a small group between two lanes would join them both. A group that only lies along
    another does not change it, so any number of those may join.
    """
    into = list(range(count))
    grown: set[int] = set()
    merges = zip(ones.tolist(), others.tolist(), is_along.tolist(), strict=True)
    for one, other, lies_along in merges:
        is_free = into[one] == one and into[other] == other and one not in grown
        if is_free and (lies_along or other not in grown):
            into[one] = other
            grown.add(other)
    return np.array(into)
