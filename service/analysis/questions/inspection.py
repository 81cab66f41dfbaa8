"""What some data holds, the settings that suit it, and the questions that then find something."""

from typing import Any

import numpy as np

from api_schemas import Coordinates, StabilizeRequest, Suggestion
from stc_engine.geometry import Fixes
from stc_engine.tuning import Recipe

from ...limits import Limits
from ...model.coordinates import AXES
from ...model.settings import StreamSettings
from ...model.spelling import Spelling
from ...model.times import format_time
from ...model.warnings.texts import describe_warnings
from ...model.wording import count
from ...results.alternatives import Question, find_alternative, has_moving_cluster
from ...results.documents import Document
from ...results.trips.question import TripQuestion
from ...results.trips.search import RankedTracks, search_routes, search_trips
from ..caller import Caller
from ..choosing import choose_eps
from ..dataset.dataset import Dataset
from ..dataset.loading import Options, reading_options, report_skipped
from ..dataset.survey import Survey
from ..fleet import Fleet
from ..segmented import SegmentedFleet
from ..suggesting.suggestion import suggest_for_fleet
from .hints import Hints
from .options import setting_options

_SUGGESTED = "eps", "interval_seconds", "max_gap_seconds"
_TRIP_INTERVALS = 50
_MOST_TRIPS = 1_000_000


class Inspector:
    """Holds all of a dataset's fixes in memory. Choosing `eps` is most of its work."""

    def __init__(self, dataset: Dataset, caller: Caller) -> None:
        self._dataset, self._caller = dataset, caller
        with caller.progress("Checking", None):
            self._fleet = dataset.fleet()
        report_skipped(dataset, caller)
        with caller.progress("Choosing settings", None):
            self._suggestion = _suggest(dataset, self._fleet, caller.spelling)

    def describe(self) -> Document:
        """Return an `Inspection`."""
        dataset, source = self._dataset, self._dataset.provenance
        skipped = dataset.skipped.by_reason()
        is_timed = len(dataset) > 0 and not source.why_untimed
        warnings = self._find_warnings() + self._suggestion["warnings"]
        for warning in warnings:
            self._caller.warn(**warning)
        return {
            "rows": len(dataset) + sum(skipped.values()),
            "usable_rows": len(dataset),
            "skipped": skipped,
            "problems": [
                line
                for reason in skipped
                for line in dataset.skipped.describe(reason, source.place)
            ],
            "objects": len(dataset.names),
            "start": format_time(dataset.oldest) if is_timed else None,
            "end": format_time(dataset.newest) if is_timed else None,
            "coordinates": dataset.coordinates,
            "bounds": _find_bounds(dataset),
            "choices": source.choices,
            "warnings": [*source.doubts, *(f"{w['detail']} [{w['code']}]" for w in warnings)],
            "suggestion": self._suggestion,
        }

    def suggested_options(self) -> dict[str, Any]:
        """Return what could be chosen, as options for another question."""
        suggestion = self._suggestion
        if whole := suggestion["settings"]:
            return {name: each for name, each in setting_options(whole).items() if each is not None}
        names = ("eps", "by_trip") if suggestion["by_trip"] else _SUGGESTED
        return {name: suggestion[name] for name in names if suggestion[name]}

    def questions_to_try(self, options: Options) -> list[str]:
        """Spell questions with the suggested settings. Only those that find something are given."""
        if self._suggestion["eps"] is None:
            return []
        fleet, settings, by_trip = self._fleet, self._settings(), self._suggestion["by_trip"]
        spelling = self._caller.spelling
        if by_trip:
            scene = SegmentedFleet.of_trips(fleet, by_trip, spelling).scene(settings)
        else:
            scene = SegmentedFleet.by_clock(fleet, settings, spelling).scene(settings)
        request = StabilizeRequest.model_validate({"regroup": not by_trip})
        question = Question(request, stabilize=True)

        suggested = self.suggested_options()
        lines = self._point_to_routes(options) if by_trip else []
        if (by_chance := self._suggestion["by_chance"]) and by_chance["found"]:
            chance = bool(self._suggestion["warnings"]) or None
            lines.append(Hints(self._caller, options, suggested).who_travelled(chance=chance))
        for_clusters = {name: each for name, each in suggested.items() if "convoy" not in name}
        hints = Hints(self._caller, options, for_clusters)
        if has_moving_cluster(scene, scene.cluster(scene.span, request, stabilize=True)):
            return [*lines, f"Try: {hints.cluster(question)}"]
        if not by_trip:
            lines += self._point_to_routes(options)
        cause, other, *_ = find_alternative(scene, question)
        return [*lines, cause, *([f"Try: {hints.cluster(other)}"] if other else [])]

    def _point_to_routes(self, options: Options) -> list[str]:
        """Spell the question about routes, if it finds any."""
        dataset, fixes = self._dataset, self._fleet.fixes
        has_times = not dataset.provenance.why_untimed
        no_cut = has_times and _counts_from_departure(fixes)
        if len(fixes.times) > Limits.from_environment().trip_fixes:
            return []
        tracks = RankedTracks.of(fixes, dataset.names, dataset.coordinates, has_times=has_times)
        if not search_routes(search_trips(tracks, TripQuestion(no_cut=no_cut))).ids:
            return []
        given = reading_options(options) | {"no_cut": no_cut or None}
        return [f"This finds routes, with no settings: {self._caller.command('routes', given)}"]

    def _settings(self) -> StreamSettings:
        suggested = {name: self._suggestion[name] for name in _SUGGESTED if self._suggestion[name]}
        given = {"eps": 1, "interval_seconds": 1} | suggested
        given |= setting_options(self._suggestion["settings"] or {})
        return StreamSettings.given(**given, coordinates=self._dataset.coordinates)

    def _find_warnings(self) -> list[Document]:
        """Warn as a run with the suggested settings would, which bridge what they can already."""
        survey = Survey(self._dataset, self._settings())
        survey.run(self._caller)
        found = survey.findings(by_trip=bool(self._suggestion["by_trip"]))
        return describe_warnings(found, None, self._caller.spelling)


