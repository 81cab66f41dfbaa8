"""Turn a table of any format into fixes, a chunk at a time."""

import functools
import reprlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas import Coordinates, Reason

from ..model.ahead import ahead
from ..model.batch import EXPLAINED_PER_REASON, Batch, Rejections, join_batches
from ..model.coordinates import AXES
from ..model.texts import Repeated
from ..model.times import NO_TIME
from .cells.column import Cells, Integers
from .cells.ids import JOINER, IdReader
from .cells.times import DateOrder
from .cells.typed import may_be_rounded
from .cells.zones import read_zone
from .charsets import printable
from .columns.choice import Columns, choose_columns
from .columns.degrees import check_degrees
from .columns.sample import Sample
from .columns.time_columns import TimeColumns
from .options import Context
from .table import Chunk, Table, is_blank
from .values import MAX_ID_LENGTH

_ROWS_WITHOUT_REPEATS = 20

_quote = reprlib.Repr()
_quote.maxstring = 60

_ROUNDED_IDS = (
    "The ids are floats that are too large to be exact, so different objects may have become one. "
    "Load them as integers or as text."
)


class Piece(NamedTuple):
    """Holds one chunk's fixes. Rows without a time may be left unmarked."""

    batch: Batch
    """Its dates are read with the day first."""
    month_first: Integers | None
    """These are its times with the month first, if any of those differ."""
    places: Integers

    def settled(self, day_first: bool) -> Batch:
        if self.month_first is None:
            return self.batch
        times, others = (self.batch.times, self.month_first)[:: 1 if day_first else -1]
        self.batch.times = times
        self.batch.rejections.add(
            np.flatnonzero((times == NO_TIME) & (others != NO_TIME)),
            "bad_time",
            lambda _: f"time is no date with the {'day' if day_first else 'month'} first",
        )
        return self.batch


