"""Every reader produces a batch: fixes as columns, with the rows it could not read marked."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas import REASONS, Coordinates, Reason

from .texts import Repeated, Texts
from .times import NO_TIME

EXPLAINED_PER_REASON = 1000
EXAMPLES_PER_REASON = 3
"""So many skipped rows are shown to a person."""
MEASURES = "accuracy", "altitude"
"""A source may state these of a fix beside its position."""
USUAL_KEYS = "name", "type", "route"
"""These attributes are found without options. There is always room for them."""


@dataclass
class Rejections:
    """Says why rows cannot be used. A row keeps the first reason found; all rows are counted."""

    codes: NDArray[np.uint8]
    """A usable row has 0, and any other has 1 + its reason's place in `REASONS`."""
    details: dict[int, str] = field(default_factory=dict)
    """They explain the first `EXPLAINED_PER_REASON` rows of each call to `add`."""

    @classmethod
    def none(cls, rows: int) -> "Rejections":
        return cls(np.zeros(rows, np.uint8))

    def copy(self) -> "Rejections":
        return Rejections(self.codes.copy(), dict(self.details))

    def add(self, rows: NDArray[np.int64], reason: Reason, explain: Callable[[int], str]) -> None:
        rows = rows[self.codes[rows] == 0]
        self.codes[rows] = 1 + REASONS.index(reason)
        self.details.update((row, explain(row)) for row in rows[:EXPLAINED_PER_REASON].tolist())

    def add_unread(
        self,
        unread: NDArray[np.bool_],
        name: str,
        is_blank: Callable[[int], bool],
        reason: Reason,
        describe: Callable[[int], str],
    ) -> None:
        """Reject rows whose `name` could not be read: as `missing` if blank, else for `reason`."""
        rows = np.flatnonzero(unread)
        if len(rows):
            blank = np.array([is_blank(row) for row in rows.tolist()])
            self.add(rows[blank], "missing", lambda _: f"{name} is missing")
            self.add(rows[~blank], reason, lambda row: f"{name} is {describe(row)}")

    def usable(self) -> NDArray[np.int64]:
        return np.flatnonzero(self.codes == 0)

    def having(self, reason: Reason) -> NDArray[np.bool_]:
        marked: NDArray[np.bool_] = self.codes == 1 + REASONS.index(reason)
        return marked

    def reason(self, row: int) -> Reason:
        return REASONS[int(self.codes[row]) - 1]

    def counts(self) -> dict[Reason, int]:
        totals = np.bincount(self.codes, minlength=1 + len(REASONS))
        return dict(zip(REASONS, totals[1:].tolist(), strict=True))


class Parting(NamedTuple):
    """Says how a further column could tell apart the rows that have one id and one time."""

    column: str
    option: str
    """It is `time` if the column numbers the periods of a clock, or else `id`."""
    value: str


@dataclass
class Batch:
    """Has an entry for each row of the source, in its order, whether or not the row is usable."""

    coordinates: Coordinates
    ids: Sequence[str]
    """An unreadable one is empty."""
    times: NDArray[np.int64]
    """They are microseconds since the Unix epoch, or `times.NO_TIME` where unreadable."""
    points: NDArray[np.float64]
    """They are [rows, 2] in the order of `AXES`, and NaN where unreadable."""
    rejections: Rejections
    measures: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """The source has these of `MEASURES`. They are NaN where a row states no number."""
    is_swapped: bool = False
    """The reader was told to swap the source's axes."""
    attributes: dict[str, list[Any]] = field(default_factory=dict)
    """They are by key and row, as they were sent. None says nothing, and "" ends a value."""
    doubts: list[str] = field(default_factory=list)
    """The reader warns of these in a request body, such as a column that it had to guess."""
    parting: Parting | None = None

    def heights(self, rows: NDArray[np.int64]) -> NDArray[np.float64] | None:
        return self.measures["altitude"][rows] if "altitude" in self.measures else None

    def untimed(self) -> NDArray[np.bool_]:
        """Flag the usable rows without a time, which only a reader that needs none leaves."""
        flags: NDArray[np.bool_] = (self.times == NO_TIME) & (self.rejections.codes == 0)
        return flags

    def reject_untimed(self) -> None:
        self.rejections.add(np.flatnonzero(self.untimed()), "missing", lambda _: "time is missing")


def take_ids(ids: Sequence[str], rows: NDArray[np.int64]) -> Sequence[str]:
    """`rows` ascend without repeats."""
    if len(rows) == len(ids):
        return ids
    return (
        ids.take(rows) if isinstance(ids, Texts | Repeated) else [ids[row] for row in rows.tolist()]
    )


def number_ids(ids: Sequence[str]) -> NDArray[np.int64]:
    """Give equal ids the same number, from 0 and in no particular order."""
    numbers = {name: number for number, name in enumerate(set(ids))}
    return np.fromiter(map(numbers.__getitem__, ids), np.int64, len(ids))


def join_batches(batches: Sequence[Batch], coordinates: Coordinates = "wgs84") -> Batch:
    """Join the rows of all. Adding to the result's rejections does not change theirs.

    `coordinates` are those of the result if there are no batches.
    """
    if not batches:
        return Batch(coordinates, [], np.empty(0, np.int64), np.empty((0, 2)), Rejections.none(0))
    first = batches[0]
    if len(batches) == 1:
        return replace(first, rejections=first.rejections.copy())
    rejections = Rejections(np.concatenate([batch.rejections.codes for batch in batches]))
    first_row = 0
    for batch in batches:
        for row, detail in batch.rejections.details.items():
            rejections.details[first_row + row] = detail
        first_row += len(batch.ids)
    ids = Repeated.join([batch.ids for batch in batches])
    times = np.concatenate([batch.times for batch in batches])
    points = np.concatenate([batch.points for batch in batches])
    measures = {
        name: np.concatenate([_measure_of(batch, name) for batch in batches])
        for name in MEASURES
        if any(name in batch.measures for batch in batches)
    }
    batch = Batch(first.coordinates, ids, times, points, rejections, measures, first.is_swapped)
    batch.parting = next((each.parting for each in batches if each.parting), None)
    for key in dict.fromkeys(key for each in batches for key in each.attributes):
        columns = (each.attributes.get(key) or [None] * len(each.ids) for each in batches)
        batch.attributes[key] = list(itertools.chain.from_iterable(columns))
    return batch


def _measure_of(batch: Batch, name: str) -> NDArray[np.float64]:
    return batch.measures.get(name, np.full(len(batch.ids), np.nan))
