"""`stc encounters`: who met whom in files, without a server."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from api_schemas import PresetName

from ..console import note
from ..options import Files, FilterFlags, RangeFlags, ReadFlags, given_options, option, with_groups
from .jobs import JobFlags
from .outputs import FORMS, check_result, write_result
from .register import RegisterFlags

_option = partial(option, "Encounters")
_track = partial(option, "Tracks")


@dataclass
class EncounterFlags:
    """The fields are named as the route's parameters are."""

    within: Annotated[
        float | None, _option("How near two must be, in metres. Default: the preset's eps.")
    ] = None
    measure: Annotated[
        Literal["mean", "closest"] | None,
        _option("Near on average over an interval (the default), or at its closest."),
    ] = None
    headway: Annotated[
        float | None, _option("Find following: on the other's way up to so many seconds later.")
    ] = None
    max_break: Annotated[
        float | None, _option("Join runs at most this many seconds apart. Default: --headway or 0.")
    ] = None
    moving: Annotated[
        float | None,
        _option(
            "Count only intervals in which both go this fast, in m/s.",
            *("--moving", "--stationary-below"),
        ),
    ] = None
    min_duration: Annotated[float | None, _option("Only those of this many seconds.")] = None
    max_duration: Annotated[float | None, _option("Only those of at most so many seconds.")] = None
    min_distance: Annotated[float | None, _option("Only those that went so many metres.")] = None
    min_mean_speed: Annotated[
        float | None,
        _option("Only at this mean speed or more, in m/s.", "--min-mean-speed", "--min-speed"),
    ] = None
    max_mean_speed: Annotated[
        float | None,
        _option("Only at this mean speed or less, in m/s.", "--max-mean-speed", "--max-speed"),
    ] = None
    max_others: Annotated[
        float | None, _option("Only with so few others near. 0 leaves out marinas and depots.")
    ] = None
    by: Annotated[str | None, _option("Sum them up by pair, place or attribute:KEY.")] = None


@dataclass
class TrackFlags:
    """The fields are named as the settings are. `jump_above` is the setting `max_speed`."""

    preset: Annotated[PresetName | None, _track("Values for this kind of traffic.")] = None
    eps: Annotated[float | None, _track("As a stream's, which is the default of --within.")] = None
    interval_seconds: Annotated[
        float | None, _track("Seconds. Default: the preset's, or the files'.", "--interval")
    ] = None
    max_gap_seconds: Annotated[
        float | None, _track("Seconds to interpolate across.", "--max-gap", "--gap")
    ] = None
    jump_above: Annotated[float | None, _track("Reject faster jumps, in m/s.")] = None
    max_accuracy: Annotated[
        float | None, _track("Reject fixes that state a worse accuracy, in metres.")
    ] = None


@with_groups
def encounters(
    files: Files,
    question: EncounterFlags,
    tracks: TrackFlags,
    filters: FilterFlags,
    times: RangeFlags,
    columns: ReadFlags,
    register: RegisterFlags,
    job: JobFlags,
    out: Annotated[Path | None, option("Results", f"Write all as {FORMS}.")] = None,
) -> None:
    """Find the pairs that were near each other, moving or at rest. Needs no server."""
    from ...analysis.questions.encounters import ask_encounters
    from .encounters_summary import show_encounters
    from .terminal import Terminal

    if out:
        check_result(out, register.inputs(files))
    options = given_options(question, tracks, filters, times, columns, register, job)
    answer = ask_encounters(files, options, Terminal(files))
    if out:
        write_result(out, answer)
    show_encounters(answer.table, answer.question)
    if answer.hint:
        note(answer.hint)