def summarize_inspection(inspection: Document) -> list[str]:
    """Word what `Inspector.describe` gives, as lines."""
    rows, objects = count(inspection["rows"], "row"), count(inspection["objects"], "object")
    lines = [f"{rows} ({inspection['usable_rows']:,} usable), {objects}."]
    if inspection["start"]:
        lines.append(f"time: {inspection['start']} to {inspection['end']}")
    for axis, (low, high) in inspection["bounds"].items():
        lines.append(f"{axis}: {low:.7g} to {high:.7g}")
    return [*lines, "", *inspection["suggestion"]["reasons"]]


def _find_bounds(dataset: Dataset) -> dict[str, list[float]]:
    corners = [
        extreme(span.fixes.points, axis=0)
        for span in dataset.spans()
        for extreme in (np.min, np.max)
    ]
    axes = zip(AXES[dataset.coordinates], np.reshape(corners, (-1, 2)).T, strict=True)
    return {axis: [float(values.min()), float(values.max())] for axis, values in axes if corners}


def _suggest(dataset: Dataset, fleet: Fleet, spelling: Spelling) -> Document:
    """Go by the clock if objects move at the same time, and else by trip."""
    coordinates: Coordinates = dataset.coordinates
    if dataset.provenance.why_untimed:
        reason = "There are no times, so tracks can only be compared by trip."
        suggestion = Suggestion(reasons=[reason])
    elif _counts_from_departure(fleet.fixes):
        reason = "Every track starts at time 0, so they are compared by trip."
        suggestion = Suggestion(reasons=[reason])
    else:
        suggestion = suggest_for_fleet(fleet, coordinates, spelling)
    has_tracks = len(fleet.fixes.times) > len(fleet.names)
    if suggestion.eps is None and has_tracks and 2 <= len(fleet.names) <= _MOST_TRIPS:
        trips = SegmentedFleet.of_trips(fleet, _TRIP_INTERVALS, spelling)
        eps, reason = choose_eps(trips, Recipe(stabilize=True), coordinates, spelling=spelling)
        by_trip = {"eps": eps, "by_trip": _TRIP_INTERVALS, "reasons": [*suggestion.reasons, reason]}
        return suggestion.model_dump() | by_trip
    return suggestion.model_dump() | {"by_trip": None}


def _counts_from_departure(fixes: Fixes) -> bool:
    """Tell whether each track has its own stopwatch: all start at 0, and most end apart."""
    firsts = np.flatnonzero(np.diff(fixes.objects, prepend=-1))
    endings = np.unique(fixes.times[firsts - 1])
    return not fixes.times[firsts].any() and len(endings) > max(2, len(firsts) / 2)
