"""The steps of `stc convoys`, from files to results."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np
from pydantic import ValidationError

from ..analysis.convoys import FoundConvoys, find_convoys
from ..analysis.export import RESULT_SUFFIXES, encode_table
from ..errors import InvalidInputError
from ..history.convoys import ConvoyFilter, convoys_to_geojson, describe_convoys
from ..history.intervals import Document
from ..ingest.names import Names
from ..settings import StreamSettings
from ..times import parse_time
from ..wording import duration, length
from .cluster_options import check_output
from .console import count, note, progress, say, some
from .convoys import ConvoyFlags, ConvoyResultFlags
from .loading import check_timing, load_fleet
from .options import ReadFlags, SettingFlags

_MOST_SHOWN = 20


def run(
    files: Sequence[Path],
    rules: ConvoyFlags,
    flags: SettingFlags,
    results: ConvoyResultFlags,
    columns: ReadFlags,
) -> None:
    settings = _settings(rules, flags)
    start, end = parse_time(results.start, "--from"), parse_time(results.end, "--to")
    if results.out:
        check_output("--out", results.out, RESULT_SUFFIXES, files)
    fleet, settings = load_fleet(files, columns, settings)
    fleet, _ = check_timing(fleet, settings)
    if results.object is not None and fleet.names.code_of(results.object) is None:
        raise InvalidInputError(f"--object: the files have no object {results.object!r}.")
    with progress("Following convoys", None):
        convoys, active = find_convoys(fleet, settings)
    kept = ConvoyFilter(results.object, start, end).matches(convoys, fleet.names, settings)
    found = FoundConvoys(convoys.take(kept), active[kept])
    if results.out:
        try:
            results.out.write_bytes(
                _encode(results.out.suffix.lower(), found, fleet.names, settings)
            )
        except OSError as error:
            raise InvalidInputError(f"{results.out}: {error.strerror}.") from None
        note(f"Wrote {results.out}.")
    _show(found, fleet.names, settings)


def _settings(rules: ConvoyFlags, flags: SettingFlags) -> StreamSettings:
    given = {name: value for name, value in vars(rules).items() if value is not None}
    given |= flags.given()
    if "preset" not in given and not given.keys() >= {"eps", "interval_seconds"}:
        raise InvalidInputError(
            "Give --preset road, ships or pedestrians, or --eps and --interval."
        )
    try:
        return StreamSettings.given(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        flag = "".join(f"{_flag_of(str(name))}: " for name in problem["loc"])
        raise InvalidInputError(f"{flag}{problem['msg'].removeprefix('Value error, ')}.") from None


def _flag_of(setting: str) -> str:
    if setting != "convoy_min_speed":
        setting = setting.removeprefix("convoy_").removesuffix("_seconds")
    return f"--{setting.replace('_', '-')}"


def _encode(suffix: str, found: FoundConvoys, names: Names, settings: StreamSettings) -> bytes:
    convoys, active = found
    if suffix == ".geojson":
        return msgspec.json.encode(convoys_to_geojson(convoys, names, settings, active)) + b"\n"
    documents = describe_convoys(convoys, names, settings, active)
    if suffix == ".csv":
        return encode_table(_rows(documents))
    return msgspec.json.encode({"convoys": documents, "next": None}) + b"\n"


def _rows(documents: list[Document]) -> Iterator[Sequence[object]]:
    """One for each stay of a member."""
    shared = "start", "end", "active", "size", "duration", "distance", "speed"
    yield "convoy", "id", "joined", "left", *shared
    for convoy in documents:
        for stay in convoy["memberships"]:
            yield convoy["id"], stay["id"], stay["joined"], stay["left"], *map(convoy.get, shared)


def _show(found: FoundConvoys, names: Names, settings: StreamSettings) -> None:
    convoys, active = found
    say(f"{count(len(convoys), 'convoy')} among {count(len(names), 'object')}.", "bold")
    if not len(convoys):
        note(
            f"A convoy is {settings.convoy_min_size} or more that travel within "
            f"{length(settings.eps, settings.coordinates)} of each other for "
            f"{duration(settings.convoy_min_duration_seconds)}, at a speed of at least "
            f"{settings.convoy_min_speed:.3g} a second."
        )
    longest = np.argsort(convoys.start - convoys.end, kind="stable")[:_MOST_SHOWN]
    for each in describe_convoys(convoys.take(longest), names, settings, active[longest]):
        forgiven = len(each["absences"]) + each["unlisted_absences"]
        distance = each["distance"]
        facts = [
            f"from {each['start']} for {duration(each['duration'])}",
            length(round(distance, 0 if distance >= 100 else 2), settings.coordinates),
            *([f"{count(forgiven, 'absence')} forgiven"] if forgiven else []),
            *(["still going"] if each["active"] else []),
        ]
        say(f"{each['id']:>4}  {some(each['members'])}: {', '.join(facts)}")
    if len(convoys) > _MOST_SHOWN:
        note(f"These are the {_MOST_SHOWN} longest. --out writes all.")
