"""Saying why a search found no encounters."""

from api_schemas import Settings

from ...model.names import Names
from ...model.wording import count, length, number
from .question import EncounterQuestion


def explain_no_encounters(
    question: EncounterQuestion, seen: int, names: Names, settings: Settings
) -> str:
    """Return the hint. `seen` is the number of encounters that the filters were tried on."""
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
