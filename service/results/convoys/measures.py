"""What is measured of convoys, and their order by it."""

from typing import NamedTuple

import numpy as np

from api_schemas import ByChance, Coordinates, Settings
from stc_engine.convoys import Convoys
from stc_engine.kernels import Floats, Ints, Matrix, rows_of

from ...model.times import SECOND
from ...model.timing import Timing
from ..ordering import ConvoyOrder, sorted_rows


class Rating(NamedTuple):
    """The `chance` of some convoys, whose ids ascend. Twins have none."""

    ids: Ints
    chances: Floats
    by_chance: ByChance

    def of(self, convoys: Convoys) -> Floats:
        """Give NaN for a convoy that has none."""
        return np.append(self.chances, np.nan)[rows_of(convoys.ids, self.ids)]


def sort_convoys(convoys: Convoys, sort: ConvoyOrder | None) -> Convoys:
    """Order them by `sort`, and then by id."""
    convoys = convoys.take(np.argsort(convoys.ids))
    if sort is None:
        return convoys
    lengths = convoys.end - convoys.start
    fields: dict[str, Ints | Floats] = {
        "start": convoys.start,
        "duration": lengths,
        "distance": convoys.distance,
        "speed": convoys.distance / lengths,
        "size": sizes_of(convoys),
    }
    return convoys.take(sorted_rows(sort, fields))


def sizes_of(convoys: Convoys) -> Ints:
    """Count each convoy's members. One that stayed twice counts once."""
    distinct = np.unique(convoys.owners() << 32 | convoys.members) >> 32
    return np.bincount(distinct, minlength=len(convoys))


def path_points(convoys: Convoys, coordinates: Coordinates) -> Matrix:
    points = np.column_stack([convoys.path_x, convoys.path_y, convoys.path_z])
    return points if coordinates == "wgs84" else points[:, :2]


def durations_of(convoys: Convoys, settings: Settings) -> Floats:
    return (convoys.end - convoys.start) * float(Timing.of(settings).length) / SECOND


def owners_of(counts: Ints) -> Ints:
    """Return the convoy's row for each entry of the lists that `counts` measures."""
    return np.repeat(np.arange(len(counts)), counts)
