"""Convoys summed up by object or by pair."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.convoys import Convoys
from stc_engine.kernels import Floats, Ints, Matrix, offsets_of

from ...errors import InvalidInputError
from ...model.names import Names
from ...model.times import SECOND
from ...model.timing import Timing
from ..columns import Lists, Structs, Values, text_column
from ..documents import Document
from ..layers import Layer
from ..sheets import LATEST, Sheet
from ..table import ResultTable
from .filtering import ConvoyFilter
from .table import measured

SumsBy = Literal["object", "pair"]
_LOW = (1 << 32) - 1
_REPEATS = 10  # Pairs recur, so a batch may list this many times the limit before it is summed.


class SumTable(ResultTable):
    """Each row has the attributes that its objects have now."""

    def layers(self) -> Iterator[Layer]:
        yield Layer(self.kind, "The time and the distance in convoys.", self._layer_sheet())

    def _sheet(self, flat: Structs) -> Sheet:
        named = {"": "id", "other_": "other_id"}
        objects = {prefix: flat[name] for prefix, name in named.items() if name in flat.fields}
        return Sheet(flat.fields, objects, lambda: np.full(len(flat), LATEST))


class ObjectSumTable(SumTable):
    """Its rows are `ObjectSum`s."""

    kind = "objects"

    def _flat_rows(self) -> Structs:
        return self.rows


class PairSumTable(SumTable):
    """Its rows are `PairSum`s, and its CSV has a column for each of the two."""

    kind = "pairs"

    def _flat_rows(self) -> Structs:
        members, firsts = self.rows["members"].items, 2 * np.arange(len(self))
        ids = {"id": members.take(firsts), "other_id": members.take(firsts + 1)}
        return Structs({**ids, **self.rows.without("members").fields})


class _Spans(NamedTuple):
    """Each is a stay, or the overlap of two."""

    keys: Ints
    """An object's code, or a pair's two codes packed into one number."""
    convoys: Ints
    first: Ints
    stop: Ints
    rates: Matrix
    """[spans, 2] The distance and the time in front, for each interval."""


class ConvoySummer:
    """Adds up convoys that have passed a filter, in memory that grows only with the answer."""

    def __init__(
        self, by: SumsBy, wanted: ConvoyFilter, names: Names, settings: Settings, most_pairs: int
    ) -> None:
        self._by, self._wanted, self._most_pairs = by, wanted, most_pairs
        self._names, self._settings = names, settings
        self._keys = np.empty(0, np.int64)
        self._sums = np.empty((0, 4))  # Convoys, intervals, distance, and intervals in front.

    def add(self, convoys: Convoys) -> None:
        """Count twins only if the filter asks for them, and cut stays to its time."""
        if self._wanted.twins is None:
            convoys = convoys.take(convoys.twins == 0)
        keys, rows, first, stop, rates = self._spans_of(convoys)
        timing, start, end = Timing.of(self._settings), self._wanted.start, self._wanted.end
        first = first if start is None else np.maximum(first, timing.boundary_before(start))
        stop = stop if end is None else np.minimum(stop, timing.boundary_after(end))
        counts = first < stop
        if self._wanted.members.objects:
            codes = self._wanted.members.codes(self._names)
            counts &= np.isin(keys & _LOW, codes) | (np.isin(keys >> 32, codes) & (keys > _LOW))
        keys, rows, lengths = keys[counts], rows[counts], (stop - first)[counts]
        is_first_stay = np.zeros(len(keys))
        is_first_stay[np.unique(np.column_stack([keys, rows]), return_index=True, axis=0)[1]] = 1
        values = np.column_stack([is_first_stay, lengths, rates[counts] * lengths[:, None]])

        self._keys, places = np.unique(np.append(self._keys, keys), return_inverse=True)
        columns = np.vstack([self._sums, values]).T
        self._sums = np.column_stack([np.bincount(places, each) for each in columns])
        self._check_pairs(len(self._keys))

    def table(self, first: int = 0, stop: int | None = None) -> SumTable:
        """Give some of the rows, of which the longest come first."""
        ranks = self._names.ranks()
        both = np.column_stack([self._keys >> 32, self._keys & _LOW])
        both = np.take_along_axis(both, np.argsort(ranks[both], axis=1), axis=1)
        codes = both if self._by == "pair" else self._keys[:, None]
        order = np.lexsort((*ranks[codes].T[::-1], -self._sums[:, 1]))[first:stop]
        return sum_table(
            self._by, codes[order].ravel(), self._sums[order], self._names, self._settings
        )

    def __len__(self) -> int:
        return len(self._keys)

    def _spans_of(self, convoys: Convoys) -> _Spans:
        codes, rows, first, stop = (
            convoys.members,
            convoys.owners(),
            convoys.joined,
            convoys.stay_ends(),
        )
        rates = (
            np.column_stack([convoys.driven, convoys.lead]) / np.maximum(stop - first, 1)[:, None]
        )
        if self._by == "object":
            return _Spans(codes, rows, first, stop, rates)
        # Each stay is paired with those after it in its convoy.
        later = offsets_of(convoys.member_counts)[1:][rows] - np.arange(len(rows)) - 1
        self._check_pairs(int(later.sum()) // _REPEATS)
        a = np.repeat(np.arange(len(rows)), later)
        b = a + 1 + np.arange(len(a)) - np.repeat(offsets_of(later)[:-1], later)
        keys = np.maximum(codes[a], codes[b]) << 32 | np.minimum(codes[a], codes[b])
        overlaps = np.maximum(first[a], first[b]), np.minimum(stop[a], stop[b])
        # The pace of the shorter stay comes closer to that of their time together.
        longer = np.sign((stop - first)[a] - (stop - first)[b])[:, None]
        return _Spans(
            keys, rows[a], *overlaps, (rates[a] * (1 - longer) + rates[b] * (1 + longer)) / 2
        )

    def _check_pairs(self, count: int) -> None:
        if self._by == "pair" and count > self._most_pairs:
            raise InvalidInputError(
                f"These convoys have over {self._most_pairs:,} pairs (STC_MAX_PAIRS). Take a "
                "shorter time, or sum them by object.",
                "by",
            )


def sum_table(by: SumsBy, codes: Ints, sums: Matrix, names: Names, settings: Settings) -> SumTable:
    """Build the table. `codes` has one for each row, or two for a pair."""
    seconds = Timing.of(settings).length / SECOND
    convoys, intervals, distance, lead = sums.T
    ids = text_column(names.of(codes))
    columns = {
        "convoys": Values(convoys.astype(np.int64)),
        "duration": Values(_rounded(intervals * seconds)),
        "distance": measured(_rounded(distance)),
    }
    if by == "pair":
        rows = Structs({"members": Lists(np.full(len(sums), 2), ids), **columns})
        return PairSumTable(rows, _no_geometries, names, settings)
    rows = Structs({"id": ids, **columns, "lead_seconds": measured(_rounded(lead * seconds))})
    return ObjectSumTable(rows, _no_geometries, names, settings)


def _no_geometries() -> list[Document]:
    raise InvalidInputError(
        "Sums have no place on a map. Ask for a table, such as CSV, or leave `by` out.", "by"
    )


def _rounded(values: Floats) -> Floats:
    """Round off what the order of adding would show in."""
    return values.astype(np.float64).round(3)
