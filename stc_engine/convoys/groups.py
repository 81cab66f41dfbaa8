"""Bonds are turned into groups, for the objects whose company may have changed in an interval.

A *piece* is what the earlier bonds still hold together. A *bridge* is a new bond between two
pieces, and a *group* is what pieces and bridges connect.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import Flags, Ints, Slots, connect_pairs, factorize, kernel
from .links import BOND, BROKEN, CANDIDATE, READY, Links
from .participants import NEVER


class Groups(NamedTuple):
    """Arrays by object, but for the last three. A piece or group is named by one of its objects."""

    codes: Ints
    pieces: Ints
    groups: Ints
    parted: Ints
    """The boundary at which its piece was last with those that it has just lost, or `NEVER`."""
    met: Ints
    """The boundary at which its piece met those that it has just bonded with, or `NEVER`."""
    bonds: Ints
    """The rows of the links that hold these groups together."""
    bond_groups: Ints
    bond_ends: Ints
    """[2, bonds] The objects that each bond joins."""


def rebuild_groups(links: Links, rows: Slots, convoys: int, credit: int, now: int) -> Groups | None:
    """Turn ready links into bonds, and return the groups, or None if nothing changes.

    `rows` gives each code's convoy.
    """
    chosen = _unsettled(links, rows, convoys, credit)
    if not len(chosen):
        return None
    ends = np.concatenate([links.first[chosen], links.second[chosen]]).astype(np.int64)
    numbers, first_rows = factorize(ends)
    a = numbers[: len(chosen)]
    b = numbers[len(chosen) :]
    count = len(first_rows)
    stage = links.stage[chosen]
    holds, ready = stage == BOND, stage == READY
    pieces = groups = connect_pairs(count, a[holds], b[holds])
    crosses = pieces[a] != pieces[b]
    parted, met = np.full(count, NEVER), np.full(count, -NEVER)

    if ready.any():
        # Members that are away must not tie their convoy to whoever they are with now.
        near = holds & (links.last_near[chosen] == now)
        at_home = 2 * sizes_of(connect_pairs(count, a[near], b[near])) > sizes_of(pieces)
        accepted = ready & (~crosses | at_home[a] & at_home[b])
        links.stage[chosen[ready]] = CANDIDATE
        links.stage[chosen[accepted]], links.score[chosen[accepted]] = BOND, credit
        holds = holds | accepted
        bridges = np.flatnonzero(accepted & crosses)
        groups = connect_pairs(count, pieces[a[bridges]], pieces[b[bridges]])[pieces]
        for side in a, b:
            np.minimum.at(met, pieces[side[bridges]], links.met_at(chosen[bridges]))
    met[met == -NEVER] = NEVER
    lost = np.flatnonzero((stage == BROKEN) & crosses)
    for side in a, b:
        np.maximum.at(parted, pieces[side[lost]], links.last_near[chosen[lost]] + 1)
    codes = ends[first_rows]
    bonds = chosen[holds], groups[a[holds]], np.stack([a[holds], b[holds]])
    return Groups(codes, pieces, groups, parted[pieces], met[pieces], *bonds)


def _unsettled(links: Links, rows: Slots, convoys: int, credit: int) -> Ints:
    """Find the links, other than candidates, that are not inside an unchanged convoy."""
    changed = np.flatnonzero((links.stage == READY) | (links.stage == BROKEN))
    first, second = rows[links.first[changed]], rows[links.second[changed]]
    inside = (links.stage[changed] == READY) & (first == second) & (first >= 0)
    links.stage[changed[inside]], links.score[changed[inside]] = BOND, credit
    unsettled = np.zeros(convoys + 1, np.bool_)
    unsettled[first[~inside] + 1] = unsettled[second[~inside] + 1] = unsettled[0] = True
    chosen = links.stage >= READY
    _keep_unsettled(links.first, rows, unsettled, chosen)
    return np.flatnonzero(chosen)


@kernel
def _keep_unsettled(codes: Slots, rows: Slots, unsettled: Flags, chosen: Flags) -> None:
    for link in range(len(codes)):
        chosen[link] &= unsettled[np.uint32(rows[np.uint32(codes[link])] + 1)]


def sizes_of(labels: Ints) -> Ints:
    """Count, for each entry, the entries that share its label."""
    return np.bincount(labels)[labels]


def best_of_each(labels: NDArray[Any], *keys: NDArray[Any]) -> Ints:
    """Find each distinct label's entry with the least keys. The first key counts most."""
    order = np.lexsort((*keys[::-1], labels))
    best: Ints = order[np.diff(labels[order], prepend=-1) != 0]
    return best
