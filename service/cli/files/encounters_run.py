"""The steps of `stc encounters`, and what it prints."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from api_schemas import Settings
from stc_engine.encounters import Encounters

from ...analysis.encounters import find_encounters
from ...errors import InvalidInputError
from ...model.names import Names
from ...model.times import from_text
from ...model.timing import Timing
from ...model.wording import count, duration, length
from ...results.documents import Document
from ...results.encounters import encounter_table
from ...results.encounters.documents import (
    explain_no_encounters,
)
from ...results.encounters.question import EncounterQuestion
from ..console import note, progress, say
from ..options import ReadFlags
from ..spelling import settings_from
from .cluster import check_output, write_output
from .encounters import EncounterFlags, TrackFlags
from .loading import load
from .selection import Selection

_MOST_SHOWN = 20
_LARGEST = 1e12
_STAND_IN = 3600  # For an interval that is yet to be chosen.


def run_encounters(
    files: Sequence[Path],
    flags: EncounterFlags,
    tracks: TrackFlags,
    selection: Selection,
    columns: ReadFlags,
    out: Path | None,
) -> None:
    numbers: dict[str, Any] = {name: value for name, value in vars(flags).items() if name != "by"}
    _check_numbers(numbers)
    given = {name: value for name, value in vars(tracks).items() if value is not None}
    if not (tracks.preset or tracks.eps or flags.within):
        raise InvalidInputError("Give --within a distance, or --preset road, ships or pedestrians.")
    if not tracks.preset:
        given.setdefault("eps", flags.within)
    if out:
        check_output("--out", out, (".json", ".csv"), files)
    has_timing = bool(tracks.preset or tracks.interval_seconds is not None)
    settings = settings_from(given if has_timing else given | {"interval_seconds": _STAND_IN})
    with load(files, columns, settings) as loaded:
        with progress("Checking", None):
            if not has_timing:
                loaded.choose_timing(tracks.max_gap_seconds)
            # The search goes by attributes, so they must all be known first.
            survey = loaded.survey()
            deque(survey.windows(), maxlen=0)
        loaded.report(survey)
        recording, settings, names = loaded.recording, loaded.settings, loaded.recording.names
        numbers["within"] = flags.within or settings.eps
        question = EncounterQuestion(
            **numbers,
            members=selection.filter(names, settings),
            by_pair=flags.by is not None,
        )
        span = selection.range(recording.newest, settings)
        with progress("Searching", None):
            found, seen = find_encounters(recording, settings, question, *span)
    hint = None if found.size else explain_no_encounters(question, seen, names, settings)
    if out:
        write_output(out, encounter_table(found, names, settings).encode(out.suffix.lower(), hint))
    _show(found, question, names, settings)
    if hint:
        note(hint)


def _check_numbers(numbers: dict[str, float | None]) -> None:
    for name, value in numbers.items():
        if value is not None and not (1e-12 if name == "within" else 0) <= value <= _LARGEST:
            least = "above 0" if name == "within" else "0 or more"
            raise InvalidInputError(f"--{name.replace('_', '-')} must be {least}, not {value:g}.")


def _show(found: Encounters, question: EncounterQuestion, names: Names, settings: Settings) -> None:
    real = found.take(found.mean_distance > 0)
    what = count(real.size, "pair" if question.by_pair else "encounter")
    within = length(question.within, settings.coordinates)
    say(f"{what} within {within}, among {count(len(names), 'object')}.", "bold")
    longest = real.take(np.argsort(-real.length, kind="stable")[:_MOST_SHOWN])
    for each in encounter_table(longest, names, settings).rows.to_list():
        say(f"  {_summarize(each, question, names, settings)}")
    if real.size > _MOST_SHOWN:
        note(f"These are the {_MOST_SHOWN} longest. --out writes all.")
    if twins := found.size - real.size:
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
