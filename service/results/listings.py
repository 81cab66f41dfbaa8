"""The rows of the lists that are read as documents, such as events and positions."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.kernels import Ints

from ..model.coordinates import AXES
from ..model.names import Names
from ..model.times import from_text
from ..model.timing import Timing
from .columns import Values
from .documents import Document
from .sheets import LATEST, SHEET_ROWS, Sheet, describe_attributes
from .table import Page

_AXES = "<axes>"


class Row(NamedTuple):
    cells: Sequence[Any]
    id: str | None
    time: str | None = None
    """The object's attributes are those of this time, or else the latest."""


class Listing(NamedTuple):
    """Says how one kind of document becomes rows."""

    columns: tuple[str, ...]
    rows_of: Callable[[Document], Iterable[Row]]
    has_ends: bool = False
    """The rows' times are ends, so attributes are those of the interval before."""

    def sheets(self, page: Document, settings: Settings) -> Iterator[Sheet]:
        rows = iter(self.rows_of(page))
        yield self._sheet(list(itertools.islice(rows, SHEET_ROWS)), settings)
        while more := list(itertools.islice(rows, SHEET_ROWS)):
            yield self._sheet(more, settings)

    def page(self, document: Document, settings: Settings) -> Page:
        return Page(document, lambda: self.sheets(document, settings), lambda _, fields: fields)

    def attributes(self, page: Document, names: Names, settings: Settings) -> Document:
        """Return the attributes of the objects that the page names, by id."""
        return describe_attributes(self.sheets(page, settings), names)

    def _sheet(self, rows: list[Row], settings: Settings) -> Sheet:
        axes = AXES[settings.coordinates]
        header = [name for each in self.columns for name in (axes if each == _AXES else [each])]
        cells, ids, texts = zip(*rows, strict=True) if rows else ((), (), ())
        columns = zip(*cells, strict=True) if rows else [()] * len(header)

        def times() -> Ints:
            read, back = functools.cache(from_text), Timing.of(settings).length * self.has_ends
            return np.array([read(text) - back if text else LATEST for text in texts], np.int64)

        return Sheet(
            dict(zip(header, map(_column, columns), strict=True)), {"": _column(ids)}, times
        )


def _column(cells: Sequence[Any]) -> Values:
    return Values(np.fromiter(cells, object, len(cells)))


def _values(document: Document, *keys: str) -> list[Any]:
    return list(map(document.get, keys))


def _point(document: Document | None) -> list[Any]:
    axes = AXES["planar" if document and "x" in document else "wgs84"]
    return _values(document or {}, *axes)


_OF_AN_EVENT = "event_id", "event", "time", "cluster", "convoy", "related", "id", "since", "reason"


def _event_rows(page: Document) -> Iterator[Row]:
    """Yield a row for each object of an event, or one if it has none."""
    for each in page["events"]:
        cells = _values(each, "id", "type", "time", "cluster", "convoy")
        related = " ".join(map(str, each["related"]))
        moved = [(str(m["cluster"]), id_) for m in each.get("moves", ()) for id_ in m["objects"]]
        for others, id_ in moved or [(related, id_) for id_ in each["objects"] or [None]]:
            yield Row([*cells, others, id_, *_values(each, "since", "reason")], id_, each["time"])
    for id_ in page.get("members", ()):  # A cluster's life also names its members.
        yield Row([None] * len(_OF_AN_EVENT), id_, page["end"])


def _interval_rows(page: Document) -> Iterator[Row]:
    """Yield a row for each object in each interval."""
    for each in page.get("intervals", [page]):
        when = _values(each["interval"], "start", "end")
        groups = [(cluster["members"], "cluster", cluster["id"]) for cluster in each["clusters"]]
        groups += [(members, "low_density", None) for members in each["low_density"]]
        groups += [(each["outliers"], "outlier", None), (each["stationary"], "stationary", None)]
        for members, state, cluster in groups:
            for id_ in members:
                yield Row([*when, id_, state, cluster], id_, when[0])


def _stay_rows(page: Document) -> Iterator[Row]:
    for each in page["history"]:
        cells = _values(each, "start", "end", "state", "cluster")
        yield Row([page["id"], *cells], page["id"], each["end"])


def _position_rows(page: Document) -> Iterator[Row]:
    for each in page["positions"]:
        yield Row([each["id"], each["time"], *_point(each)], each["id"], each["time"])


def _object_rows(page: Document) -> Iterator[Row]:
    for each in page["objects"]:
        cells = _values(each, "id", "first_fix", "last_fix")
        yield Row([*cells, *_point(each["position"])], each["id"])


_OF_A_REJECTED_FIX = "received", "reason", "detail", "id", "time"


def _rejected_rows(page: Document) -> Iterator[Row]:
    for each in page["rejected"]:
        yield Row([*_values(each, *_OF_A_REJECTED_FIX), *_point(each)], each["id"])


EVENTS = Listing(_OF_AN_EVENT, _event_rows)
INTERVALS = Listing(("start", "end", "id", "state", "cluster"), _interval_rows)
STAYS = Listing(("id", "start", "end", "state", "cluster"), _stay_rows, has_ends=True)
POSITIONS = Listing(("id", "time", _AXES), _position_rows)
OBJECTS = Listing(("id", "first_fix", "last_fix", _AXES), _object_rows)
REJECTED = Listing((*_OF_A_REJECTED_FIX, _AXES), _rejected_rows)