class Conversion:
    """Chooses the columns at once. Then the table can be read, once."""

    def __init__(self, table: Table, context: Context, in_parallel: bool = False) -> None:
        self.table, self.context = table, context
        self.columns: Columns | None = None
        self._axis_columns = "", ""
        self._ids = IdReader(context)
        self._explained = Counter[Reason]()
        self._chunks = table.chunks
        if (first := next(table.chunks, None)) is None:
            return
        # One core can split the next chunk while another converts this one.
        following = ahead(table.chunks, 1) if in_parallel else table.chunks
        self._chunks = following if context.is_continued else chain([first], following)
        if table.names:
            sample = Sample(table, first, context)
            self.columns = choose_columns(sample)
            one, other = map(sample.label, self.columns.position.columns)
            self._axis_columns = one, other

    @property
    def coordinates(self) -> Coordinates:
        if self.columns is None:
            return self.context.options.coordinates or "wgs84"
        return self.columns.position.coordinates

    @property
    def date_order(self) -> DateOrder:
        """Give what the rows so far have said about the order of day and month."""
        return self.columns.time.reader.order if self.columns and self.columns.time else DateOrder()

    def pieces(self) -> Iterator[Piece]:
        """At the end, the context has the warnings about the table as a whole."""
        context, tally = self.context, self.context.tally
        for chunk in self._chunks:
            piece = self._convert(chunk)
            batch = piece.batch
            if not (tally.rows or context.is_continued) and batch.coordinates == "wgs84":
                check_degrees(batch.points, *self._axis_columns, context)
            tally.rows += len(batch.ids)
            is_untimed = batch.rejections.having("missing") & (batch.times == NO_TIME)
            tally.untimed += int(is_untimed.sum())
            yield piece
        tally.has_repeated_ids = len(set(self._ids.values())) != tally.rows
        if context.stretch is None:
            remark_on_table(context)

    def to_batch(self) -> Batch:
        """Read the whole table, if no other is read with it."""
        pieces = list(self.pieces())
        day_first = self.date_order.settle(self.context)
        return join_batches([piece.settled(day_first) for piece in pieces], self.coordinates)

    def _convert(self, chunk: Chunk) -> Piece:
        rows = len(chunk.places)
        rejections = Rejections.none(rows)
        rejections.add(
            np.array(list(chunk.damaged), np.int64), "invalid", chunk.damaged.__getitem__
        )
        times, points = np.full(rows, NO_TIME), np.full((rows, 2), np.nan)
        batch = Batch(
            self.coordinates, Repeated([""], np.zeros(rows, np.int32)), times, points, rejections
        )
        month_first = None
        if (columns := self.columns) is None:
            rejections.add(np.arange(rows), "missing", lambda _: "the row is empty")
        else:
            batch.ids = self._read_ids(chunk, columns, rejections)
            if columns.time:
                batch.times, month_first = self._read_times(chunk, columns.time, rejections)
            if periods := columns.periods:
                cells = Cells.of(chunk.column(periods.column))
                batch.times, month_first = periods.read(batch.times, cells, rejections), None
            batch.parting = columns.parting
            self._read_points(chunk, columns, batch)
            batch.measures |= columns.quality.read_measures(chunk)
            batch.attributes = columns.attributes.read(chunk)
            columns.quality.reject_marked(chunk, self.table.names, rejections)
        self._limit_details(rejections)
        return Piece(batch, month_first, np.asarray(chunk.places, np.int64))

    def _limit_details(self, rejections: Rejections) -> None:
        for row in sorted(rejections.details):
            self._explained[rejections.reason(row)] += 1
            if self._explained[rejections.reason(row)] > EXPLAINED_PER_REASON:
                del rejections.details[row]

    def _read_ids(self, chunk: Chunk, columns: Columns, rejections: Rejections) -> Repeated:
        file_id = self.context.file_id
        parts = []
        for index in columns.id:
            cells = Cells.of(chunk.column(index))
            if may_be_rounded(cells) and _ROUNDED_IDS not in self.context.warnings:
                self.context.warnings.append(_ROUNDED_IDS)
            texts, which = cells.distinct()
            parts.append(Repeated(list(map(self._ids.__getitem__, texts)), which))
            _reject(rejections, _are_empty(parts[-1]), "id", cells, "invalid", self._ids.explain)
        if file_id is not None and columns.id in ([], [self.table.track_column]):
            # Other files number their tracks the same way.
            parts.insert(0, Repeated([file_id], np.zeros(len(chunk.places), np.int32)))
        if len(parts) == 1:
            return parts[0]
        ids = functools.reduce(self._join_ids, parts)
        too_long = f"id is longer than {MAX_ID_LENGTH} characters"
        rejections.add(np.flatnonzero(_are_empty(ids)), "invalid", lambda _: too_long)
        return ids

    def _join_ids(self, ones: Repeated, others: Repeated) -> Repeated:
        count = len(others.texts)
        pairs, which = np.unique(ones.which * np.int64(count) + others.which, return_inverse=True)
        texts = ((ones.texts[pair // count], others.texts[pair % count]) for pair in pairs.tolist())
        joined = [self._ids[JOINER.join(pair)] if all(pair) else "" for pair in texts]
        return Repeated(joined, which.astype(np.int32))

    def _read_times(
        self, chunk: Chunk, time: TimeColumns, rejections: Rejections
    ) -> tuple[Integers, Integers | None]:
        cells = time.cells(chunk.column).blanked(np.array(list(chunk.damaged), np.int64))
        day_first, month_first = time.read(cells, chunk.column, weigh=True)
        unread = (day_first == NO_TIME) & (month_first == NO_TIME)
        if not self.context.options.need_times:
            unread[unread] = ~cells.take(np.flatnonzero(unread)).mapped(is_blank, bool)
        if time.zones is not None and unread.any():
            zones = Cells.of(chunk.column(time.zones))
            is_unknown = unread & ~zones.mapped(read_zone, bool)
            _reject(rejections, is_unknown, "the zone", zones, "bad_time", lambda _: "not known")
        _reject(rejections, unread, "time", cells, "bad_time", time.reader.explain)
        return day_first, None if np.array_equal(day_first, month_first) else month_first

    def _read_points(self, chunk: Chunk, columns: Columns, batch: Batch) -> None:
        points = columns.position.cells(chunk.column)
        for axis, (name, cells) in enumerate(zip(AXES[self.coordinates], points.axes, strict=True)):
            batch.points[:, axis] = values = columns.position.read(cells, axis)
            _reject(
                batch.rejections, np.isnan(values), name, cells, "invalid", lambda _: "not a number"
            )
        batch.points[list(chunk.damaged)] = np.nan
        columns.position.finish(batch, points)
        batch.is_swapped = self.context.options.swap_axes


def remark_on_table(context: Context) -> None:
    """Word what the tally of a whole table shows."""
    tally = context.tally
    if tally.passed_over:
        context.choices.append(f"empty, comment and repeated header lines: {tally.passed_over:,}")
    if context.file_id is None:  # A request may hold one fix of each object.
        return
    if not tally.rows:
        context.warnings.append("There are no data rows.")
    if tally.rows >= _ROWS_WITHOUT_REPEATS and not tally.has_repeated_ids:
        context.warnings.append(
            "Every row has another id, so no object has a track. If the id is a row number, "
            f"name the object's column with {context.spell(id='COLUMN')}."
        )
    if context.options.need_times and tally.untimed > tally.rows / 4:
        context.warnings.append(
            f"{tally.untimed:,} of {tally.rows:,} rows have no time. "
            f"{context.spell_routes()} compares routes without times."
        )


def _are_empty(ids: Repeated) -> NDArray[np.bool_]:
    if all(ids.texts):
        return np.zeros(len(ids), np.bool_)
    return np.array([not text for text in ids.texts])[ids.which]


def _reject(
    rejections: Rejections,
    unread: NDArray[np.bool_],
    name: str,
    cells: Sequence[str],
    reason: Reason,
    explain: Callable[[str], str],
) -> None:
    rejections.add_unread(
        unread,
        name,
        lambda row: is_blank(cells[row]),
        reason,
        lambda row: f"{_quote.repr(printable(cells[row]))}, {explain(cells[row])}",
    )
