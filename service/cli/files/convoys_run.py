"""The steps of `stc convoys`, from files to results."""

from collections.abc import Sequence
from pathlib import Path

from ...analysis.convoys import FoundConvoys, follow_convoys
from ...analysis.export import RESULT_SUFFIXES
from ...analysis.recording.windows import segments_through
from ...errors import InvalidInputError
from ...model.wording import convoy_rule
from ...results.convoys import ConvoyFilter, convoy_table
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
        table = convoy_table(found.convoys, names, settings, found.active)
        write_output(out, table.encode(out.suffix.lower(), hint))
    show_convoys(found, names, settings)
    if hint:
        note(hint)
