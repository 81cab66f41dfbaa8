"""Which trips were made, and which routes they take."""

from dataclasses import dataclass, replace

import numpy as np

from stc_engine.geometry import Fixes, join_fixes
from stc_engine.kernels import Ints

from ...errors import InvalidInputError
from ...limits import Limits
from ...model.coordinates import to_cartesian
from ...model.settings import StreamSettings
from ...model.shapes import encode_known
from ...model.times import EARLIEST, LATEST
from ...model.warnings.texts import describe_warnings
from ...results.trips.hints import explain_no_trips, explain_routes
from ...results.trips.known import read_known
from ...results.trips.question import RULES, TripQuestion, too_many_fixes
from ...results.trips.search import FoundTrips, RankedTracks, search_routes, search_trips
from ...results.trips.table import RouteTable, TripTable, route_table, trip_table
from ..caller import Caller
from ..dataset.dataset import Dataset
from ..dataset.loading import Options, open_dataset, report_skipped
from .answer import TableAnswer
from .options import Selection, naming, pick, settings_for, settings_from

_STAND_INS = {"eps": 1, "interval_seconds": 1}  # Trips depend on neither.
_TELLING_WARNINGS = "swapped_axes", "shared_id", "attributes"
_NO_BACKDROP = np.empty((0, 2))


@dataclass(frozen=True)
class TripAnswer(TableAnswer):
    table: TripTable


@dataclass(frozen=True)
class RouteAnswer(TableAnswer):
    table: RouteTable


def ask_trips(data: object, options: Options, caller: Caller) -> TripAnswer:
    """Cut the trips that a stream would give."""
    found, _, settings, hint = _find_trips(data, options, caller)
    return TripAnswer(trip_table(found, found.by_start(), settings), hint, _NO_BACKDROP)


def ask_routes(data: object, options: Options, caller: Caller) -> RouteAnswer:
    """Find the routes that a stream would give, or hold the trips against known ones."""
    found, asked, settings, hint = _find_trips(data, options, caller)
    with caller.progress("Finding routes", None):
        routed = search_routes(found)
        hint = hint or explain_routes(found, routed, asked, caller.spelling)
    return RouteAnswer(route_table(found, routed, settings), hint, _NO_BACKDROP)


def _find_trips(
    data: object, options: Options, caller: Caller
) -> tuple[FoundTrips, TripQuestion, StreamSettings, str | None]:
    """Return the trips, the question as it was asked, the settings, and why there are no trips."""
    spelling, most = caller.spelling, Limits.from_environment().trip_fixes
    selection = Selection(options, spelling)
    settings = settings_from(_STAND_INS | pick(options, "max_accuracy"), spelling)
    question = TripQuestion(
        rules=pick(options, *RULES),
        fit=tuple(options.get("fit", ())),
        **pick(options, "no_cut", "min_size"),
    )
    question.check(spelling)
    if (known := options.get("known")) is not None:
        if question.min_size:
            raise InvalidInputError(
                f"{spelling.name('min_size')} is for finding routes, and with "
                f"{spelling.name('known')} none are looked for.",
                "min_size",
            )
        with naming("known", known, spelling):
            encode_known(known, in_degrees=False)  # A missing file shows before the data is read.

    def check_size(rows: int) -> None:
        if rows > most and not pick(options, "object", "where"):
            raise too_many_fixes(most, spelling)

    needs_times = bool(pick(options, "start", "end") or question.rules)
    with open_dataset(
        data, options, caller, settings.max_accuracy, needs_times=needs_times, check_size=check_size
    ) as dataset:
        settings = settings_for(dataset, settings)
        if known is not None:
            with naming("known", known, spelling):
                text = encode_known(known, in_degrees=dataset.coordinates == "wgs84")
                question = replace(question, known=read_known(text, dataset.coordinates))
        question = replace(question, wanted=selection.filter(dataset.names, settings))
        with caller.progress("Checking", None):
            tracks = _load_tracks(
                dataset, question, selection.range(dataset, settings), most, caller
            )
    with caller.progress("Cutting trips", None):
        found = search_trips(tracks, question)
        hint = None
        if not len(tracks.codes) and pick(options, "start", "end"):
            edges = f"{spelling.name('from')} and {spelling.name('to')}"
            hint = question.wanted.doubt(tracks.names) or (
                f"No fix to go by lies between {edges}. The fixes are from "
                f"{dataset.describe_times()}."
            )
        elif not found.trips.size:
            hint = explain_no_trips(found, question, spelling)
    return found, question, settings, hint


def _load_tracks(
    dataset: Dataset,
    question: TripQuestion,
    times: tuple[int | None, int | None],
    most: int,
    caller: Caller,
) -> RankedTracks:
    """Load the fixes that the question needs, and warn of what looks wrong with the data."""
    since = EARLIEST if times[0] is None else times[0]
    until = LATEST if times[1] is None else times[1]
    has_times = not dataset.provenance.why_untimed
    if question.wanted.where:
        dataset.complete()  # The attributes say whose fixes are needed.
    for codes in question.codes_to_read(dataset.names):
        if (fixes := _read_fixes(dataset, since, until, codes, most)) is not None:
            break
    else:
        raise too_many_fixes(most, caller.spelling, has_times=has_times)
    report_skipped(dataset, caller)
    findings = {code: each for code, each in dataset.findings.items() if code in _TELLING_WARNINGS}
    for warning in describe_warnings(findings, None, caller.spelling):
        caller.warn(**warning)
    if not len(dataset):
        raise InvalidInputError("No row can be used.")
    return RankedTracks.of(fixes, dataset.names, dataset.coordinates, has_times=has_times)


def _read_fixes(
    dataset: Dataset, since: int, until: int, codes: Ints | None, most: int
) -> Fixes | None:
    """Return the Cartesian fixes, or None if they are over `most`."""
    parts, size = [], 0
    for fixes, *_ in dataset.spans():
        is_kept = (fixes.times >= since) & (fixes.times <= until)
        if codes is not None:
            is_kept &= np.isin(fixes.objects, codes)
        parts.append(fixes.take(is_kept))
        if (size := size + len(parts[-1].times)) > most:
            return None
    return to_cartesian(join_fixes(parts), dataset.coordinates)
