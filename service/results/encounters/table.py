"""The table of encounters."""

from collections.abc import Iterator, Mapping

import numpy as np

from api_schemas import Settings
from stc_engine.encounters import Encounters

from ...model.names import Names
from ...model.times import SECOND
from ...model.timing import Timing
from ..columns import Column, Lists, Structs, Times, Values, place_column, text_column
from ..documents import Document
from ..layers import Layer
from ..sheets import Sheet
from ..table import ResultTable
from .rankings import Ranking

_MILLISECOND = SECOND // 1000


class EncounterTable(ResultTable):
    """Its rows are `api_schemas.Encounter`s, and its CSV has a column for each of the two."""

    kind = "encounters"

    def layers(self) -> Iterator[Layer]:
        description = "A point for each encounter, where its two objects came closest."
        yield Layer(self.kind, description, self._layer_sheet(), self.geometries, "Point")

    def _flat_rows(self) -> Structs:
        members = self.rows["members"].items
        firsts = 2 * np.arange(len(self))
        ids = {"id": members.take(firsts), "other_id": members.take(firsts + 1)}
        # Released columns keep their order, in which the centre is the last.
        names = list(self.rows.without("members", "center").fields)
        names.insert(names.index("twins") + 1, "center")
        return Structs(ids | {name: self.rows[name] for name in names}).flattened()

    def _sheet(self, flat: Structs) -> Sheet:
        length = Timing.of(self.settings).length
        objects = {"": flat["id"], "other_": flat["other_id"]}
        return Sheet(flat.fields, objects, lambda: flat["end"].array - length)


class RankingTable(ResultTable):
    """Its rows sum up the encounters of any number of objects, which its CSV only counts."""

    kind = "encounters"

    def layers(self) -> Iterator[Layer]:
        description = "A point for each sum of encounters, at the place of one of them."
        yield Layer(self.kind, description, self._layer_sheet(), self.geometries, "Point")

    def _flat_rows(self) -> Structs:
        objects = {"objects": Values(self.rows["members"].counts)}
        rows = Structs({**objects, **self.rows.without("members", "leader").fields})
        return (rows.starting_with("value") if "value" in rows.fields else rows).flattened()

    def _sheet(self, flat: Structs) -> Sheet:
        return Sheet(flat.fields, {}, lambda: np.empty(0, np.int64))


def encounter_table(found: Encounters | Ranking, names: Names, settings: Settings) -> ResultTable:
    if isinstance(found, Encounters):
        rows = Structs(_columns(found, _pairs(found, names), names, settings))
        return EncounterTable(rows, lambda: place_points(rows), names, settings)
    sums = found.sums._replace(mean_lead=np.zeros(found.size))
    columns = dict(_columns(sums, _all_members(found, names), names, settings))
    if found.values is not None:
        columns["value"] = text_column(found.values)
    rows = Structs(columns)
    return RankingTable(rows, lambda: place_points(rows), names, settings)


def place_points(rows: Structs) -> list[Document]:
    """Return each row's place as a GeoJSON point. An older service gives only the centre."""
    is_older = any(each.missing is not None and each.missing.any() for each in _axes(rows, "place"))
    axes = _axes(rows, "center" if is_older else "place")
    positions = np.column_stack([each.array for each in axes]).tolist()
    return [{"type": "Point", "coordinates": position} for position in positions]


def _axes(rows: Structs, name: str) -> tuple[Values, Values]:
    axes = rows[name].fields
    return (axes["lon"], axes["lat"]) if "lon" in axes else (axes["x"], axes["y"])


def _columns(
    found: Encounters, members: Lists, names: Names, settings: Settings
) -> Mapping[str, Column]:
    length = Timing.of(settings).length
    seconds = length / SECOND
    return {
        "members": members,
        "start": Times(found.first * length),
        "end": Times(found.stop * length),
        "duration": Values(found.length * float(length) / SECOND),
        "count": Values(found.counts),
        "least_distance": Values(found.least_distance),
        "mean_distance": Values(found.mean_distance),
        "speed": Values(found.mean_move / seconds),
        "center": place_column(found.centres, settings.coordinates),
        "others": Values(found.others),
        "twins": Values(found.is_twin),
        "distance": Values(found.travelled),
        "closest": Values(found.closest),
        "closest_time": _closest_times(found, length),
        "place": place_column(found.places, settings.coordinates),
        "leader": _leaders(found, names, seconds),
        "mean_headway": Values(np.nan_to_num(found.mean_lag) * seconds, np.isnan(found.mean_lag)),
    }


def _pairs(found: Encounters, names: Names) -> Lists:
    ids = text_column(names.of(np.column_stack([found.ones, found.partners]).ravel()))
    ids.array.reshape(-1, 2).sort(axis=1)
    return Lists(np.full(found.size, 2), ids)


def _all_members(ranking: Ranking, names: Names) -> Lists:
    order = np.lexsort((names.ranks()[ranking.codes], ranking.owners))
    counts = np.bincount(ranking.owners, minlength=ranking.size)
    return Lists(counts, text_column(names.of(ranking.codes[order])))


def _closest_times(found: Encounters, length: int) -> Times:
    """Round them to milliseconds within their intervals, since the rest is rounding error."""
    intervals, shares = np.divmod(found.closest_at, 1)
    offsets = np.rint(shares * length / _MILLISECOND).astype(np.int64) * _MILLISECOND
    return Times(intervals.astype(np.int64) * length + np.minimum(offsets, length))


def _leaders(found: Encounters, names: Names, seconds: float) -> Values:
    """Two that drive abreast have no leader."""
    has_one = np.abs(found.mean_lead) * seconds >= 1e-3
    ids = np.full(found.size, None)
    ids[has_one] = names.of(np.where(found.mean_lead > 0, found.ones, found.partners)[has_one])
    return Values(ids)
