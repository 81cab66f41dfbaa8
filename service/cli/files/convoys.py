"""`stc convoys`: who travelled together in files, without a server."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from api_schemas import PresetName

from ...errors import InvalidInputError
from ..console import note
from ..options import (
    Files,
    FilterFlags,
    RangeFlags,
    ReadFlags,
    SettingFlags,
    given_options,
    option,
    with_groups,
)
from .jobs import JobFlags
from .outputs import FORMS, check_result, write_result
from .register import RegisterFlags

_option = partial(option, "Convoys")


@dataclass
class ConvoyFlags:
    """The fields are named as the settings are."""

    preset: Annotated[
        PresetName | None, _option("Values for this kind of traffic. Other options override it.")
    ] = None
    eps: Annotated[float | None, _option("How far apart companions may be, in metres.")] = None
    convoy_min_size: Annotated[
        int | None, _option("The fewest members. Default: 2.", "--min-size")
    ] = None
    convoy_min_duration_seconds: Annotated[
        float | None, _option("Seconds to stay together. Default: 6 intervals.", "--min-duration")
    ] = None
    convoy_min_speed: Annotated[
        float | None,
        _option(
            "Slower is parked or queueing. Default: eps / 4 per interval.", "--convoy-min-speed"
        ),
    ] = None
    convoy_max_absence_seconds: Annotated[
        float | None, _option("Seconds away to forgive. Default: 6 intervals.", "--max-absence")
    ] = None
    convoy_max_stop_seconds: Annotated[
        float | None, _option("Seconds of a shared stop. Default: 60 intervals.", "--max-stop")
    ] = None
    convoy_probation_seconds: Annotated[
        float | None,
        _option("Extra seconds asked of those first seen apart. Default: 0.", "--probation"),
    ] = None
    convoy_headway_seconds: Annotated[
        float | None,
        _option("Seconds apart on a road, where that is more than --eps. Default: 0.", "--headway"),
    ] = None
    convoy_silent_stops: Annotated[
        bool | None,
        _option("Trackers may sleep through a shared stop.", "--silent-stops/--no-silent-stops"),
    ] = None


@dataclass
class AnswerFlags:
    by: Annotated[
        Literal["object", "pair"] | None, option("Results", "Sum up each object's or each pair's.")
    ] = None
    tracks: Annotated[
        bool, option("Results", "Write each member's real track, and not a sketch.", "--tracks")
    ] = False
    chance: Annotated[
        bool, option("Results", "Say of each convoy how likely it is a coincidence.", "--chance")
    ] = False
    max_chance: Annotated[
        float | None, option("Filters", "Only with at most this chance, such as 0.1.")
    ] = None
    min_mean_speed: Annotated[float | None, option("Filters", "Only this fast, in m/s.")] = None
    max_mean_speed: Annotated[float | None, option("Filters", "Only this slow, in m/s.")] = None


@with_groups
def convoys(
    files: Files,
    rules: ConvoyFlags,
    asked: AnswerFlags,
    settings: SettingFlags,
    filters: FilterFlags,
    times: RangeFlags,
    columns: ReadFlags,
    register: RegisterFlags,
    job: JobFlags,
    out: Annotated[Path | None, option("Results", f"Write all as {FORMS}.")] = None,
) -> None:
    """Find who travelled together and when, despite detours and dropouts. Needs no server."""
    from ...analysis.questions.convoys import ask_convoys
    from .convoys_summary import show_chance, show_convoys, show_sketches, show_sums
    from .terminal import Terminal

    if out:
        check_result(out, register.inputs(files))
    elif asked.tracks:
        raise InvalidInputError("--tracks are written to a file. Add --out tracks.geojson.")
    options = given_options(rules, asked, settings, filters, times, columns, register, job)
    answer = ask_convoys(files, options, Terminal(files))
    if out:
        write_result(out, answer)
        if out.suffix.lower() not in (".json", ".csv"):
            show_sketches(answer.table)
    (show_sums if asked.by else show_convoys)(answer.table)
    show_chance(answer.by_chance)
    if answer.hint:
        note(answer.hint)
