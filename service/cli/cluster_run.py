"""The steps of `stc cluster`, from files to results."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from api_schemas import Settings, SettingsRequest, StabilizeRequest
from stc_engine.internal import Recipe

from ..analysis.advice import doubt_outcome
from ..analysis.choosing import choose_eps
from ..analysis.export import RESULT_SUFFIXES, SWEEP_SUFFIXES, encode_result, encode_sweep
from ..analysis.labels import Truth, read_labels
from ..analysis.moves import Moves
from ..analysis.outcome import Outcome
from ..analysis.sweep import sweep, values_around
from ..errors import InvalidInputError
from ..history.trajectories import Scene
from ..wording import length
from .cluster_options import MethodFlags, ResultFlags, check_outputs
from .cluster_summary import count_members, show_outcome, show_ranges, show_scene, show_sweep
from .console import note, progress, say
from .loading import check_timing, load_fleet
from .options import ReadFlags, SettingFlags


def run(
    files: Sequence[Path],
    method: MethodFlags,
    flags: SettingFlags,
    results: ResultFlags,
    columns: ReadFlags,
) -> None:
    settings = _settings(method, flags)
    check_outputs(results, files, SWEEP_SUFFIXES if results.sweep else RESULT_SUFFIXES)
    labels = read_labels(results.labels) if results.labels else None
    asked = {name: getattr(method, name) for name in ("min_size", "window", "step", "reunite")}
    request = StabilizeRequest.model_validate(asked | {"bridges": method.bridges or "best"})

    moves, settings = _load(files, columns, method, settings)
    if method.fixed_eps() is None:
        settings = settings.model_copy(update={"eps": _choose_eps(moves, settings, method)})
    if results.sweep:
        _sweep(moves, settings, request, results, labels, stabilize=method.stabilize)
        return

    with progress("Clustering", 1) as advance:
        scene = moves.scene(settings, advance)
    show_scene(scene, left_out=len(moves.names) - len(scene.names))
    del moves
    if method.window:
        _cluster_windows(scene, request, results, stabilize=method.stabilize)
    else:
        _cluster_whole(scene, request, results, labels, stabilize=method.stabilize)


def _settings(method: MethodFlags, flags: SettingFlags) -> Settings:
    """With stand-ins for an `eps` that is yet to be chosen, and for the interval by trip."""
    given = {"eps": method.fixed_eps() or 1, "interval_seconds": 1} | flags.given()
    try:
        return SettingsRequest.model_validate(given).with_defaults()
    except ValidationError as error:
        problem = error.errors()[0]
        flag = "".join(f"--{name}: " for name in problem["loc"]).replace("_seconds", "")
        cause = problem["msg"].removeprefix("Value error, ")
        raise InvalidInputError(f"{flag.replace('_', '-')}{cause}.") from None


def _load(
    files: Sequence[Path], columns: ReadFlags, method: MethodFlags, settings: Settings
) -> tuple[Moves, Settings]:
    fleet, settings = load_fleet(
        files, columns, settings, need_times=not method.by_trip, has_eps=bool(method.fixed_eps())
    )
    if method.by_trip:
        with progress("Resampling", None):
            return Moves.of_trips(fleet, method.by_trip), settings

    fleet, sampling = check_timing(fleet, settings)
    with progress("Interpolating", None):
        moves = Moves.by_clock(fleet, settings)
    if not moves.segments:
        advice = "" if sampling.objection(settings) else f" {sampling.explain()}"
        raise InvalidInputError(f"No object has a position at both ends of any interval.{advice}")
    if not any(len(each.objects) for each in moves.segments):
        raise InvalidInputError("Every object is slower than --min-speed all the time.")
    return moves, settings


def _choose_eps(moves: Moves, settings: Settings, method: MethodFlags) -> float:
    min_size = method.min_size or max(2, settings.min_lines)
    recipe = Recipe(settings.min_lines, min_size, settings.linkage, method.stabilize)
    with progress("Choosing eps", 1) as advance:
        eps, reason = choose_eps(moves, recipe, settings.coordinates, advance)
    if eps is None:
        raise InvalidInputError(f"{reason} Or give --eps a distance.")
    say(f"Chose eps {length(eps, settings.coordinates)}. {reason}\n")
    return eps


def _cluster_whole(
    scene: Scene,
    request: StabilizeRequest,
    results: ResultFlags,
    labels: dict[str, str] | None,
    *,
    stabilize: bool,
) -> None:
    truth = Truth.of(labels, scene.names) if labels else None
    with progress("Stabilizing" if stabilize else "Grouping", None):
        outcome = Outcome.of(scene, scene.span, request, stabilize=stabilize)
        document = outcome.document()
    if results.out:
        _write(results.out, encode_result(results.out.suffix.lower(), scene, document))
    if results.plot:
        _plot(results.plot, outcome)
    with progress("Scoring", None):
        silhouettes = outcome.silhouettes()
    show_outcome(outcome, document, silhouettes, truth)
    if doubt := doubt_outcome(outcome):
        note(doubt)


def _cluster_windows(
    scene: Scene, request: StabilizeRequest, results: ResultFlags, *, stabilize: bool
) -> None:
    with progress("Clustering windows", None):
        document = scene.answer(request, stabilize=stabilize)
    if results.out:
        _write(results.out, encode_result(results.out.suffix.lower(), scene, document))
    show_ranges(document)
    if results.plot:
        fullest = max(document["ranges"], key=lambda r: (count_members(r), len(r["outliers"])))
        first = fullest["first_interval"]
        span = first, min(first + (request.window or 0), fullest["stop_interval"])
        if not count_members(fullest) + len(fullest["outliers"]):
            raise InvalidInputError("--plot: no window holds a track. Take a smaller --step.")
        note("The picture shows the window with the most objects in clusters.")
        _plot(results.plot, Outcome.of(scene, span, request, stabilize=stabilize))


def _sweep(
    moves: Moves,
    settings: Settings,
    request: StabilizeRequest,
    results: ResultFlags,
    labels: dict[str, str] | None,
    *,
    stabilize: bool,
) -> None:
    values = values_around(settings, request)
    with progress("Sweeping", 1) as advance:
        trials = sweep(
            moves,
            settings,
            request,
            values,
            stabilize=stabilize,
            labels=labels,
            on_progress=advance,
        )
    show_sweep(trials, stabilize=stabilize)
    if len(values[1]) == 1:
        note("With --min-size given, --min-lines only matters to --linkage dbscan.")
    if results.out:
        _write(results.out, encode_sweep(results.out.suffix.lower(), trials))
    if results.plot:
        from ..analysis.plots import draw_sweep, encode_figure

        _write(results.plot, encode_figure(draw_sweep(trials), results.plot.suffix.lower()))


def _plot(path: Path, outcome: Outcome) -> None:
    from ..analysis.plots import draw_outcome, encode_figure

    with progress("Drawing", None):
        picture = encode_figure(draw_outcome(outcome), path.suffix.lower())
    _write(path, picture)


def _write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InvalidInputError(f"{path}: {error.strerror}.") from None
    note(f"Wrote {path}.")
