"""Who met whom."""

from dataclasses import dataclass

from stc_engine.trajectories import Span

from ...errors import InvalidInputError
from ...limits import Limits
from ...model.settings import StreamSettings
from ...model.spelling import Spelling
from ...model.timing import Timing
from ...results.encounters.hints import explain_no_encounters
from ...results.encounters.question import EncounterQuestion
from ...results.encounters.search import EncounterSearch
from ...results.encounters.table import encounter_table
from ..caller import Caller
from ..dataset.dataset import Dataset
from ..dataset.loading import Options, open_dataset
from ..dataset.survey import Survey
from ..dataset.windows import segments_through, windows_of
from .answer import TableAnswer
from .options import Selection, pick, setting_options, settings_for, settings_from, spell_presets

_NUMBERS = "within", "max_break", "moving", "min_duration", "min_speed", "max_speed", "max_others"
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
    _check_numbers(numbers, spelling)
    # As on the route, `min_speed` and `max_speed` are filters here, and not the settings.
    given = {name: value for name, value in setting_options(options).items() if name not in numbers}
    if "preset" not in given:
        if not (given.get("eps") or "within" in numbers):
            either = f"{spelling.name('within')} a distance, or {spell_presets(spelling)}"
            raise InvalidInputError(f"Give {either}.", "within")
        given.setdefault("eps", numbers.get("within"))
    has_timing = "preset" in given or "interval_seconds" in given
    stand_in = {} if has_timing else {"interval_seconds": _STAND_IN}
    settings = settings_from(given | stand_in, spelling)

    with open_dataset(data, options, caller, settings.max_accuracy) as dataset:
        settings, names = settings_for(dataset, settings), dataset.names
        with caller.progress("Checking", None):
            if not has_timing:
                settings = _choose_timing(dataset, settings, given.get("max_gap_seconds"), caller)
            # The search goes by attributes, so they must all be known first.
            survey = Survey(dataset, settings)
            survey.run()
        survey.report(caller)
        numbers.setdefault("within", settings.eps)
        question = EncounterQuestion(
            **numbers,
            **pick(options, "twins", "sort"),
            members=selection.filter(names, settings),
            by_pair="by" in options,
        )
        with caller.progress("Searching", None):
            span = selection.span(dataset, settings)
            search = _search(dataset, settings, question, span, spelling)
            found = search.result()
    hint = None
    if span[0] == span[1] and pick(options, "start", "end"):
        hint = selection.explain_empty_range(dataset)
    elif not found.size:
        hint = explain_no_encounters(question, search.seen, names, settings)
    return EncounterAnswer(encounter_table(found, names, settings), hint, dataset.sample, question)


def _check_numbers(numbers: Options, spelling: Spelling) -> None:
    for name, value in numbers.items():
        least, words = (_SMALLEST, "above 0") if name == "within" else (0, "0 or more")
        if not least <= value <= _LARGEST:
            raise InvalidInputError(f"{spelling.name(name)} must be {words}, not {value:g}.", name)


def _choose_timing(
    dataset: Dataset, settings: StreamSettings, max_gap_seconds: float | None, caller: Caller
) -> StreamSettings:
    """Take the interval that suits the fixes, and also the gap unless one is given."""
    dataset.complete()
    if (sampling := dataset.sampling) is None:
        return settings
    caller.note(sampling.explain())
    gap = max_gap_seconds or sampling.gap()
    return settings.revised(None, sampling.settings() | {"max_gap_seconds": gap})


def _search(
    dataset: Dataset,
    settings: StreamSettings,
    question: EncounterQuestion,
    span: Span,
    spelling: Spelling,
) -> EncounterSearch:
    timing, most = Timing.of(settings), Limits.from_environment().pairs
    search = EncounterSearch(question, dataset.names, timing, span, most, spelling=spelling)
    previews = [search.candidates.preview] if search.candidates.needs_preview else []
    for take in *previews, search.look:
        for segments in segments_through(windows_of(dataset.spans(), settings), settings, *span):
            take(segments)
    return search
