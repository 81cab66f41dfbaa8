"""What `stc inspect` reports."""

import numpy as np

from api_schemas import Suggestion
from stc_engine.geometry import Fixes
from stc_engine.tuning import Recipe

from ..model.batch import EXAMPLES_PER_REASON, take_ids
from ..model.coordinates import AXES
from ..model.settings import StreamSettings
from ..model.spelling import Spelling
from ..model.times import NO_TIME, format_time
from ..model.warnings.texts import describe_warnings
from ..readers.files import Reading
from ..results.documents import Document
from .choosing import choose_eps
from .pipeline import Fleet, find_trouble, without_clock
from .segmented import SegmentedFleet
from .suggestion import suggest_for_fleet

_TRIP_INTERVALS = 50
_MOST_TRIPS = 1_000_000


def describe_reading(reading: Reading, fleet: Fleet, spelling: Spelling) -> Document:
    """An `Inspection`. Choosing `eps` is most of the work, and samples a large fleet."""
    batch = reading.batch
    usable = batch.rejections.codes == 0
    times = batch.times[usable & (batch.times != NO_TIME)]
    is_timed = reading.has_times and len(times) > 0
    suggestion = _suggest(reading, fleet)
    warnings = _warn(reading, fleet, suggestion, spelling)
    return {
        "rows": len(batch.ids),
        "usable_rows": int(np.count_nonzero(usable)),
        "skipped": {reason: n for reason, n in batch.rejections.counts().items() if n},
        "problems": _list_problems(reading),
        "objects": len(set(take_ids(batch.ids, np.flatnonzero(usable)))),
        "start": format_time(times.min()) if is_timed else None,
        "end": format_time(times.max()) if is_timed else None,
        "coordinates": batch.coordinates,
        "bounds": {
            axis: [float(values.min()), float(values.max())]
            for axis, values in zip(AXES[batch.coordinates], batch.points[usable].T, strict=True)
            if len(values)
        },
        "choices": reading.choices,
        "warnings": [
            *reading.warnings,
            *(f"{each['detail']} [{each['code']}]" for each in warnings),
        ],
        "suggestion": suggestion,
    }


def _list_problems(reading: Reading) -> list[str]:
    rejections = reading.batch.rejections
    rows = sorted(rejections.details)
    firsts = (
        [row for row in rows if rejections.reason(row) == reason][:EXAMPLES_PER_REASON]
        for reason in rejections.counts()
    )
    return [f"{reading.place(row)}: {rejections.details[row]}" for some in firsts for row in some]


def suggested_settings(suggestion: Document) -> dict[str, float]:
    """Those values of a `Suggestion` that are settings, and that could be chosen."""
    names = "eps", "interval_seconds", "max_gap_seconds"
    return {name: suggestion[name] for name in names if suggestion[name] is not None}


def _warn(
    reading: Reading, fleet: Fleet, suggestion: Document, spelling: Spelling
) -> list[Document]:
    """As for a run with the suggested settings, which bridge what they can already."""
    given = {"eps": 1, "interval_seconds": 1} | suggested_settings(suggestion)
    settings = StreamSettings.given(**given, coordinates=reading.batch.coordinates)
    found = find_trouble(reading.batch, fleet, settings)
    if suggestion["by_trip"]:
        found = without_clock(found)
    return describe_warnings(found, None, spelling)


def _suggest(reading: Reading, fleet: Fleet) -> Document:
    """By the clock if objects move at the same time, and else by trip."""
    coordinates = reading.batch.coordinates
    suggestion = Suggestion(reasons=["There are no times, so tracks can only be compared by trip."])
    if reading.has_times and _counts_from_departure(fleet.fixes):
        suggestion.reasons = ["Every track starts at time 0, so they are compared by trip."]
    elif reading.has_times:
        suggestion = suggest_for_fleet(fleet, coordinates)
    has_tracks = len(fleet.fixes.times) > len(fleet.names)
    if suggestion.eps is None and has_tracks and 2 <= len(fleet.names) <= _MOST_TRIPS:
        trips = SegmentedFleet.of_trips(fleet, _TRIP_INTERVALS)
        eps, reason = choose_eps(trips, Recipe(stabilize=True), coordinates)
        by_trip = {"eps": eps, "by_trip": _TRIP_INTERVALS, "reasons": [*suggestion.reasons, reason]}
        return suggestion.model_dump() | by_trip
    return suggestion.model_dump() | {"by_trip": None}


def _counts_from_departure(fixes: Fixes) -> bool:
    """Tracks that all start at 0 and mostly end apart have a stopwatch each, not one clock."""
    firsts = np.flatnonzero(np.diff(fixes.objects, prepend=-1))
    endings = np.unique(fixes.times[firsts - 1])
    return not fixes.times[firsts].any() and len(endings) > max(2, len(firsts) / 2)
