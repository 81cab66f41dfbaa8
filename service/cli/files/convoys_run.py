"""The steps of `stc convoys`, from files to results."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from ...analysis.convoys import FoundConvoys, find_convoys
from ...analysis.export import RESULT_SUFFIXES, with_attributes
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
from .loading import load_fleet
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
    fleet, settings = load_fleet(files, columns, settings)
    wanted = ConvoyFilter(selection.filter(fleet, settings), *selection.range(fleet, settings))
    with progress("Following convoys", None):
        convoys, active = find_convoys(fleet, settings)
    kept = wanted.matches(convoys, fleet.names, settings)
    found = FoundConvoys(convoys.take(kept), active[kept])
    hint = None
    if len(convoys) and not kept.any():
        everything = command("convoys", files, vars(columns) | given)
        cause = wanted.members.doubt(fleet.names) or "No convoy passes these filters."
        hint = f"{cause} This lists all: {everything}"
    elif not len(convoys):
        hint = f"{convoy_rule(settings)}\n{Hints(files, columns, given).inspect()}"
    if out:
        write_output(out, _encode(out.suffix.lower(), found, fleet.names, settings, hint))
    show_convoys(found, fleet.names, settings)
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
