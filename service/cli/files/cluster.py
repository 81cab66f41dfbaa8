"""`stc cluster`: its options, and the checks on them that need no data."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from api_schemas import PresetName
from api_schemas.trajectories import Absences, Bridges

from ...errors import InvalidInputError
from ..console import note
from ..options import Files, FilterFlags, ReadFlags, SettingFlags, option, with_groups

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def _count(text: str, panel: str = "Clustering") -> Any:
    return option(panel, text, min=1, max=10**9, metavar="N")


@dataclass
class MethodFlags:
    preset: Annotated[
        PresetName | None,
        option("Clustering", "Values for this kind of traffic. Other options override it."),
    ] = None
    eps: Annotated[
        str | None,
        option(
            "Clustering",
            "The distance that links objects, in metres or the units of x and y; or auto.",
            metavar="E|auto",
        ),
    ] = None
    by_trip: Annotated[
        int | None, _count("Ignore the clock, and cut each trip into this many intervals.")
    ] = None
    min_size: Annotated[
        int | None, _count("The fewest objects in a cluster. Default: --min-lines, at least 2.")
    ] = None
    window: Annotated[int | None, _count("Cluster each window of this many intervals.")] = None
    step: Annotated[int | None, _count("Intervals to the next window. Default: 1.")] = None
    absences: Annotated[
        Absences | None,
        option("Clustering", "strict wants members in the very same intervals. Default: forgive."),
    ] = None
    stabilize: Annotated[
        bool, option("Stabilization", "Take back outliers that only made a detour.", "--stabilize")
    ] = False
    bridges: Annotated[
        Bridges | None,
        option("Stabilization", "An outlier between clusters joins the best, or may merge them."),
    ] = None
    reunite: Annotated[
        bool, option("Stabilization", "Let a smaller cluster rejoin a larger one.", "--reunite")
    ] = False
    regroup: Annotated[
        bool | None,
        option(
            "Stabilization",
            "Let outliers form clusters with each other. Default: only by the clock.",
            "--regroup/--no-regroup",
        ),
    ] = None

    def chooses_eps(self) -> bool:
        return self.fixed_eps() is None and not (self.preset and self.eps is None)

    def fixed_eps(self) -> float | None:
        """None if it is left to the preset, or to be chosen from the data."""
        if self.eps is None or self.eps.lower() == "auto":
            return None
        try:
            if 0 < (eps := float(self.eps)) < math.inf:
                return eps
        except ValueError:
            pass
        raise InvalidInputError(f"--eps must be a number above 0, or auto, not {self.eps!r}.")


@dataclass
class ResultFlags:
    out: Annotated[Path | None, option("Results", "Write a .json, .csv or .geojson file.")] = None
    plot: Annotated[Path | None, option("Results", "Draw a .png, .svg or .pdf picture.")] = None
    labels: Annotated[
        Path | None, option("Results", "A CSV of id and label, to report NMI and ARI.")
    ] = None
    sweep: Annotated[
        bool, option("Results", "Try a range of --eps and --min-lines instead.", "--sweep")
    ] = False


@with_groups
def cluster(
    files: Files,
    method: MethodFlags,
    settings: SettingFlags,
    results: ResultFlags,
    filters: FilterFlags,
    columns: ReadFlags,
) -> None:
    """Find the objects that stay together in files, by the clock or by trip. Needs no server."""
    check_combination(method, settings, results)
    if results.sweep and any(vars(filters).values()):
        raise InvalidInputError("--sweep lists no objects, so it takes no filters.")
    from .cluster_run import run_cluster
    from .selection import Selection

    run_cluster(files, method, settings, results, Selection(filters), columns)


def check_combination(method: MethodFlags, settings: SettingFlags, results: ResultFlags) -> None:
    by_clock = settings.interval_seconds is not None or method.preset
    needs_clock = {"max_gap_seconds", "min_speed", "max_speed"} & settings.given().keys()
    mistakes = {
        "Give --eps: a distance, or auto to have it chosen.": not (
            method.eps or method.preset or results.sweep
        ),
        "Give --interval SECONDS for objects that move at the same time, or --by-trip 50 for "
        "trips made at different times. `stc inspect` suggests which.": not (
            by_clock or method.by_trip
        ),
        "A --preset is for objects that share a clock, so it takes no --by-trip.": (
            method.preset and method.by_trip
        ),
        "Give --interval or --by-trip, not both.": by_clock and method.by_trip,
        "--by-trip ignores the clock, so it takes no --max-gap, --min-speed or --max-speed.": (
            method.by_trip and needs_clock
        ),
        "--step needs --window.": method.step and not method.window,
        "--bridges and --reunite need --stabilize.": (
            (method.bridges or method.reunite) and not method.stabilize
        ),
        "--regroup needs --stabilize.": method.regroup and not method.stabilize,
        "--sweep and --labels are about whole trajectories, so they take no --window.": (
            method.window and (results.sweep or results.labels)
        ),
    }
    for message, applies in mistakes.items():
        if applies:
            raise InvalidInputError(message)


def check_outputs(results: ResultFlags, files: Sequence[Path], suffixes: Sequence[str]) -> None:
    inputs = [*files, results.labels] if results.labels else files
    if results.out:
        check_output("--out", results.out, suffixes, inputs)
    if results.plot:
        check_output("--plot", results.plot, _PICTURE_SUFFIXES, inputs)
        if find_spec("matplotlib") is None:
            raise InvalidInputError(
                "--plot needs matplotlib: pip install 'stable-trajectory-clustering[plot]'"
            )


def check_output(flag: str, path: Path, suffixes: Sequence[str], inputs: Sequence[Path]) -> None:
    try:
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            problem = "that is an input, which is never overwritten"
        elif path.is_dir():
            problem = "that is a folder"
        elif path.suffix.lower() not in suffixes:
            problem = f"the name must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}"
        elif not path.parent.is_dir():
            problem = f"there is no folder {path.parent}"
        elif not os.access(path if path.exists() else path.parent, os.W_OK):
            problem = "it may not be written"
        else:
            return
    except OSError as error:
        problem = str(error.strerror)
    raise InvalidInputError(f"{flag} {path}: {problem}.")


def write_output(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InvalidInputError(f"{path}: {error.strerror}.") from None
    note(f"Wrote {path}.")
