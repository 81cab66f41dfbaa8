"""What `stc cluster` does with an answer: writing, drawing and scoring it, or sweeping instead."""

from collections.abc import Sequence
from pathlib import Path

from ...analysis.dataset.loading import Options
from ...analysis.labels import Truth, read_labels
from ...analysis.outcome import Outcome
from ...analysis.questions.clusters import ClusterTask, find_clusters, prepare_clusters
from ...analysis.sweep import SWEEP_SUFFIXES, encode_sweep, sweep, values_around
from ...errors import InvalidInputError
from ...model.wording import length
from ...results.alternatives import Question
from ...results.documents import Document
from ...results.scene import Scene
from ..console import note, progress, say
from .cluster import ResultFlags
from .cluster_summary import count_members, show_outcome, show_ranges, show_scene, show_sweep
from .outputs import check_output, check_plot, check_result, write_output, write_result
from .terminal import Terminal


def run_cluster(files: Sequence[Path], options: Options, results: ResultFlags) -> None:
    _check_outputs(results, [*files, options["objects"]] if "objects" in options else files)
    labels = read_labels(results.labels) if results.labels else None
    terminal = Terminal(files)
    task = prepare_clusters(files, options, terminal)
    if task.eps_reason:
        eps = length(task.settings.eps, task.settings.coordinates)
        say(f"Chose eps {eps}. {task.eps_reason}\n")
    if results.sweep:
        _sweep(task, results, labels)
        return

    answer, names = find_clusters(task, terminal), task.fleet.names
    show_scene(answer.scene, left_out=len(names) - len(answer.scene.names))
    truth = Truth.of(labels, answer.scene.names) if labels else None
    if results.out:
        write_result(results.out, answer)
    document = answer.table.document({})
    if answer.outcome:
        if results.plot:
            _plot(results.plot, answer.outcome)
        with progress("Scoring", None):
            silhouettes = answer.outcome.silhouettes()
        show_outcome(answer.outcome, document, silhouettes, truth, names)
    else:
        show_ranges(document, names)
    if remark := answer.hint or answer.doubt:
        note(remark)
    if results.plot and not answer.outcome:
        _plot(results.plot, _fullest_window(answer.scene, task.asked, document))


def _check_outputs(results: ResultFlags, files: Sequence[Path]) -> None:
    inputs = [*files, results.labels] if results.labels else files
    if results.out and results.sweep:
        check_output("--out", results.out, SWEEP_SUFFIXES, inputs)
    elif results.out:
        check_result(results.out, inputs)
    if results.plot:
        check_plot(results.plot, inputs)


def _fullest_window(scene: Scene, asked: Question, document: Document) -> Outcome:
    request, stabilize = asked
    fullest = max(document["ranges"], key=lambda r: (count_members(r), len(r["outliers"])))
    if not count_members(fullest) + len(fullest["outliers"]):
        raise InvalidInputError("--plot: no window holds a track. Take a smaller --step.")
    note("The picture shows the window with the most objects in clusters.")
    first = fullest["first_interval"]
    span = first, min(first + (request.window or 0), fullest["stop_interval"])
    return Outcome.of(scene, span, request, stabilize=stabilize)


def _sweep(task: ClusterTask, results: ResultFlags, labels: dict[str, str] | None) -> None:
    request, stabilize = task.asked
    values = values_around(task.settings, request)
    with progress("Sweeping", 1) as advance:
        trials = sweep(
            task.segmented,
            task.settings,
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
