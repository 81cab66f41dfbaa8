"""Which objects stay together, by the clock or by trip."""

import math
from dataclasses import dataclass, replace
from typing import Any

from api_schemas import Settings, StabilizeRequest
from stc_engine.geometry import join_fixes
from stc_engine.kernels import Matrix
from stc_engine.trajectories import default_min_size
from stc_engine.tuning import Recipe

from ...errors import InvalidInputError
from ...model.settings import StreamSettings
from ...model.spelling import Spelling
from ...results.alternatives import Question
from ...results.decisions import threshold_warnings
from ...results.documents import Document
from ...results.filters import Filter
from ...results.scene import Clustering, Scene
from ...results.trajectories import cluster_table
from ..caller import Caller
from ..choosing import choose_eps, has_sweep
from ..dataset.dataset import Dataset
from ..dataset.loading import Options, open_dataset
from ..dataset.survey import Survey
from ..fleet import Fleet
from ..outcome import Outcome, count_outliers
from ..segmented import SegmentedFleet
from .answer import TableAnswer
from .hints import Hints
from .options import Selection, pick, setting_options, settings_for, settings_from


@dataclass(frozen=True)
class ClusterTask:
    """A question about clusters, with its segments in memory and its `eps` settled."""

    fleet: Fleet
    segmented: SegmentedFleet
    settings: StreamSettings
    asked: Question
    wanted: Filter
    hints: Hints
    backdrop: Matrix
    eps_reason: str | None
    """It is set if `eps` was chosen from the data."""


@dataclass(frozen=True)
class ClusterAnswer(TableAnswer):
    scene: Scene
    outcome: Outcome | None
    """It is None with windows."""
    doubt: str | None
    """It says what to try if there are clusters, but few."""


def prepare_clusters(data: object, options: Options, caller: Caller) -> ClusterTask:
    """Check the options, load and segment all fixes, and choose `eps` if it is "auto"."""
    spelling, by_trip = caller.spelling, options.get("by_trip")
    _check_combination(options, spelling)
    selection = Selection(options, spelling)
    given = setting_options(options)
    if chooses_eps := given.get("eps") == "auto":
        del given["eps"]
    # These stand in for an `eps` that is yet to be chosen, and for the interval by trip.
    stand_ins = {} if "preset" in given else {"eps": 1, "interval_seconds": 1}
    settings = settings_from(stand_ins | given, spelling)
    asked = Question(_to_request(options), options.get("stabilize", False))

    max_accuracy = settings.max_accuracy
    with open_dataset(data, options, caller, max_accuracy, needs_times=not by_trip) as dataset:
        settings = settings_for(dataset, settings)
        survey = Survey(dataset, settings)
        with caller.progress("Checking", None):
            fleet = Fleet(dataset.names, join_fixes([each.fixes for each in survey.windows()]))
    survey.report(caller, by_trip=bool(by_trip), has_eps=not chooses_eps)
    wanted = selection.filter(fleet.names, settings)
    if by_trip:
        with caller.progress("Resampling", None):
            segmented = SegmentedFleet.of_trips(fleet, by_trip, spelling)
    else:
        segmented = _segment_by_clock(fleet, dataset, settings, selection, caller)

    reason = None
    if chooses_eps:
        given["eps"], reason = _choose_eps(segmented, settings, asked, caller)
        settings = settings_for(dataset, settings_from(stand_ins | given, spelling))
    hints = Hints(caller, options, given | pick(options, "by_trip", "start", "end"))
    return ClusterTask(fleet, segmented, settings, asked, wanted, hints, dataset.sample, reason)


def find_clusters(task: ClusterTask, caller: Caller) -> ClusterAnswer:
    """Cluster the whole range, or each window."""
    (request, stabilize), names = task.asked, task.fleet.names
    with caller.progress("Clustering", 1) as advance:
        scene = task.segmented.scene(task.settings, advance)
    outcome = None
    if request.window:
        with caller.progress("Clustering windows", None):
            clustering = scene.cluster_all(request, stabilize=stabilize)
    else:
        with caller.progress("Stabilizing" if stabilize else "Grouping", None):
            outcome = Outcome.of(scene, scene.span, request, stabilize=stabilize)
            clustering = Clustering.of(scene, outcome.stages[-1], stabilized=stabilize)
    table = cluster_table(scene, clustering, names, task.wanted)
    _warn_of_thresholds(table.decisions or [], task, caller)

    hint = doubt = None
    if not clustering.has_clusters:
        with caller.progress("Looking for a hint", None):
            hint = task.hints.explain_no_clusters(scene, task.asked, task.fleet, task.settings)
    elif not len(table):
        hint = task.wanted.doubt(names) or "No cluster passes these filters."
    elif outcome:
        doubt = _doubt_outcome(outcome, caller.spelling)
    return ClusterAnswer(table, hint, task.backdrop, scene, outcome, doubt)


