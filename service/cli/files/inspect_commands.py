"""The commands that `stc inspect` ends with."""

from collections.abc import Sequence
from pathlib import Path

from api_schemas import StabilizeRequest

from ...analysis.overview import suggested_settings
from ...analysis.pipeline import Fleet
from ...analysis.segmented import SegmentedFleet
from ...results.alternatives import Question, find_alternative, has_moving_cluster
from ...results.documents import Document
from ..options import ReadFlags
from ..spelling import settings_from
from .hints import Hints


def commands_to_try(
    overview: Document, fleet: Fleet, files: Sequence[Path], columns: ReadFlags
) -> list[str]:
    """Lines with the suggested settings. Only commands that find something are given."""
    suggestion = overview["suggestion"]
    if suggestion["eps"] is None:
        return []
    by_trip = suggestion["by_trip"]
    given = suggested_settings(suggestion)
    settings = settings_from(
        {"interval_seconds": 1, "coordinates": overview["coordinates"]} | given
    )
    hints = Hints(files, columns, {"eps": given["eps"], "by_trip": by_trip} if by_trip else given)
    segmented = (
        SegmentedFleet.of_trips(fleet, by_trip)
        if by_trip
        else SegmentedFleet.by_clock(fleet, settings)
    )
    scene = segmented.scene(settings)
    question = Question(StabilizeRequest.model_validate({"regroup": not by_trip}), stabilize=True)
    whole = scene.cluster(scene.span, question.request, stabilize=True)

    lines = [""]
    if convoys := hints.convoys(fleet, settings):
        lines.append(f"This finds who travelled together, and when: {convoys}")
    if has_moving_cluster(scene, whole):
        return [*lines, f"Try: {hints.cluster(question)}"]
    cause, other, *_ = find_alternative(scene, question)
    return [*lines, cause, *([f"Try: {hints.cluster(other)}"] if other else [])]
