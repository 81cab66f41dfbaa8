"""Run the paper's experiments, and print their figures beside the paper's own as Markdown.

Rahmani, Davoodi and Calabrese, "Stable Trajectory Clustering: An Efficient Split and Merge
Algorithm" (arXiv 2504.21808). Every `_QUOTED` figure is theirs; all others are measured.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from service.analysis.choosing import choose_eps
from service.analysis.labels import Truth, read_labels
from service.analysis.outcome import Outcome, count_clusters, count_outliers
from service.analysis.plots import draw_outcome, draw_sweep, encode_figure
from service.analysis.segmented import SegmentedFleet
from service.analysis.sweep import Trial, sweep
from stc_engine import stabilize
from stc_engine.kernels import Ints, compile_kernels
from stc_engine.tuning import Recipe, agreement

from .baselines import METRICS, distance_matrix, tune_dbscan
from .tables import change, load_trips, planar, print_table, request, timed

Rows = Iterator[Sequence[object]]
Quoted = dict[tuple[float, int], tuple[int, str, str]]

_QUOTED_SCORES = {  # NMI, ARI and seconds, each before and after stabilization.
    "EDR": ("0.652 → 0.745", "0.303 → 0.462", "1,526 → 8,470"),
    "LCSS": ("0.729 → 0.879", "0.504 → 0.631", "8,764 → 16,080"),
    "DTW": ("0.862 → 0.946", "0.720 → 0.836", "2,524 → 12,430"),
    "T2VEC": ("0.810", "0.701", "1,380"),
    "whole": ("0.854 → 0.910", "0.683 → 0.734", "379 → 912"),
}
_QUOTED_CROSS: Quoted = {  # By eps and min_lines: clusters, outliers and silhouette.
    (8, 5): (18, "121 → 6", "0.709 → 0.702"),
    (10, 20): (15, "42 → 0", "0.750 → 0.747"),
    (60, 80): (11, "40 → 0", "0.773 → 0.722"),
}
_QUOTED_VED: Quoted = {
    (0.0075, 2): (13, "13 → 6", "0.640 → 0.607"),
    (0.006, 2): (12, "18 → 7", "0.653 → 0.617"),
    (0.0065, 3): (11, "17 → 9", "0.661 → 0.623"),
}
_QUOTED_WINDOW_SECONDS = {  # By eps, min_lines, step and window.
    (10, 20, 3, 15): "172 → 1,894",
    (20, 60, 5, 20): "126 → 1,423",
    (40, 80, 4, 10): "158 → 1,787",
}
_WINDOWS = [(8, 5, step, window) for step, window in [(3, 15), (11, 15), (5, 15), (5, 21)]]
_CROSS_EPS = 7.0  # Gives the true number of routes, which is how the paper tunes.
_SWEPT = (4, 5, 6, 7, 8, 10, 20, 60), (2, 5, 20, 80)


def compare_methods(cross: SegmentedFleet, labels: dict[str, str]) -> Rows:
    truth = Truth.of(labels, cross.names.of(cross.segments[0].objects)).classes
    ends = [cross.segments[0].start, *(each.end for each in cross.segments)]
    tracks = np.stack(ends, axis=1)
    for name in METRICS:
        distances, seconds = timed(distance_matrix, tracks, name)
        tuned = tune_dbscan(distances, len(np.unique(truth)))
        stabilized, more = timed(stabilize, tracks, tuned.labels, _CROSS_EPS)
        title = f"{name}, radius {tuned.eps:.3g}, min_samples {tuned.min_samples}"
        stages = tuned.labels, stabilized.labels
        yield _comparison(title, truth, stages, (seconds, seconds + more), _QUOTED_SCORES[name])
    nmi, ari, seconds_quoted = _QUOTED_SCORES["T2VEC"]
    yield "T2VEC (needs a GPU; not run)", "", "", "", nmi, "", ari, "", seconds_quoted

    chosen, _ = choose_eps(cross, Recipe(min_size=5, stabilize=True), "planar")
    assert chosen is not None
    for eps, min_size, how in (_CROSS_EPS, 2, ""), (5, 5, ""), (chosen, 5, " (auto)"):
        scene, seconds = timed(cross.scene, planar(eps))
        asked = request(min_size=min_size)
        before, plain = timed(scene.cluster, scene.span, asked, stabilize=False)
        after, stable = timed(scene.cluster, scene.span, asked, stabilize=True)
        yield _comparison(
            f"this method, eps {eps:g}{how}, min_size {min_size}",
            Truth.of(labels, scene.names).classes,
            (before.labels, after.labels),
            (seconds + plain, seconds + stable),
            _QUOTED_SCORES["whole"] if min_size == 2 else ("", "", ""),
        )


def _comparison(
    title: str, truth: Ints, stages: Sequence[Ints], seconds: Sequence[float], quoted: Sequence[str]
) -> Sequence[object]:
    nmi, ari = zip(*(agreement(truth, labels) for labels in stages), strict=True)
    measured = change(nmi, ".3f"), change(ari, ".3f"), change(seconds, ".2f")
    outliers = change(int(np.sum(labels < 0)) for labels in stages)
    return title, stages[0].max() + 1, outliers, *_side_by_side(measured, quoted)


def compare_silhouettes(trips: SegmentedFleet, quoted: Quoted) -> Rows:
    for (eps, min_lines), theirs in quoted.items():
        outcome = _stabilized(trips, eps, min_lines)
        ours = (
            count_clusters(outcome.before),
            change(map(count_outliers, outcome.stages)),
            change((each.mean for each in outcome.silhouettes() if each), ".3f"),
        )
        yield eps, min_lines, *_side_by_side(ours, theirs)


def sweep_windows(cross: SegmentedFleet) -> Rows:
    for row in [*_WINDOWS, *_QUOTED_WINDOW_SECONDS]:
        eps, min_lines, step, window = row
        scene, asked = cross.scene(planar(eps, min_lines)), request(window=window, step=step)
        windows = list(scene.windows(asked))
        second = Outcome.of(scene, windows[1], asked, stabilize=True)
        seconds = (timed(scene.answer, asked, stabilize=each)[1] for each in (False, True))
        yield (
            *row,
            len(windows),
            f"{second.before.first} to {second.before.stop}",
            count_clusters(second.before),
            change(map(count_outliers, second.stages)),
            change(seconds, ".2f"),
            _QUOTED_WINDOW_SECONDS.get(row, ""),
        )


def _sweep_rows(trials: Sequence[Trial]) -> Rows:
    for eps in _SWEPT[0]:
        yield eps, *(f"{t.clusters} / {t.outliers:,}" for t in trials if t.eps == eps)


def _stabilized(trips: SegmentedFleet, eps: float, min_lines: int) -> Outcome:
    scene = trips.scene(planar(eps, min_lines))
    return Outcome.of(scene, scene.span, request(), stabilize=True)


def _side_by_side(ours: Sequence[object], theirs: Sequence[object]) -> list[object]:
    return [cell for pair in zip(ours, theirs, strict=True) for cell in pair]


def _with_paper(*names: str) -> list[str]:
    return [cell for name in names for cell in (name, "paper")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds cross.csv, cross-labels.csv and VED's week")
    parser.add_argument("--figures", type=Path, help="a folder to draw the paper's figures in")
    arguments = parser.parse_args()
    folder = arguments.data / "routes" if (arguments.data / "routes").is_dir() else arguments.data
    paths = [folder / name for name in ("cross.csv", "cross-labels.csv", "ved-week.csv.gz")]
    if missing := [str(path) for path in paths if not path.is_file()]:
        parser.error(f"missing {', '.join(missing)}")
    if arguments.figures:
        arguments.figures.mkdir(parents=True, exist_ok=True)

    compile_kernels()
    cross, labels = load_trips(paths[0], 50), read_labels(paths[1])
    # The paper measures VED in degrees, so they are read as planar coordinates.
    ved = load_trips(paths[2], 101, id=("VehId", "Trip"), x="Longitude[deg]", y="Latitude[deg]")

    header = ["method", "clusters", "outliers", *_with_paper("NMI", "ARI", "seconds")]
    print_table("Methods on CROSS", header, compare_methods(cross, labels))
    header = ["eps", "min_lines", *_with_paper("clusters", "outliers", "silhouette")]
    print_table("Silhouettes on CROSS", header, compare_silhouettes(cross, _QUOTED_CROSS))
    print_table("Silhouettes on VED", header, compare_silhouettes(ved, _QUOTED_VED))
    trials = sweep(cross, planar(_CROSS_EPS), request(), _SWEPT, stabilize=False, labels=labels)
    header = ["eps", *(f"min_lines {each}" for each in _SWEPT[1])]
    print_table("Clusters / outliers on CROSS", header, _sweep_rows(trials))
    header = ["eps", "min_lines", "step", "window", "windows", "second window", "its clusters"]
    header += ["its outliers", *_with_paper("seconds")]
    print_table("Windows on CROSS", header, sweep_windows(cross))

    if arguments.figures:
        for name, figure in {
            "cross": draw_outcome(_stabilized(cross, _CROSS_EPS, 2)),
            "cross-sweep": draw_sweep(trials),
            "ved": draw_outcome(_stabilized(ved, 0.006, 2)),
        }.items():
            (arguments.figures / f"{name}.png").write_bytes(encode_figure(figure, ".png"))


if __name__ == "__main__":
    main()
