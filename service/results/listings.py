"""Each kind of answer as rows. They are its CSV, and they say which objects it names when."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.kernels import allow_interrupt

from ..model.coordinates import AXES
from ..model.names import Names
from ..model.times import from_text
from ..model.timing import Timing
from .documents import Document
from .sheets import _encode_columns as encode_columns
from .sheets import encode_table

_AXES = "<axes>"
_LATEST = 2**62
_ROWS_AT_ONCE = 10_000


class Row(NamedTuple):
    cells: Sequence[Any]
    ids: Sequence[str | None] = ()
    """One for each of the listing's `prefixes`."""
    time: str | None = None
    """Attributes are those of this time; if it is None, the latest."""


class ListedCells(NamedTuple):
    """Some rows, column by column. An answer that is too large for documents holds `sheets`."""

    cells: Sequence[Sequence[Any]]
    ids: Sequence[Sequence[str | None]]
    times: Sequence[str | None]


class Listing(NamedTuple):
    """How one kind of answer becomes rows."""

    columns: tuple[str, ...]
    rows_of: Callable[[Document], Iterable[Row]]
    prefixes: tuple[str, ...] = ("",)
    """Of the columns for the attributes of each object in a row."""
    has_ends: bool = False
    """The rows' times are ends, so attributes are those of the interval before."""

    def attributes(self, page: Document, names: Names, settings: Settings) -> Document:
        """By id, as of the last time at which the page names it. Those without any are left out."""
        rows, latest = list(self.rows_of(page)), dict[str, int]()
        for row, time in zip(rows, self._times([row.time for row in rows], settings), strict=True):
            for id_ in filter(None, row.ids):
                latest[id_] = max(latest.get(id_, time), time)
        times = np.array(list(latest.values()), np.int64)
        described = names.attributes.describe(names.codes_of(list(latest)), times)
        return {id_: each for id_, each in zip(latest, described, strict=True) if each}

    def header(self, keys: Sequence[str], settings: Settings) -> bytes:
        """With columns for the attributes of these keys."""
        axes = AXES[settings.coordinates]
        names = [name for each in self.columns for name in (axes if each == _AXES else [each])]
        for prefix, key in itertools.product(self.prefixes, keys):
            name = prefix + key
            while name in names:
                name = f"attribute_{name}"
            names.append(name)
        return encode_table([names])

    def lines(self, page: Document, keys: Sequence[str], names: Names, settings: Settings) -> bytes:
        sheets = page["sheets"] if "sheets" in page else self._sheets(page)
        return b"".join(self._encode(sheet, keys, names, settings) for sheet in sheets)

    def _sheets(self, page: Document) -> Iterator[ListedCells]:
        rows = iter(self.rows_of(page))
        while some := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            cells, ids, times = zip(*some, strict=True)
            yield ListedCells(list(zip(*cells, strict=True)), list(zip(*ids, strict=True)), times)

    def _encode(
        self, sheet: ListedCells, keys: Sequence[str], names: Names, settings: Settings
    ) -> bytes:
        allow_interrupt()
        attributes, columns = names.attributes, list(sheet.cells)
        if keys:
            times = np.array(self._times(sheet.times, settings), np.int64)
            for ids in sheet.ids:
                codes = names.codes_of([id_ or "" for id_ in ids])
                values = (attributes.timeline(key).at(codes, times) for key in keys)
                columns += map(attributes.texts_of, values)
        return encode_columns(columns)

    def to_csv(self, page: Document, names: Names, settings: Settings) -> bytes:
        keys = names.attributes.keys
        return self.header(keys, settings) + self.lines(page, keys, names, settings)

    def _times(self, texts: Sequence[str | None], settings: Settings) -> list[int]:
        read, back = functools.cache(from_text), Timing.of(settings).length * self.has_ends
        return [read(text) - back if text else _LATEST for text in texts]


def _values(document: Document, *keys: str) -> list[Any]:
    return list(map(document.get, keys))


def _point(document: Document | None) -> list[Any]:
    axes = AXES["planar" if document and "x" in document else "wgs84"]
    return _values(document or {}, *axes)


_OF_A_CONVOY = "start", "end", "active", "size", "duration", "distance", "speed"


