"""The steps of `stc convoys`, from files to results."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from ...analysis.convoys import FoundConvoys, find_convoys
from ...analysis.export import RESULT_SUFFIXES
from ...errors import InvalidInputError
from ...model.names import Names
from ...model.settings import StreamSettings
from ...model.times import parse_time
from ...model.timing import Timing
from ...model.wording import convoy_rule
from ...results.convoys import ConvoyFilter, convoys_to_geojson, describe_convoys
from ...results.documents import Document
from ...results.tables import encode_table
from ..console import note, progress
from ..options import ReadFlags, SettingFlags
from ..spelling import command, settings_from
from .cluster import check_output, write_output
from .convoys import ConvoyFlags, ConvoyResultFlags
from .convoys_summary import show_convoys
from .hints import Hints
from .loading import load_fleet


def run_convoys(
    files: Sequence[Path],
    rules: ConvoyFlags,
    flags: SettingFlags,
    results: ConvoyResultFlags,
    columns: ReadFlags,
) -> None:
    given = {name: value for name, value in vars(rules).items() if value is not None}
    given |= flags.given()
    if "preset" not in given and not given.keys() >= {"eps", "interval_seconds"}:
        raise InvalidInputError(
            "Give --preset road, ships or pedestrians, or --eps and --interval."
        )
    settings = settings_from(given)
    _read_times(results, latest=0)  # A mistake should show before the files are read.
    if results.out:
        check_output("--out", results.out, RESULT_SUFFIXES, files)
    fleet, settings = load_fleet(files, columns, settings)
    timing = Timing.of(settings)
    closed = timing.boundary_before(int(fleet.fixes.times.max()))
    start, end = _read_times(results, closed * timing.length)
    if results.object is not None and fleet.names.code_of(results.object) is None:
        raise InvalidInputError(f"--object: the files have no object {results.object!r}.")
    with progress("Following convoys", None):
        convoys, active = find_convoys(fleet, settings)
    kept = ConvoyFilter(results.object, start, end).matches(convoys, fleet.names, settings)
    found = FoundConvoys(convoys.take(kept), active[kept])
    hint = None
    if len(convoys) and not kept.any():
        everything = command("convoys", files, vars(columns) | given)
        hint = f"No convoy passes these filters. This lists all: {everything}"
    elif not len(convoys):
        hint = f"{convoy_rule(settings)}\n{Hints(files, columns, given).inspect()}"
    if results.out:
        content = _encode(results.out.suffix.lower(), found, fleet.names, settings, hint)
        write_output(results.out, content)
    show_convoys(found, fleet.names, settings)
    if hint:
        note(hint)


def _read_times(results: ConvoyResultFlags, latest: int) -> tuple[int | None, int | None]:
    return parse_time(results.start, "--from", latest), parse_time(results.end, "--to", latest)


def _encode(
    suffix: str, found: FoundConvoys, names: Names, settings: StreamSettings, hint: str | None
) -> bytes:
    arguments = found.convoys, names, settings, found.active
    if suffix == ".csv":
        return encode_table(_rows(describe_convoys(*arguments)))
    if suffix == ".geojson":
        document = convoys_to_geojson(*arguments)
    else:
        document = {"convoys": describe_convoys(*arguments), "next": None}
    return msgspec.json.encode(document | {"hint": hint}) + b"\n"


def _rows(documents: list[Document]) -> Iterator[Sequence[object]]:
    """One for each stay of a member."""
    shared = "start", "end", "active", "size", "duration", "distance", "speed"
    yield "convoy", "id", "joined", "left", *shared
    for convoy in documents:
        for stay in convoy["memberships"]:
            yield convoy["id"], stay["id"], stay["joined"], stay["left"], *map(convoy.get, shared)
