"""What `stc encounters` prints."""

import numpy as np

from api_schemas import Settings

from ...model.names import Names
from ...model.times import from_text
from ...model.timing import Timing
from ...model.wording import count, duration, length
from ...results.documents import Document
from ...results.encounters.question import EncounterQuestion
from ...results.table import ResultTable
from ..console import note, say
from .longest import count_twins, show_longest


def show_encounters(table: ResultTable, question: EncounterQuestion) -> None:
    names, settings = table.names, table.settings
    twins = count_twins(table)
    noun = "value" if question.ranked_key else question.by or "encounter"
    within = length(question.within, settings.coordinates)
    if question.headway:
        within += f" and {duration(question.headway)}"
    objects = count(len(names), "object")
    say(f"{count(len(table) - twins, noun)} within {within}, among {objects}.", "bold")
    summarize = _summarize_sum if question.is_ranking else _summarize
    show_longest(table, lambda each: f"  {summarize(each, question, names, settings)}")
    if twins:
        note(f"Not counted: {twins:,} of twins, each one vehicle under two ids.")


def _summarize(
    each: Document, question: EncounterQuestion, names: Names, settings: Settings
) -> str:
    time = from_text(each["end"]) - Timing.of(settings).length
    shared = names.attributes.describe(names.codes_of(each["members"]), np.full(2, time))
    facts = [
        f"{key} {shared[0][key]}"
        for key in question.members.same
        if key in shared[0] and shared[0][key] == shared[1].get(key)
    ]
    when = f"from {each['start']} for {duration(each['duration'])}"
    if each["count"] > 1:
        when = (
            f"{each['count']:,} times from {each['start']}, for {duration(each['duration'])} in all"
        )
    facts.append(when)
    if question.headway or question.min_distance:
        facts.append(f"over {_rounded(each['distance'], settings)}")
    if each["leader"]:
        facts.append(f"{each['leader']} ahead by {each['mean_headway']:.0f} s")
    elif question.measure == "closest":
        facts.append(f"{_rounded(each['closest'], settings)} apart at {each['closest_time']}")
    else:
        facts.append(f"{_rounded(each['mean_distance'], settings)} apart")
    unit = " m/s" if settings.coordinates == "wgs84" else " a second"
    facts.append(f"{each['speed']:.1f}{unit}")
    if each["count"] == 1:
        facts.append(_place_of(each))
    if others := round(each["others"]):
        facts.append(f"with {count(others, 'other')}")
    return f"{' and '.join(names.label(each['members'], time))}: {', '.join(facts)}"


def _summarize_sum(
    each: Document, question: EncounterQuestion, names: Names, settings: Settings
) -> str:
    key = question.ranked_key
    subject = f"{key} {each['value']}" if key else _place_of(each)
    return (
        f"{subject}: {count(each['count'], 'encounter')} of {len(each['members']):,} objects, for "
        f"{duration(each['duration'])} and {_rounded(each['distance'], settings)} in all"
    )


def _place_of(each: Document) -> str:
    return "near {:.7g},{:.7g}".format(*each["place"].values())


def _rounded(distance: float, settings: Settings) -> str:
    return length(round(distance) if distance >= 10 else round(distance, 2), settings.coordinates)
