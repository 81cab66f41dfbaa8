"""Who met whom."""

from dataclasses import dataclass, replace

from ...errors import InvalidInputError
from ...limits import Limits
from ...model.settings import StreamSettings
from ...model.spelling import Spelling
from ...model.timing import Timing
from ...results.encounters.hints import explain_no_encounters
from ...results.encounters.question import LONGEST_HEADWAY, EncounterQuestion
from ...results.encounters.search import EncounterSearch
from ...results.encounters.table import encounter_table
from ..caller import Caller
from ..dataset.dataset import Dataset
from ..dataset.loading import Options, open_dataset
from ..dataset.survey import Survey
from ..encounters import search_dataset
from .answer import TableAnswer
from .options import Selection, pick, setting_options, settings_for, settings_from, spell_presets

_NUMBERS = (
    *("within", "headway", "max_break", "moving", "min_duration", "max_duration", "min_distance"),
    *("min_mean_speed", "max_mean_speed", "max_others"),
)
_SMALLEST, _LARGEST = 1e-12, 1e12
_STAND_IN = 3600  # This is the interval until one is chosen.


@dataclass(frozen=True)
class EncounterAnswer(TableAnswer):
    question: EncounterQuestion


def ask_encounters(data: object, options: Options, caller: Caller) -> EncounterAnswer:
    """Find the encounters that a stream would give, in bounded memory."""
    spelling = caller.spelling
    selection = Selection(options, spelling)
    numbers = pick(options, *_NUMBERS)
    _check_numbers(pick(options, *_NUMBERS, "jump_above"), spelling)
    given = setting_options(options)
    if "jump_above" in options:
        given["max_speed"] = options["jump_above"]
    if "preset" not in given:
        if not (given.get("eps") or "within" in numbers):
            either = f"{spelling.name('within')} a distance, or {spell_presets(spelling)}"
            raise InvalidInputError(f"Give {either}.", "within")
        given.setdefault("eps", numbers.get("within"))
    has_timing = "preset" in given or "interval_seconds" in given
    stand_in = {} if has_timing else {"interval_seconds": _STAND_IN}
    settings = settings_from(given | stand_in, spelling)
    numbers.setdefault("within", settings.eps)
    question = EncounterQuestion(**numbers, **pick(options, "measure", "by", "twins", "sort"))
    question.check(spelling)

    with open_dataset(
        data, options, caller, settings.max_accuracy, question="encounters"
    ) as dataset:
        settings, names = settings_for(dataset, settings), dataset.names
        if not has_timing:
            settings = _choose_timing(dataset, settings, given.get("max_gap_seconds"), caller)
        # The search goes by attributes, so they must all be known first.
        survey = Survey(dataset, settings, question.within)
        survey.run(caller)
        survey.report(caller, eps_name="eps" if pick(options, "eps", "preset") else "within")
        question = replace(question, members=selection.filter(names, settings))
        span, most = selection.span(dataset, settings), Limits.from_environment().pairs
        search = EncounterSearch(question, names, Timing.of(settings), span, most, None, spelling)
        found = search_dataset(search, dataset, settings, caller)
    hint = None
    if span[0] == span[1] and pick(options, "start", "end"):
        hint = selection.explain_empty_range(dataset)
    elif not found.size:
        hint = explain_no_encounters(question, search.seen, names, settings, spelling)
    return EncounterAnswer(encounter_table(found, names, settings), hint, dataset.sample, question)


def _check_numbers(numbers: Options, spelling: Spelling) -> None:
    for name, value in numbers.items():
        least, words = (_SMALLEST, "above 0") if name == "within" else (0, "0 or more")
        most = _LARGEST
        if name == "headway":
            most, words = LONGEST_HEADWAY, f"from 0 to {LONGEST_HEADWAY}"
        if not least <= value <= most:
            raise InvalidInputError(f"{spelling.name(name)} must be {words}, not {value:g}.", name)


def _choose_timing(
    dataset: Dataset, settings: StreamSettings, max_gap_seconds: float | None, caller: Caller
) -> StreamSettings:
    """Take the interval that suits the fixes, and also the gap unless one is given."""
    dataset.complete(caller)
    if (sampling := dataset.sampling) is None:
        return settings
    caller.note(sampling.explain())
    gap = max_gap_seconds or sampling.gap()
    return settings.revised(None, sampling.settings() | {"max_gap_seconds": gap})
