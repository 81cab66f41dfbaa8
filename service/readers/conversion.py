"""From a table of any format to fixes, a chunk at a time."""

import reprlib
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from api_schemas import Coordinates, Reason

from ..model.batch import EXPLAINED_PER_REASON, Batch, Rejections
from ..model.coordinates import AXES
from ..model.times import NO_TIME
from .cells.ids import JOINER, IdReader
from .cells.times import DateOrder
from .charsets import printable
from .columns.choice import Columns, choose_columns
from .columns.sample import Sample
from .options import Context
from .table import Chunk, Table, is_blank
from .values import MAX_ID_LENGTH

Scalar = TypeVar("Scalar", bound=np.generic)

_quote = reprlib.Repr()
_quote.maxstring = 60


class Conversion:
    """Reads the whole table. Dates stay open to both orders until `to_batch`."""

    def __init__(self, table: Table, context: Context) -> None:
        self.table, self.context = table, context
        self.columns: Columns | None = None
        self.labels: list[str] = []
        self._ids = IdReader(context)
        # Arrays, because the garbage collector would walk a growing list again and again.
        self._names = [np.empty(0, object)]
        self._times = [(np.empty(0, np.int64),) * 2]
        self._points = [np.empty((0, 2))]
        self._measures = defaultdict[str, list[NDArray[np.float64]]](list)
        self._attributes = defaultdict[str, list[NDArray[np.object_]]](list)
        self._places = [np.empty(0, np.int64)]
        self._codes = [np.empty(0, np.uint8)]
        self._details: dict[int, str] = {}
        self._explained = Counter[Reason]()
        self._rows = 0
        first = next(table.chunks, None)
        if first is not None:
            self._read(first)

    @property
    def coordinates(self) -> Coordinates:
        if self.columns is None:
            return self.context.options.coordinates or "wgs84"
        return self.columns.position.coordinates

    @property
    def date_order(self) -> DateOrder:
        return self.columns.time.reader.order if self.columns and self.columns.time else DateOrder()

    def places(self) -> NDArray[np.int64]:
        return _drain(self._places)

    def to_batch(self, day_first_elsewhere: bool | None = None) -> Batch:
        """Hands the rows over, so it works once. Rows without a time may be left unmarked."""
        day_first = self._settle_order(day_first_elsewhere)
        times = np.concatenate([pair[not day_first] for pair in self._times])
        rejections = Rejections(_drain(self._codes), self._details)
        other = np.concatenate([pair[day_first] != NO_TIME for pair in self._times])
        rejections.add(
            np.flatnonzero(other & (times == NO_TIME)),
            "bad_time",
            lambda _: f"time is no date with the {'day' if day_first else 'month'} first",
        )
        self._times.clear()
        ids = _drain(self._names).tolist()
        measures = {name: _drain(parts) for name, parts in self._measures.items()}
        batch = Batch(self.coordinates, ids, times, _drain(self._points), rejections, measures)
        batch.attributes = {key: _drain(parts).tolist() for key, parts in self._attributes.items()}
        if self.columns:
            first, second = self.columns.position.columns
            batch.axis_columns = self.labels[first], self.labels[second]
        return batch

    def _settle_order(self, elsewhere: bool | None) -> bool:
        order = self.date_order
        if order == DateOrder():
            return True
        day_first = order.verdict()
        if day_first is None and order.only_day_first:
            raise self.context.ask_date_order(
                f"{order.only_day_first:,} dates have the day first and "
                f"{order.only_month_first:,} the month."
            )
        day_first = elsewhere if day_first is None else day_first
        if day_first is None:
            raise self.context.ask_date_order(
                f"In {order.doubtful!r} the day or the month may come first, and no other date "
                "settles it."
            )
        self.context.choices.append(f"dates: {'day' if day_first else 'month'} first")
        return day_first

    def _read(self, first: Chunk) -> None:
        if not self.table.names:
            self._add_unreadable(first)
            return
        sample = Sample(self.table, first, self.context)
        self.columns = choose_columns(sample)
        self.labels = [sample.label(index) for index in range(len(self.table.names))]
        for chunk in chain([first], self.table.chunks):
            self._add(chunk, self.columns)

    def _add_unreadable(self, first: Chunk) -> None:
        """For records that have no fields at all."""
        for chunk in chain([first], self.table.chunks):
            rows = len(chunk.places)
            rejections = self._start(chunk)
            rejections.add(np.arange(rows), "missing", lambda _: "the row is empty")
            self._names.append(np.full(rows, "", object))
            self._times.append((np.full(rows, NO_TIME),) * 2)
            self._points.append(np.full((rows, 2), np.nan))
            self._finish(chunk, rejections)

    def _add(self, chunk: Chunk, columns: Columns) -> None:
        rejections = self._start(chunk)
        self._names.append(self._read_ids(chunk, columns, rejections))
        points = np.empty((len(chunk.places), 2))
        self._times.append(self._read_times(chunk, columns, rejections))
        for axis, name in enumerate(AXES[self.coordinates]):
            cells = columns.position.cells(chunk.column, axis)
            points[:, axis] = columns.position.read(cells, axis)
            unread = np.isnan(points[:, axis])
            _reject(rejections, unread, name, cells, "invalid", lambda _: "not a number")
        points[list(chunk.damaged)] = np.nan
        self._points.append(points)
        for name, values in columns.quality.read_measures(chunk).items():
            self._measures[name].append(values)
        for key, texts in columns.attributes.read(chunk).items():
            self._attributes[key].append(np.array(texts, object))
        columns.quality.reject_marked(chunk, self.table.names, rejections)
        self._finish(chunk, rejections)

    def _start(self, chunk: Chunk) -> Rejections:
        rejections = Rejections.none(len(chunk.places))
        damaged = np.array(list(chunk.damaged), np.int64)
        rejections.add(damaged, "invalid", chunk.damaged.__getitem__)
        return rejections

    def _finish(self, chunk: Chunk, rejections: Rejections) -> None:
        for row, detail in sorted(rejections.details.items()):
            reason = rejections.reason(row)
            if self._explained[reason] < EXPLAINED_PER_REASON:
                self._explained[reason] += 1
                self._details[self._rows + row] = detail
        self._codes.append(rejections.codes)
        self._places.append(_to_array(chunk.places))
        self._rows += len(chunk.places)

    def _read_ids(
        self, chunk: Chunk, columns: Columns, rejections: Rejections
    ) -> NDArray[np.object_]:
        file_id = self.context.file_id
        rows = len(chunk.places)
        parts = []
        for index in columns.id:
            cells = chunk.column(index)
            parts.append(list(map(self._ids.__getitem__, cells)))
            if not all(parts[-1]):
                unread = np.array(parts[-1], object) == ""
                _reject(rejections, unread, "id", cells, "invalid", self._ids.explain)
        if file_id is not None and columns.id in ([], [self.table.track_column]):
            parts.insert(0, [file_id] * rows)  # Other files number their tracks the same way.
        if len(parts) == 1:
            return np.array(parts[0], object)
        joined = [JOINER.join(each) if all(each) else "" for each in zip(*parts, strict=True)]
        names = np.array(list(map(self._ids.__getitem__, joined)), object)
        too_long = f"id is longer than {MAX_ID_LENGTH} characters"
        rejections.add(np.flatnonzero(names == ""), "invalid", lambda _: too_long)
        return names

    def _read_times(
        self, chunk: Chunk, columns: Columns, rejections: Rejections
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        if columns.time is None:
            absent = np.full(len(chunk.places), NO_TIME)
            return absent, absent
        cells = columns.time.cells(chunk.column)
        for row in chunk.damaged:
            cells[row] = ""
        day_first, month_first = columns.time.reader.read(cells)
        unread = (day_first == NO_TIME) & (month_first == NO_TIME)
        if not self.context.options.need_times:
            unread[unread] = [not is_blank(cells[row]) for row in np.flatnonzero(unread).tolist()]
        _reject(rejections, unread, "time", cells, "bad_time", columns.time.reader.explain)
        return day_first, month_first


def _reject(
    rejections: Rejections,
    unread: NDArray[np.bool_],
    name: str,
    cells: list[str],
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


def _to_array(places: Sequence[int]) -> NDArray[np.int64]:
    if isinstance(places, range):
        return np.arange(places.start, places.stop)
    return np.array(places, np.int64)


def _drain(parts: list[NDArray[Scalar]]) -> NDArray[Scalar]:
    whole = np.concatenate(parts)
    parts.clear()
    return whole
