"""Which trips were made, and which routes they take."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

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
from ..jobs.opening import asks_for_dask
from ..shards import Shards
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


class _Asked(NamedTuple):
    """A question, and the open dataset that it is about."""

    dataset: Dataset
    question: TripQuestion
    settings: StreamSettings
    since: int
    until: int
    most_fixes: int


def ask_trips(data: object, options: Options, caller: Caller) -> TripAnswer:
    """Cut the trips that a stream would give."""
    with _opening(data, options, caller) as asked:
        is_shared_out = asks_for_dask(options) and not asked.dataset.provenance.why_untimed
        if is_shared_out and (table := _cut_in_shards(asked, caller)):
            _report(asked.dataset, caller)
            return TripAnswer(table, None, _NO_BACKDROP)
        found, hint = _find_trips(asked, caller)
    return TripAnswer(trip_table(found, found.by_start(), asked.settings), hint, _NO_BACKDROP)


def ask_routes(data: object, options: Options, caller: Caller) -> RouteAnswer:
    """Find the routes that a stream would give, or hold the trips against known ones."""
    with _opening(data, options, caller) as asked:
        found, hint = _find_trips(asked, caller)
    with caller.progress("Finding routes", None):
        routed = search_routes(found)
        hint = hint or explain_routes(found, routed, asked.question, caller.spelling)
    return RouteAnswer(route_table(found, routed, asked.settings), hint, _NO_BACKDROP)


@contextmanager
def _opening(data: object, options: Options, caller: Caller) -> Iterator[_Asked]:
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
        data,
        options,
        caller,
        settings.max_accuracy,
        needs_times=needs_times,
        check_size=check_size,
        question="trips",
    ) as dataset:
        settings = settings_for(dataset, settings)
        if known is not None:
            with naming("known", known, spelling):
                text = encode_known(known, in_degrees=dataset.coordinates == "wgs84")
                question = replace(question, known=read_known(text, dataset.coordinates))
        question = replace(question, wanted=selection.filter(dataset.names, settings))
        start, end = selection.range(dataset, settings)
        times = EARLIEST if start is None else start, LATEST if end is None else end
        yield _Asked(dataset, question, settings, *times, most)


def _cut_in_shards(asked: _Asked, caller: Caller) -> TripTable | None:
    """Cut any number of fixes. Where there is no trip, `_find_trips` has to say why."""
    shards = Shards(asked.dataset, asked.since, asked.until, caller)
    choices = asked.question.codes_to_read(asked.dataset.names)
    codes = next((each for each in choices if shards.count(each) <= asked.most_fixes), choices[-1])
    table = shards.cut_trips(codes, asked.question, asked.settings)
    if table is None and shards.count(codes) > asked.most_fixes:
        raise InvalidInputError(
            f"The {shards.count(codes):,} fixes give no trip that passes. To learn why, ask about "
            f"a shorter time with {caller.spelling.name('from')} and {caller.spelling.name('to')}."
        )
    return table


def _find_trips(asked: _Asked, caller: Caller) -> tuple[FoundTrips, str | None]:
    """Return the trips, and why there are none."""
    dataset, question, spelling = asked.dataset, asked.question, caller.spelling
    tracks = _load_tracks(asked, caller)
    with caller.progress("Cutting trips", None):
        found = search_trips(tracks, question)
        if not len(tracks.codes) and (asked.since, asked.until) != (EARLIEST, LATEST):
            edges = f"{spelling.name('from')} and {spelling.name('to')}"
            return found, question.wanted.doubt(tracks.names) or (
                f"No fix to go by lies between {edges}. The fixes are from "
                f"{dataset.describe_times()}."
            )
        return found, None if found.trips.size else explain_no_trips(found, question, spelling)


def _load_tracks(asked: _Asked, caller: Caller) -> RankedTracks:
    """Load the fixes that the question needs, and warn of what looks wrong with the data."""
    dataset = asked.dataset
    has_times = not dataset.provenance.why_untimed
    if asked.question.wanted.where:
        dataset.complete(caller)  # The attributes say whose fixes are needed.
    with caller.progress("Checking", None):
        for codes in asked.question.codes_to_read(dataset.names):
            if (fixes := _read_fixes(asked, codes)) is not None:
                break
        else:
            raise too_many_fixes(asked.most_fixes, caller.spelling, has_times=has_times)
    _report(dataset, caller)
    return RankedTracks.of(fixes, dataset.names, dataset.coordinates, has_times=has_times)


def _report(dataset: Dataset, caller: Caller) -> None:
    report_skipped(dataset, caller)
    findings = {code: each for code, each in dataset.findings.items() if code in _TELLING_WARNINGS}
    for warning in describe_warnings(findings, None, caller.spelling):
        caller.warn(**warning)
    if not len(dataset):
        raise InvalidInputError("No row can be used.")


def _read_fixes(asked: _Asked, codes: Ints | None) -> Fixes | None:
    """Return the Cartesian fixes, or None if they are too many."""
    parts, size = [], 0
    for fixes, *_ in asked.dataset.spans():
        is_kept = (fixes.times >= asked.since) & (fixes.times <= asked.until)
        if codes is not None:
            is_kept &= np.isin(fixes.objects, codes)
        parts.append(fixes.take(is_kept))
        if (size := size + len(parts[-1].times)) > asked.most_fixes:
            return None
    return to_cartesian(join_fixes(parts), asked.dataset.coordinates)
