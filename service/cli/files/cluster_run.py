"""The steps of `stc cluster`, from files to results."""

from collections.abc import Callable, Sequence
from pathlib import Path

from api_schemas import Settings, StabilizeRequest
from stc_engine.trajectories import default_min_size
from stc_engine.tuning import Recipe

from ...analysis.advice import doubt_outcome
from ...analysis.choosing import choose_eps
from ...analysis.export import RESULT_SUFFIXES, SWEEP_SUFFIXES, encode_sweep
from ...analysis.labels import Truth, read_labels
from ...analysis.outcome import Outcome
from ...analysis.pipeline import Fleet
from ...analysis.sampling import Sampling
from ...analysis.segmented import SegmentedFleet
from ...analysis.sweep import sweep, values_around
from ...errors import InvalidInputError
from ...model.names import Names
from ...model.wording import length
from ...results.alternatives import Question
from ...results.documents import Document
from ...results.trajectories import Clustering, Scene, cluster_table
from ..console import note, progress, say
from ..options import ReadFlags, SettingFlags
from ..spelling import settings_from
from .cluster import MethodFlags, ResultFlags, check_outputs, write_output
from .cluster_summary import count_members, show_outcome, show_ranges, show_scene, show_sweep
from .hints import Hints
from .loading import load_fleet
from .selection import Selection


def run_cluster(
    files: Sequence[Path],
    method: MethodFlags,
    flags: SettingFlags,
    results: ResultFlags,
    selection: Selection,
    columns: ReadFlags,
) -> None:
    given = {"preset": method.preset, "eps": method.fixed_eps()} | flags.given()
    given = {name: value for name, value in given.items() if value is not None}
    # Stand-ins for an `eps` that is yet to be chosen, and for the interval by trip.
    stand_ins = {} if method.preset else {"eps": 1, "interval_seconds": 1}
    settings = settings_from(stand_ins | given)
    check_outputs(results, files, SWEEP_SUFFIXES if results.sweep else RESULT_SUFFIXES)
    labels = read_labels(results.labels) if results.labels else None
    asked = Question(_request(method), method.stabilize)

    fleet, settings = load_fleet(
        files, columns, settings, by_trip=bool(method.by_trip), has_eps=not method.chooses_eps()
    )
    wanted = selection.filter(fleet.names, settings)
    segmented = _segment(fleet, settings, method.by_trip)
    if method.chooses_eps():
        given["eps"] = _choose_eps(segmented, settings, method)
        settings = settings_from(stand_ins | given | {"coordinates": settings.coordinates})
    if results.sweep:
        _sweep(segmented, settings, asked.request, results, labels, stabilize=method.stabilize)
        return

    with progress("Clustering", 1) as advance:
        scene = segmented.scene(settings, advance)
    show_scene(scene, left_out=len(segmented.names) - len(scene.names))
    del segmented
    hints = Hints(files, columns, given | {"by_trip": method.by_trip})

    def finish(result: Clustering) -> Document:
        """Filter and write it."""
        table, hint = cluster_table(scene, result, fleet.names, wanted), None
        if not result.has_clusters:
            with progress("Looking for a hint", None):
                hint = hints.explain(scene, asked, fleet, settings)
        elif not len(table):
            hint = wanted.doubt(fleet.names) or "No cluster passes these filters."
        if out := results.out:
            write_output(out, table.encode(out.suffix.lower(), hint))
        return table.document({"hint": hint} if hint else {})

    if method.window:
        _cluster_windows(scene, asked, results, finish, fleet.names)
    else:
        _cluster_whole(scene, asked, results, labels, finish, fleet.names)


def _request(method: MethodFlags) -> StabilizeRequest:
    """By trip, the defaults are the paper's rules."""
    values = {name: getattr(method, name) for name in ("min_size", "window", "step", "reunite")}
    values["bridges"] = method.bridges or "best"
    values["absences"] = method.absences or ("strict" if method.by_trip else "forgive")
    values["regroup"] = not method.by_trip if method.regroup is None else method.regroup
    return StabilizeRequest.model_validate(values)


def _segment(fleet: Fleet, settings: Settings, by_trip: int | None) -> SegmentedFleet:
    if by_trip:
        with progress("Resampling", None):
            return SegmentedFleet.of_trips(fleet, by_trip)
    with progress("Interpolating", None):
        segmented = SegmentedFleet.by_clock(fleet, settings)
    if not segmented.segments:
        sampling = Sampling.of(fleet.fixes)
        advice = f" {sampling.explain()}" if sampling and not sampling.objection(settings) else ""
        raise InvalidInputError(f"No object has a position at both ends of any interval.{advice}")
    if not any(len(each.objects) for each in segmented.segments):
        raise InvalidInputError("Every object is slower than --min-speed all the time.")
    return segmented


def _choose_eps(segmented: SegmentedFleet, settings: Settings, method: MethodFlags) -> float:
    min_size = method.min_size or default_min_size(settings.min_lines)
    recipe = Recipe(settings.min_lines, min_size, settings.linkage, method.stabilize)
    with progress("Choosing eps", 1) as advance:
        eps, reason = choose_eps(segmented, recipe, settings.coordinates, advance)
    if eps is None:
        raise InvalidInputError(f"{reason} Or give --eps a distance.")
    say(f"Chose eps {length(eps, settings.coordinates)}. {reason}\n")
    return eps


def _cluster_whole(
    scene: Scene,
    asked: Question,
    results: ResultFlags,
    labels: dict[str, str] | None,
    finish: Callable[[Clustering], Document],
    names: Names,
) -> None:
    request, stabilize = asked
    truth = Truth.of(labels, scene.names) if labels else None
    with progress("Stabilizing" if stabilize else "Grouping", None):
        outcome = Outcome.of(scene, scene.span, request, stabilize=stabilize)
        result = outcome.clustering()
    document = finish(result)
    if results.plot:
        _plot(results.plot, outcome)
    with progress("Scoring", None):
        silhouettes = outcome.silhouettes()
    show_outcome(outcome, document, silhouettes, truth, names)
    if doubt := document.get("hint") or doubt_outcome(outcome):
        note(doubt)


def _cluster_windows(
    scene: Scene,
    asked: Question,
    results: ResultFlags,
    finish: Callable[[Clustering], Document],
    names: Names,
) -> None:
    request, stabilize = asked
    with progress("Clustering windows", None):
        result = scene.cluster_all(request, stabilize=stabilize)
    document = finish(result)
    show_ranges(document, names)
    if "hint" in document:
        note(document["hint"])
    if results.plot:
        fullest = max(document["ranges"], key=lambda r: (count_members(r), len(r["outliers"])))
        first = fullest["first_interval"]
        span = first, min(first + (request.window or 0), fullest["stop_interval"])
        if not count_members(fullest) + len(fullest["outliers"]):
            raise InvalidInputError("--plot: no window holds a track. Take a smaller --step.")
        note("The picture shows the window with the most objects in clusters.")
        _plot(results.plot, Outcome.of(scene, span, request, stabilize=stabilize))


def _sweep(
    segmented: SegmentedFleet,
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
            segmented,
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
        write_output(results.out, encode_sweep(results.out.suffix.lower(), trials))
    if results.plot:
        from ...analysis.plots import draw_sweep, encode_figure

        write_output(results.plot, encode_figure(draw_sweep(trials), results.plot.suffix.lower()))


def _plot(path: Path, outcome: Outcome) -> None:
    from ...analysis.plots import draw_outcome, encode_figure

    with progress("Drawing", None):
        picture = encode_figure(draw_outcome(outcome), path.suffix.lower())
    write_output(path, picture)
