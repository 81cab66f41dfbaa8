"""Saying why a search found no encounters."""

from api_schemas import Settings

from ...model.names import Names
from ...model.spelling import OVER_HTTP, Spelling
from ...model.wording import count, length, number
from ..filters import Filter
from .question import EncounterQuestion


def explain_no_encounters(
    question: EncounterQuestion,
    seen: int,
    names: Names,
    settings: Settings,
    spelling: Spelling = OVER_HTTP,
) -> str:
    """Return the hint. `seen` is the number of encounters that the filters were tried on."""
    key = question.ranked_key
    if doubt := question.members.doubt(names) or (key and Filter(same=(key,)).doubt(names)):
        return doubt
    within = length(question.within, settings.coordinates)
    near = f"within {within} of each other"
    if question.headway:
        near = f"within {within} of each other's way and {number(question.headway)} s apart"
    if seen:
        failure = f"passes the filters and has a {key}" if key else "passes the filters"
        return f"Objects were {near} at least {count(seen, 'time')}, but none {failure}."

    cause, larger, further = f"were {near}.", "a larger `within`", ""
    if question.headway:
        cause, larger = f"were {near}, heading the same way.", "a larger `within` or `headway`"
    elif question.is_by_mean:
        cause = f"were {near} over a whole interval of {number(settings.interval_seconds)} s."
        further = f" {spelling.options(measure='closest')} also finds those that pass at speed."
    has_bounds = question.min_mean_speed or question.moving or question.max_others is not None
    if not (question.members or has_bounds):
        return f"No two objects {cause} {larger.capitalize()} may find some.{further}"
    advice = f"Try without them, or with {larger}.{further}"
    if question.members.box and settings.coordinates == "wgs84":
        advice += " A box takes longitudes first: WEST,SOUTH,EAST,NORTH."
    return f"No two objects that could pass the filters {cause} {advice}"
