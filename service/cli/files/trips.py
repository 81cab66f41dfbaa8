"""`stc trips` and `stc routes`: the trips in files and the routes that they take."""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

from api_schemas.trips import Fit

from ..console import note, progress
from ..options import Files, ObjectFlags, RangeFlags, ReadFlags, given_options, option, with_groups
from .jobs import JobFlags
from .outputs import FORMS, check_plot, check_result, write_output, write_result
from .register import RegisterFlags

if TYPE_CHECKING:
    from ...analysis.questions.trips import RouteAnswer, TripAnswer

_cutting = partial(option, "Cutting trips")
_routes = partial(option, "Routes")
_results = partial(option, "Results")
_FitChoice = StrEnum("_FitChoice", get_args(Fit))  # type: ignore[misc]


@dataclass
class CutFlags:
    """The fields are named as the routes' parameters are."""

    min_stop: Annotated[
        float | None, _cutting("A stop of so many seconds ends a trip. Default: from the data.")
    ] = None
    stop_radius: Annotated[
        float | None, _cutting("A stop stays within so many metres. Default: from the data.")
    ] = None
    max_gap: Annotated[
        float | None, _cutting("A silence of more seconds ends a trip. Default: from the data.")
    ] = None
    turn_length: Annotated[
        float | None, _cutting("So does going back this far; 0 is never. Default: from the data.")
    ] = None
    no_cut: Annotated[
        bool, _cutting("Take each id as one trip, as in files without times.", "--no-cut")
    ] = False
    max_accuracy: Annotated[
        float | None, _cutting("Reject fixes that state a worse accuracy, in metres.")
    ] = None


@dataclass
class RouteFlags:
    min_size: Annotated[int | None, _routes("The fewest trips of a route. Default: 5.")] = None
    known: Annotated[
        Path | None, _routes("Hold the trips against an earlier --out, or against GeoJSON lines.")
    ] = None
    fit: Annotated[
        list[_FitChoice] | None, _routes("List only the trips that fit so; repeat for any.")
    ] = None


@dataclass
class TripOutputs:
    out: Annotated[Path | None, _results(f"Write {FORMS}. CSV has the trips.")] = None
    plot: Annotated[Path | None, _results("Draw a map as .png, .svg or .pdf.")] = None

    def check(self, inputs: list[Path]) -> None:
        if self.out:
            check_result(self.out, inputs)
        if self.plot:
            check_plot(self.plot, inputs)

    def write(self, answer: "TripAnswer | RouteAnswer") -> None:
        if self.out:
            write_result(self.out, answer)
        if self.plot:
            from ...analysis.plots import encode_figure
            from ...analysis.route_maps import draw_trips

            with progress("Drawing", None):
                picture = encode_figure(
                    draw_trips(answer.table, None), self.plot.suffix.lower(), 130
                )
            write_output(self.plot, picture)


@with_groups
def trips(
    files: Files,
    cutting: CutFlags,
    filters: ObjectFlags,
    times: RangeFlags,
    columns: ReadFlags,
    register: RegisterFlags,
    job: JobFlags,
    outputs: TripOutputs,
) -> None:
    """Cut tracks into trips, at stops, gaps and turn-rounds. Needs no server."""
    from ...analysis.questions.trips import ask_trips
    from .terminal import Terminal
    from .trips_summary import show_trips

    outputs.check(register.inputs(files))
    answer = ask_trips(
        files, given_options(cutting, filters, times, columns, register, job), Terminal(files)
    )
    outputs.write(answer)
    show_trips(answer.table)
    if answer.hint:
        note(answer.hint)


@with_groups
def routes(
    files: Files,
    question: RouteFlags,
    cutting: CutFlags,
    filters: ObjectFlags,
    times: RangeFlags,
    columns: ReadFlags,
    register: RegisterFlags,
    outputs: TripOutputs,
) -> None:
    """Find the routes that trips take, and the trips that leave them. Needs no server."""
    from ...analysis.questions.trips import ask_routes
    from .terminal import Terminal
    from .trips_summary import show_routes

    outputs.check(register.inputs([*files, question.known] if question.known else files))
    options = given_options(question, cutting, filters, times, columns, register)
    options["fit"] = [each.value for each in question.fit or ()]
    answer = ask_routes(files, options, Terminal(files))
    outputs.write(answer)
    show_routes(answer.table, options["fit"])
    if answer.hint:
        note(answer.hint)
