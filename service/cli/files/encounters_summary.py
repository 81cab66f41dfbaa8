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
    what = count(len(table) - twins, "pair" if question.by_pair else "encounter")
    within = length(question.within, settings.coordinates)
    say(f"{what} within {within}, among {count(len(names), 'object')}.", "bold")
    show_longest(table, lambda each: f"  {_summarize(each, question, names, settings)}")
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
    apart = each["mean_distance"]
    apart = length(round(apart) if apart >= 10 else round(apart, 2), settings.coordinates)
    unit = " m/s" if settings.coordinates == "wgs84" else " a second"
    facts += [when, f"{apart} apart", f"{each['speed']:.1f}{unit}"]
    if each["count"] == 1:
        facts.append("near {:.7g},{:.7g}".format(*each["center"].values()))
    if others := round(each["others"]):
        facts.append(f"with {count(others, 'other')}")
    return f"{' and '.join(names.label(each['members'], time))}: {', '.join(facts)}"
