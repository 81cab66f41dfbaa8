"""What `stc cluster` prints."""

from collections.abc import Sequence

import numpy as np

from stc_engine.tuning import Silhouette

from ...analysis.labels import Truth
from ...analysis.outcome import Outcome, count_clusters, count_outliers
from ...analysis.sweep import Trial
from ...model.names import Names
from ...model.wording import count, length, number, some
from ...results.documents import Document
from ...results.scene import Scene
from ..console import say

_LISTED = 10
_EXPLAINED = 3


def show_scene(scene: Scene, left_out: int) -> None:
    settings, (first, stop) = scene.settings, scene.span
    objects, intervals = count(len(scene.names), "object"), count(stop - first, "interval")
    when = "by trip"
    if start := scene.time_of(first):
        when = f"of {number(settings.interval_seconds)} s, {start} to {scene.time_of(stop)}"
    say(f"{objects} in {intervals} {when}; eps {length(settings.eps, settings.coordinates)}.")
    if left_out:
        resting = ", or too slow" if settings.min_speed else ""
        say(f"Left out: {count(left_out, 'object')} never present for a whole interval{resting}.")


def show_outcome(
    outcome: Outcome,
    document: Document,
    silhouettes: Sequence[Silhouette | None],
    truth: Truth | None,
    names: Names,
) -> None:
    stages = outcome.stages
    rows = [["", "before", "after stabilization"]] if outcome.after else []
    twins = [int(outcome.scene.twins(stage).sum()) for stage in stages]
    real = [count_clusters(stage) - own for stage, own in zip(stages, twins, strict=True)]
    rows.append(["clusters", *(f"{each:,}" for each in real)])
    if any(twins):
        rows.append(["sets of twins", *(f"{each:,}" for each in twins)])
    rows.append(["outliers", *(f"{count_outliers(stage):,}" for stage in stages)])
    rows.append(
        ["silhouette", *(f"{s.mean:.3f} ± {s.deviation:.2f}" if s else "none" for s in silhouettes)]
    )
    if truth:
        scores = [truth.score(stage) for stage in stages]
        rows.append(["NMI", *(f"{score.nmi:.3f}" for score in scores)])
        rows.append(["ARI", *(f"{score.ari:.3f}" for score in scores)])
    say()
    _show_table(rows)
    if sampled := [each for each in silhouettes if each and each.scored < each.members]:
        scored, members = sampled[-1].scored, sampled[-1].members
        say(f"The silhouette is of a sample: {scored:,} of the clusters' {members:,} members.")
    if truth and (unlabelled := int(np.count_nonzero(truth.classes < 0))):
        say(f"NMI and ARI leave out {count(unlabelled, 'object')} without a label.")
    say()
    _show_members(document, names)
    _show_decisions(document.get("decisions", []), names)


def show_ranges(document: Document, names: Names) -> None:
    ranges = document["ranges"]
    with_clusters = [each for each in ranges if _without_twins(each)]
    say(f"\n{count(len(ranges), 'range')}, {len(with_clusters):,} with clusters.")
    rows = [["from", "to", "clusters", "outliers", "largest cluster"]]
    for each in with_clusters[:_LISTED]:
        largest = max((cluster["members"] for cluster in _without_twins(each)), key=len)
        edges = each["from"] or each["first_interval"], each["to"] or each["stop_interval"]
        sizes = len(_without_twins(each)), len(each["outliers"])
        rows.append([*map(str, edges), *(f"{size:,}" for size in sizes), _some(largest, names, 3)])
    if with_clusters:
        _show_table(rows)
    _show_rest(len(with_clusters), "range")
    if decisions := document.get("decisions"):
        joined = sum(each["joined"] for each in decisions)
        say(f"Over all windows, {joined:,} of {count(len(decisions), 'outlier')} joined a cluster.")


def show_sweep(trials: Sequence[Trial], *, stabilize: bool) -> None:
    scored = " / NMI" if trials[0].nmi is not None else ""
    say(f"clusters / outliers{scored}{', after stabilization' if stabilize else ''}")
    rows: dict[float, list[str]] = {}
    for trial in trials:
        score = "" if trial.nmi is None else f" / {trial.nmi:.3f}"
        cell = f"{trial.clusters:,} / {trial.outliers:,}{score}"
        rows.setdefault(trial.eps, [number(trial.eps)]).append(cell)
    columns = dict.fromkeys(f"min_lines {trial.min_lines}" for trial in trials)
    _show_table([["eps", *columns], *rows.values()])


def count_members(found: Document) -> int:
    return sum(len(cluster["members"]) for cluster in found["clusters"])


def _without_twins(found: Document) -> list[Document]:
    return [cluster for cluster in found["clusters"] if "twins" not in cluster]


def _some(ids: Sequence[str], names: Names, most: int = 5) -> str:
    return some(names.label(ids[:most]), most, len(ids))


def _show_members(document: Document, names: Names) -> None:
    clusters = sorted(_without_twins(document), key=lambda each: -len(each["members"]))
    rows = [
        [
            f"cluster {each['id']}",
            count(len(each["members"]), "object"),
            _some(each["members"], names),
        ]
        for each in clusters[:_LISTED]
    ]
    if outliers := document["outliers"]:
        rows.append(["outliers", count(len(outliers), "object"), _some(outliers, names)])
    _show_table(rows)
    _show_rest(len(clusters), "smaller cluster")


def _show_decisions(decisions: Sequence[Document], names: Names) -> None:
    weighed = [each for each in decisions if each["cluster"] is not None]
    weighed.sort(key=lambda each: abs(each["mean_distance"] / each["mu_min"] - 1))
    if weighed:
        say("\nThe closest calls:" if len(weighed) > _EXPLAINED else "")
    for each in weighed[:_EXPLAINED]:
        [who] = names.label([each["object"]])
        say(f"{who}, for cluster {each['cluster']}. {each['reason']}")


def _show_rest(total: int, noun: str) -> None:
    if total > _LISTED:
        say(f"Not listed: {count(total - _LISTED, noun)}. --out writes everything.")


def _show_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("   ".join(map(str.ljust, row, widths)).rstrip())