def _convoy_rows(page: Document) -> Iterator[Row]:
    """One for each stay of a member."""
    for convoy in page.get("convoys") or [each["properties"] for each in page.get("features", [])]:
        for stay in convoy["memberships"]:
            cells = [*_values(stay, "id", "joined", "left"), *_values(convoy, *_OF_A_CONVOY)]
            yield Row([convoy["id"], *cells], [stay["id"]], stay["left"] or convoy["end"])


OF_AN_ENCOUNTER = (
    *("start", "end", "duration", "count"),
    *("least_distance", "mean_distance", "speed", "others", "twins"),
)


def _encounter_rows(page: Document) -> Iterator[Row]:
    """Only for their attributes: a table of encounters comes in sheets."""
    return (Row((), each["members"], each["end"]) for each in page["encounters"])


def _event_rows(page: Document) -> Iterator[Row]:
    """One for each object of an event, or else one."""
    for each in page["events"]:
        cells = _values(each, "id", "type", "time", "cluster", "convoy")
        related = " ".join(map(str, each["related"]))
        for id_ in each["objects"] or [None]:
            yield Row([*cells, related, id_], [id_], each["time"])
    for id_ in page.get("members", ()):  # Of a cluster's life.
        yield Row((), [id_], page["end"])


def _interval_rows(page: Document) -> Iterator[Row]:
    """One for each object in each interval."""
    for each in page.get("intervals", [page]):
        when = _values(each["interval"], "start", "end")
        groups = [(cluster["members"], "cluster", cluster["id"]) for cluster in each["clusters"]]
        groups += [(members, "low_density", None) for members in each["low_density"]]
        groups += [(each["outliers"], "outlier", None), (each["stationary"], "stationary", None)]
        for members, state, cluster in groups:
            for id_ in members:
                yield Row([*when, id_, state, cluster], [id_], when[0])


_OF_A_RANGE = "from", "to", "first_interval", "stop_interval"


def _range_rows(document: Document) -> Iterator[Row]:
    """One for each object in each range."""
    # A range may join several windows, so its members' decisions have no one answer.
    decisions = [] if "ranges" in document else document.get("decisions", [])
    rejoined = {each["object"] for each in decisions if each["joined"]}
    for found in document.get("ranges", [document]):
        when = _values(found, *_OF_A_RANGE)
        for cluster in found["clusters"]:
            for id_ in cluster["members"]:
                state = "rejoined" if id_ in rejoined else "member"
                yield Row([id_, cluster["id"], state, *when], [id_], found["to"])
        for id_ in found["outliers"]:
            yield Row([id_, None, "outlier", *when], [id_], found["to"])


def _stay_rows(page: Document) -> Iterator[Row]:
    for each in page["history"]:
        cells = _values(each, "start", "end", "state", "cluster")
        yield Row([page["id"], *cells], [page["id"]], each["end"])


def _position_rows(page: Document) -> Iterator[Row]:
    for each in page["positions"]:
        yield Row([each["id"], each["time"], *_point(each)], [each["id"]], each["time"])


def _object_rows(page: Document) -> Iterator[Row]:
    for each in page["objects"]:
        cells = _values(each, "id", "first_fix", "last_fix")
        yield Row([*cells, *_point(each["position"])], [each["id"]])


_OF_A_REJECTED_FIX = "received", "reason", "detail", "id", "time"


def _rejected_rows(page: Document) -> Iterator[Row]:
    for each in page["rejected"]:
        yield Row([*_values(each, *_OF_A_REJECTED_FIX), *_point(each)], [each["id"]])


CONVOYS = Listing(("convoy", "id", "joined", "left", *_OF_A_CONVOY), _convoy_rows, has_ends=True)
ENCOUNTERS = Listing(
    ("id", "other_id", *OF_AN_ENCOUNTER, _AXES), _encounter_rows, ("", "other_"), has_ends=True
)
EVENTS = Listing(("event_id", "event", "time", "cluster", "convoy", "related", "id"), _event_rows)
INTERVALS = Listing(("start", "end", "id", "state", "cluster"), _interval_rows)
RANGES = Listing(("id", "cluster", "state", *_OF_A_RANGE), _range_rows, has_ends=True)
STAYS = Listing(("id", "start", "end", "state", "cluster"), _stay_rows, has_ends=True)
POSITIONS = Listing(("id", "time", _AXES), _position_rows)
OBJECTS = Listing(("id", "first_fix", "last_fix", _AXES), _object_rows)
REJECTED = Listing((*_OF_A_REJECTED_FIX, _AXES), _rejected_rows)
