"""The steps of `stc convoys`, from files to results."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from ...analysis.convoys import FoundConvoys, follow_convoys
from ...analysis.export import RESULT_SUFFIXES, with_attributes
from ...analysis.recording.windows import segments_through
from ...errors import InvalidInputError
from ...model.names import Names
from ...model.settings import StreamSettings
from ...model.wording import convoy_rule
from ...results.convoys import ConvoyFilter, convoys_to_geojson, describe_convoys
from ...results.listings import CONVOYS
from ..console import note, progress
from ..options import ReadFlags, SettingFlags
from ..spelling import command, settings_from
from .cluster import check_output, write_output
from .convoys import ConvoyFlags
from .convoys_summary import show_convoys
from .hints import Hints
from .loading import load
from .selection import Selection


def run_convoys(
    files: Sequence[Path],
    rules: ConvoyFlags,
    flags: SettingFlags,
    selection: Selection,
    columns: ReadFlags,
    out: Path | None,
) -> None:
    given = {name: value for name, value in vars(rules).items() if value is not None}
    given |= flags.given()
    if "preset" not in given and not given.keys() >= {"eps", "interval_seconds"}:
        raise InvalidInputError(
            "Give --preset road, ships or pedestrians, or --eps and --interval."
        )
    settings = settings_from(given)
    if out:
        check_output("--out", out, RESULT_SUFFIXES, files)
    with load(files, columns, settings) as loaded, progress("Following convoys", None):
        settings, names, newest = loaded.settings, loaded.recording.names, loaded.recording.newest
        wanted = ConvoyFilter(selection.filter(names, settings), *selection.range(newest, settings))
        survey = loaded.survey()
        intervals = segments_through(survey.windows(), settings)
        convoys, active = follow_convoys(intervals, newest, names, settings)
    loaded.report(survey)
    kept = wanted.matches(convoys, names, settings)
    found = FoundConvoys(convoys.take(kept), active[kept])
    hint = None
    if len(convoys) and not kept.any():
        everything = command("convoys", files, vars(columns) | given)
        cause = wanted.members.doubt(names) or "No convoy passes these filters."
        hint = f"{cause} This lists all: {everything}"
    elif not len(convoys):
        hint = f"{convoy_rule(settings)}\n{Hints(files, columns, given).inspect()}"
    if out:
        write_output(out, _encode(out.suffix.lower(), found, names, settings, hint))
    show_convoys(found, names, settings)
    if hint:
        note(hint)


def _encode(
    suffix: str, found: FoundConvoys, names: Names, settings: StreamSettings, hint: str | None
) -> bytes:
    arguments = found.convoys, names, settings, found.active
    if suffix == ".geojson":
        document = convoys_to_geojson(*arguments)
    else:
        document = {"convoys": describe_convoys(*arguments), "next": None}
    if suffix == ".csv":
        return CONVOYS.to_csv(document, names, settings)
    document = with_attributes(document, CONVOYS, names, settings)
    return msgspec.json.encode(document | {"hint": hint}) + b"\n"
