"""`stc cluster`: the objects that stay together in files, without a server."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from api_schemas import PresetName
from api_schemas.trajectories import Absences, Bridges

from ...errors import InvalidInputError
from ..options import (
    Files,
    FilterFlags,
    ReadFlags,
    SettingFlags,
    given_options,
    option,
    with_groups,
)
from .outputs import FORMS
from .register import RegisterFlags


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
        bool,
        option("Stabilization", "Take back outliers that were near on average.", "--stabilize"),
    ] = False
    max_threshold: Annotated[
        float | None,
        option(
            "Stabilization",
            "The mean distance from which no outlier is taken back. Default: no limit.",
            metavar="D",
        ),
    ] = None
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


@dataclass
class ResultFlags:
    out: Annotated[Path | None, option("Results", f"Write all as {FORMS}.")] = None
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
    register: RegisterFlags,
) -> None:
    """Find the objects that stay together in files, by the clock or by trip. Needs no server."""
    from .cluster_run import run_cluster

    options = given_options(method, settings, filters, columns, register)
    if method.eps is not None:
        options["eps"] = _parse_eps(method.eps)
    elif results.sweep and not method.preset:
        options["eps"] = "auto"
    if method.window and (results.sweep or results.labels):
        raise InvalidInputError(
            "--sweep and --labels are about whole trajectories, so they take no --window."
        )
    if results.sweep and given_options(filters):
        raise InvalidInputError("--sweep lists no objects, so it takes no filters.")
    run_cluster(files, options, results)


def _parse_eps(text: str) -> float | str:
    if text.lower() == "auto":
        return "auto"
    with suppress(ValueError):
        if 0 < (eps := float(text)) < math.inf:
            return eps
    raise InvalidInputError(f"--eps must be a number above 0, or auto, not {text!r}.")