def _check_combination(options: Options, spelling: Spelling) -> None:
    def has(*names: str) -> bool:
        return any(options.get(name, False) is not False for name in names)

    name = spelling.name
    by_trip, interval, stabilize = name("by_trip"), name("interval_seconds"), name("stabilize")
    seconds = spelling.options(interval_seconds="SECONDS").replace('"', "")
    limits = f"{name('max_gap_seconds')}, {name('min_speed')} or {name('max_speed')}"
    mistakes = {
        f"Give {name('eps')}: a distance, or auto to have it chosen.": not has("eps", "preset"),
        f"Give {seconds} for objects that move at the same time, or "
        f"{spelling.options(by_trip=50)} for trips made at different times. "
        f"`{spelling.command('inspect')}` suggests which, and `{spelling.command('routes')}` "
        "finds routes with no settings.": (not has("interval_seconds", "preset", "by_trip")),
        f"A {name('preset')} is for objects that share a clock, so it takes no {by_trip}.": (
            has("preset") and has("by_trip")
        ),
        f"Give {interval} or {by_trip}, not both.": has("interval_seconds") and has("by_trip"),
        f"{by_trip} ignores the clock, so it takes no {limits}.": (
            has("by_trip") and has("max_gap_seconds", "min_speed", "max_speed")
        ),
        f"{by_trip} ignores the clock, so it takes no {name('from')} or {name('to')}.": (
            has("by_trip") and has("start", "end")
        ),
        f"{name('step')} needs {name('window')}.": has("step") and not has("window"),
        f"{name('bridges')} and {name('reunite')} need {stabilize}.": (
            has("bridges", "reunite") and not has("stabilize")
        ),
        f"{name('regroup')} needs {stabilize}.": has("regroup") and not has("stabilize"),
        f"{name('max_threshold')} needs {stabilize}.": (
            has("max_threshold") and not has("stabilize")
        ),
        f"{name('max_threshold')} must be a distance above 0.": (
            not 0 < options.get("max_threshold", 1) < math.inf
        ),
    }
    for message, applies in mistakes.items():
        if applies:
            raise InvalidInputError(message)


def _to_request(options: Options) -> StabilizeRequest:
    """Take the paper's rules as the defaults by trip."""
    values: dict[str, Any] = (
        {"absences": "strict", "regroup": False} if "by_trip" in options else {}
    )
    values |= pick(options, "min_size", "window", "step", "absences")
    values |= pick(options, "bridges", "reunite", "regroup", "max_threshold")
    return StabilizeRequest.model_validate(values)


def _segment_by_clock(
    fleet: Fleet, dataset: Dataset, settings: Settings, selection: Selection, caller: Caller
) -> SegmentedFleet:
    with caller.progress("Interpolating", None):
        segmented = SegmentedFleet.by_clock(fleet, settings, caller.spelling)
    if not segmented.segments:
        sampling = dataset.sampling
        advice = f" {sampling.explain()}" if sampling and not sampling.objection(settings) else ""
        raise InvalidInputError(f"No object has a position at both ends of any interval.{advice}")
    first, stop = selection.span(dataset, settings)
    segments = [each for each in segmented.segments if first <= each.interval < stop]
    if not segments:
        raise InvalidInputError(selection.explain_empty_range(dataset))
    if not any(len(each.objects) for each in segments):
        limit = caller.spelling.name("min_speed")
        raise InvalidInputError(f"Every object is slower than {limit} all the time.")
    return replace(segmented, segments=segments)


def _choose_eps(
    segmented: SegmentedFleet, settings: Settings, asked: Question, caller: Caller
) -> tuple[float, str]:
    request, stabilize = asked
    min_size = request.min_size or default_min_size(settings.min_lines)
    recipe = Recipe(
        settings.min_lines, min_size, settings.linkage, stabilize, request.max_threshold
    )
    with caller.progress("Choosing eps", 1) as advance:
        eps, reason = choose_eps(segmented, recipe, settings.coordinates, advance, caller.spelling)
    if eps is None:
        raise InvalidInputError(
            f"{reason} Or give {caller.spelling.name('eps')} a distance.", "eps"
        )
    return eps, reason


def _warn_of_thresholds(decisions: list[Document], task: ClusterTask, caller: Caller) -> None:
    # A ceiling can change the choice of `eps`, so the advice holds a chosen one fixed.
    fixed = {"eps": task.settings.eps} if task.eps_reason else {}

    def spell(ceiling: float) -> str:
        return caller.spelling.options(**fixed, max_threshold=ceiling)

    for each in threshold_warnings(decisions, task.settings, spell):
        caller.warn(each.code, each.detail, objects=each.objects, settings=fixed | each.settings)


def _doubt_outcome(outcome: Outcome, spelling: Spelling) -> str | None:
    result, frames = outcome.stages[-1], outcome.scene.frames
    if count_outliers(result) <= 0.8 * len(result.objects):
        return None
    if outcome.scene.time_of(result.first) is None:
        if has_sweep(spelling):
            return "Most objects are outliers. --sweep shows what other values of --eps give."
        return 'Most objects are outliers. Try a larger eps, or eps="auto".'
    advice = (
        "Most objects are outliers, since a cluster's members must never part. For groups that "
        f"last a while, add {spelling.options(window=10)} or use `{spelling.command('convoys')}`."
    )
    if sum(len(frame.objects) for frame in frames) < 0.5 * len(frames) * len(result.objects):
        advice += f" For trips made at different times, use `{spelling.command('routes')}`."
    return advice
