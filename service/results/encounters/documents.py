"""Encounters as the documents that `/encounters` and `stc encounters` return."""

import functools
from collections.abc import Iterator

from api_schemas import Encounter, Settings
from stc_engine.encounters import Encounters

from ...model.coordinates import AXES, from_cartesian
from ...model.names import Names
from ...model.times import SECOND
from ...model.timing import Timing
from ...model.wording import count, length, number
from ..documents import Document
from ..listings import OF_AN_ENCOUNTER, ListedCells
from .question import EncounterQuestion

_AT_ONCE = 10_000


def describe_encounters(found: Encounters, names: Names, settings: Settings) -> list[Document]:
    """An `Encounter` for each."""
    ids, measures, centres = _columns(found, names, settings)
    axes = AXES[settings.coordinates]
    columns = measures | {
        "members": map(list, zip(*ids, strict=True)),
        "center": (dict(zip(axes, each, strict=True)) for each in zip(*centres, strict=True)),
    }
    keys = list(Encounter.model_fields)
    rows = zip(*(columns[key] for key in keys), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]


def encounter_sheets(found: Encounters, names: Names, settings: Settings) -> Iterator[ListedCells]:
    """The same for a table. They take far more memory than `found`, so few are made ahead."""
    for first in range(0, found.size, _AT_ONCE):
        ids, measures, centres = _columns(
            found.take(slice(first, first + _AT_ONCE)), names, settings
        )
        yield ListedCells(
            [*ids, *map(measures.__getitem__, OF_AN_ENCOUNTER), *centres], ids, measures["end"]
        )


def _columns(
    found: Encounters, names: Names, settings: Settings
) -> tuple[list[list[str]], Document, list[list[float]]]:
    """Those of the two members, of the measures by name, and of the centre's coordinates."""
    timing, coordinates = Timing.of(settings), settings.coordinates
    time = functools.cache(timing.format)
    ones, partners = names.of(found.ones), names.of(found.partners)
    centres = found.centres if coordinates == "wgs84" else found.centres[:, :2]
    measures = {
        "start": list(map(time, found.first.tolist())),
        "end": list(map(time, found.stop.tolist())),
        "duration": (found.length * float(timing.length) / SECOND).tolist(),
        "count": found.counts.tolist(),
        "least_distance": found.least_distance.tolist(),
        "mean_distance": found.mean_distance.tolist(),
        "speed": (found.mean_move / (timing.length / SECOND)).tolist(),
        "others": found.others.tolist(),
        "twins": (found.mean_distance == 0).tolist(),
    }
    ids = [list(map(pick, ones, partners)) for pick in (min, max)]
    return ids, measures, from_cartesian(centres, coordinates).T.tolist()


def explain_no_encounters(
    question: EncounterQuestion, seen: int, names: Names, settings: Settings
) -> str:
    """`seen` were held against the question."""
    if doubt := question.members.doubt(names):
        return doubt
    near = f"within {length(question.within, settings.coordinates)} of each other"
    if seen:
        return f"Objects were {near} at least {count(seen, 'time')}, but none passes the filters."
    cause = f"were {near} over a whole interval of {number(settings.interval_seconds)} s."
    if not (question.members or question.min_speed or question.moving):
        return f"No two objects {cause} A larger `within` may find some."
    advice = "Try without them, or with a larger `within`."
    if question.members.box and settings.coordinates == "wgs84":
        advice += " A box takes longitudes first: WEST,SOUTH,EAST,NORTH."
    return f"No two objects that could pass the filters {cause} {advice}"
