"""Encounters summed up by place, or by the value of an attribute."""

from typing import NamedTuple

import numpy as np

from stc_engine.encounters import Encounters
from stc_engine.kernels import Ints, allow_interrupt

from ...model.attributes.timeline import NO_VALUE
from ...model.names import Names

_PLACE_RADIUS = 5  # In `within`.


class Ranking(NamedTuple):
    sums: Encounters
    owners: Ints
    """With `codes`, it lists the objects that take part in each row of `sums`."""
    codes: Ints
    values: list[str | None] | None
    """Each row's value of the attribute."""

    @classmethod
    def of(cls, found: Encounters, groups: Ints, values: list[str | None] | None) -> "Ranking":
        """Sum up the `groups`, which are numbered from 0 without a gap."""
        members = np.unique(np.tile(groups, 2) << 32 | np.append(found.ones, found.partners))
        return cls(found.summed(groups), members >> 32, members & 0xFFFFFFFF, values)

    @property
    def size(self) -> int:
        return self.sums.size

    def take(self, rows: Ints) -> "Ranking":
        """Select different rows by number."""
        new_rows = np.full(self.size, -1)
        new_rows[rows] = np.arange(len(rows))
        owners = new_rows[self.owners]
        values = None if self.values is None else [self.values[row] for row in rows.tolist()]
        return Ranking(self.sums.take(rows), owners[owners >= 0], self.codes[owners >= 0], values)


def nothing_for(by: str | None) -> Encounters | Ranking:
    """Return an empty result, whose table has the columns that go with `by`."""
    none = Encounters.none()
    if by in (None, "pair"):
        return none
    return Ranking(none, none.ones, none.ones, None if by == "place" else [])


def rank_places(found: Encounters, within: float) -> Ranking:
    """The longest encounter that is left gives a place, and takes all that are left around it.

    Unlike a grid, this cuts no busy spot in two.
    """
    from scipy.spatial import KDTree

    tree, groups = KDTree(found.places), np.full(found.size, -1)
    seeds: list[int] = []
    for row in np.argsort(-found.length, kind="stable").tolist():
        if groups[row] < 0:
            allow_interrupt()
            around = np.array(tree.query_ball_point(found.places[row], _PLACE_RADIUS * within))
            groups[around[groups[around] < 0]] = len(seeds)
            seeds.append(row)
    ranking = Ranking.of(found, groups, None)
    return ranking._replace(sums=ranking.sums._replace(places=found.places[seeds]))


def rank_values(found: Encounters, key: str, names: Names, length: int) -> Ranking:
    """An encounter counts once for each value that its members have at its start."""
    timeline, times = names.attributes.timeline(key), found.first * length
    own, theirs = timeline.at(found.ones, times), timeline.at(found.partners, times)
    numbers = np.append(own, np.where(theirs == own, NO_VALUE, theirs))
    rows = np.flatnonzero(numbers != NO_VALUE)
    texts = np.array(names.attributes.texts_of(numbers[rows]), object)
    values, groups = np.unique(texts, return_inverse=True)
    return Ranking.of(found.take(rows % max(found.size, 1)), groups, values.tolist())
