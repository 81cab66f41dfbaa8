"""Convoys as they are reported: packed arrays, with no Python object per convoy."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import Floats, Ints, offsets_of, rows_in

STILL_THERE = -(1 << 62)
"""The value of `Convoys.left` for a member that has not left."""
STOPPED, FELL_SILENT, DROVE_APART = 1, 2, 3
"""These are the reasons for leaving a convoy, and 0 is none. They are stored, and never change."""
REASONS = None, "stopped", "silent", "apart"

_LISTS = {
    "member_counts": ("members", "joined", "left", "reasons", "driven", "lead"),
    "absence_counts": ("absent", "absent_from", "absent_until", "absent_apart"),
    "path_counts": ("path_x", "path_y", "path_z"),
}
_FLOATS = "distance", "driven", "lead", *_LISTS["path_counts"]


@dataclass(frozen=True, eq=False)
class Convoys:
    """Convoys as columns. Times are boundaries: interval k runs from boundary k to k + 1.

    Each `*_counts` says how many entries of the arrays after it belong to each convoy.
    """

    ids: Ints
    start: Ints
    end: Ints
    """The end of the last interval in which at least `min_size` members travelled together."""
    distance: Floats
    merged_into: Ints
    """The id of the convoy that the members went on in, or 0."""
    unlisted_members: Ints
    unlisted_absences: Ints
    twins: Ints
    """1 if its members mostly had the very same positions, as one object under several ids has."""
    member_counts: Ints
    members: Ints
    """The members' codes. An object that left and came back is listed once for each stay."""
    joined: Ints
    left: Ints
    reasons: Ints
    """Why the member left. It is 0 if it has not, or if the whole convoy ended or merged."""
    driven: Floats
    """The member's own distance in the stay. It and `lead` are NaN in data of older formats."""
    lead: Floats
    """The intervals for which it was in front."""
    absence_counts: Ints
    absent: Ints
    absent_from: Ints
    absent_until: Ints
    absent_apart: Ints
    """1 if the member was seen away from the others, 0 if it only sent no data."""
    path_counts: Ints
    path_x: Floats
    path_y: Floats
    path_z: Floats

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def empty(cls) -> "Convoys":
        return cls.from_arrays({field.name: np.empty(0) for field in dataclasses.fields(cls)})

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Convoys":
        columns: dict[str, Any] = {
            name: np.asarray(values, np.float64 if name in _FLOATS else np.int64)
            for name, values in arrays.items()
        }
        return cls(**columns)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Return the columns as flat int64 and float64 arrays."""
        return dict(vars(self))

    @classmethod
    def concatenate(cls, parts: Sequence["Convoys"]) -> "Convoys":
        if len(filled := [part for part in parts if len(part)]) < 2:
            return filled[0] if filled else NO_CONVOYS
        arrays = [part.to_arrays() for part in filled]
        return cls(**{name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]})

    def take(self, rows: NDArray[Any]) -> "Convoys":
        """Select the convoys at these indices, or where these flags are true."""
        arrays = self.to_arrays()
        taken = {}
        for counter, names in _LISTS.items():
            offsets = offsets_of(arrays[counter])
            entries = rows_in(offsets[:-1][rows], offsets[1:][rows])[1]
            taken.update({name: arrays.pop(name)[entries] for name in names})
        return Convoys(**taken, **{name: values[rows] for name, values in arrays.items()})

    def owners(self) -> Ints:
        """Give the convoy's row for each stay."""
        return np.repeat(np.arange(len(self)), self.member_counts)

    def stay_ends(self) -> Ints:
        """Give `left` for each stay, with the convoy's end for a member that is still there."""
        return np.where(self.left == STILL_THERE, self.end[self.owners()], self.left)

    def codes(self) -> Ints:
        """List every object that is mentioned, ascending."""
        return np.union1d(self.members, self.absent)


NO_CONVOYS = Convoys.empty()


def renumber(ids: Ints, new_ids: Mapping[int, int]) -> Ints:
    """Return a copy in which each id that is a key of `new_ids` is replaced by its value."""
    result = ids.copy()
    rows = np.flatnonzero(np.isin(ids, list(new_ids)))
    result[rows] = [new_ids[id_] for id_ in ids[rows].tolist()]
    return result


class MemberChanges(NamedTuple):
    """An entry for each member that has joined or left a convoy."""

    convoys: Ints
    """The convoy's id."""
    codes: Ints
    since: Ints
    reasons: Ints
    """It is 0 for one that has joined."""
    companion_counts: Ints
    companions: Ints
    """The convoy's most senior members, for filters that ask what two members share."""


NO_CHANGES = MemberChanges._make(np.empty((6, 0), np.int64))


class ConvoyUpdate(NamedTuple):
    """What became known in one interval. The convoys' own `start` and `end` lie before it."""

    interval: int
    started: Convoys
    ended: Convoys
    joined: MemberChanges = NO_CHANGES
    left: MemberChanges = NO_CHANGES

    def has_news(self) -> bool:
        return bool(self.started or self.ended or len(self.joined.codes) or len(self.left.codes))
