"""The table of encounters."""

from collections.abc import Mapping

import numpy as np

from api_schemas import Settings
from stc_engine.encounters import Encounters

from ...model.coordinates import AXES, from_cartesian
from ...model.names import Names
from ...model.times import SECOND
from ...model.timing import Timing
from ..columns import Column, Lists, Structs, Times, Values, text_column
from ..documents import Document
from ..sheets import Sheet
from ..table import ResultTable


class EncounterTable(ResultTable):
    """Its rows are `api_schemas.Encounter`s, and its CSV has a column for each of the two."""

    kind = "encounters"

    def _flat_rows(self) -> Structs:
        members = self.rows["members"].items
        firsts = 2 * np.arange(len(self))
        measures = self.rows.without("members", "center").fields
        ids = {"id": members.take(firsts), "other_id": members.take(firsts + 1)}
        return Structs({**ids, **measures, "center": self.rows["center"]}).flattened()

    def _sheet(self, flat: Structs) -> Sheet:
        length = Timing.of(self.settings).length
        objects = {"": flat["id"], "other_": flat["other_id"]}
        return Sheet(flat.fields, objects, lambda: flat["end"].array - length)


def encounter_table(found: Encounters, names: Names, settings: Settings) -> EncounterTable:
    length = Timing.of(settings).length
    columns: Mapping[str, Column] = {
        "members": _members(found, names),
        "start": Times(found.first * length),
        "end": Times(found.stop * length),
        "duration": Values(found.length * float(length) / SECOND),
        "count": Values(found.counts),
        "least_distance": Values(found.least_distance),
        "mean_distance": Values(found.mean_distance),
        "speed": Values(found.mean_move / (length / SECOND)),
        "center": _centers(found, settings),
        "others": Values(found.others),
        "twins": Values(found.mean_distance == 0),
    }
    rows = Structs(columns)
    return EncounterTable(rows, lambda: center_points(rows), names, settings)


def center_points(rows: Structs) -> list[Document]:
    """Return each encounter's centre as a GeoJSON point."""
    axes = rows["center"].fields
    east, north = (axes["lon"], axes["lat"]) if "lon" in axes else (axes["x"], axes["y"])
    positions = np.column_stack([east.array, north.array]).tolist()
    return [{"type": "Point", "coordinates": position} for position in positions]


def _members(found: Encounters, names: Names) -> Lists:
    ids = text_column(names.of(np.column_stack([found.ones, found.partners]).ravel()))
    ids.array.reshape(-1, 2).sort(axis=1)
    return Lists(np.full(found.size, 2), ids)


def _centers(found: Encounters, settings: Settings) -> Structs:
    coordinates = settings.coordinates
    points = found.centres if coordinates == "wgs84" else found.centres[:, :2]
    axes = map(Values, from_cartesian(points, coordinates).T)
    return Structs(dict(zip(AXES[coordinates], axes, strict=True)))
