"""Pictures of a result. Importing this module needs matplotlib."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

from stc_engine import Decision
from stc_engine.kernels import Ints, Matrix
from stc_engine.trajectories import RangeClusters
from stc_engine.tuning import sample_rows

from ..model.coordinates import from_cartesian
from ..model.wording import length
from .outcome import Outcome, count_clusters, count_outliers
from .sweep import Trial

_MOST_SEGMENTS = 200_000
_MOST_OUTLIERS = 24
_MOST_COLUMNS = 1000
COLOURS = np.array(
    [colormaps["tab20"](k) for k in (*range(0, 20, 2), *range(1, 20, 2)) if k not in (14, 15)]
    + [colormaps["tab20b"](k) for k in range(0, 20, 4)]
)
_DARK, _LIGHT = (0.1, 0.1, 0.1, 0.55), (0.78, 0.78, 0.78, 1.0)
_WITH, _AWAY, _WITH_JOINED, _AWAY_JOINED = "#b9d3ec", "#f7c6d4", "#2b6cb0", "#d1336b"


def encode_figure(figure: Figure, suffix: str, dpi: int = 110) -> bytes:
    """Write the picture as a file with this suffix."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Ids come in every script.
        figure.savefig(picture, format=suffix.removeprefix("."), dpi=dpi)
    return picture.getvalue()


def draw_outcome(outcome: Outcome) -> Figure:
    """Draw the tracks by cluster. If stabilized, add the stage before and two diagnostics."""
    scene, before, after = outcome.scene, outcome.before, outcome.after
    weighed = [each for each in after.decisions if each.member >= 0] if after else []
    columns = len(outcome.stages)
    rows = 1 + bool(weighed)
    figure = Figure((1 + 6 * columns, 1 + 5 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False)

    objects, lines, note = _lines(outcome)
    stage_names = ("Before stabilization: ", "After: ") if after else ("",)
    for axes, stage, name in zip(panels[0], outcome.stages, stage_names, strict=True):
        _draw_tracks(axes, lines, _colour_numbers(outcome, stage)[objects], outcome)
        counts = f"clusters {count_clusters(stage):,}, outliers {count_outliers(stage):,}"
        axes.set_title(name + counts)
    if weighed:
        shown = _closest_calls(weighed)
        _draw_distances(panels[1, 0], shown, outcome)
        _draw_strips(panels[1, 1], shown, before)
        some = f"{len(shown)} of {len(weighed):,} outliers" if shown[1:] else "The outlier"
        panels[1, 0].set_title(f"{some}: distances to the nearest member")

    start, end = scene.time_of(before.first), scene.time_of(before.stop)
    when = f"{start} to {end}" if start else f"intervals {before.first} to {before.stop} by trip"
    figure.suptitle(f"eps {length(scene.settings.eps, scene.settings.coordinates)}, {when}{note}")
    return figure


def draw_sweep(trials: Sequence[Trial]) -> Figure:
    """Draw the results of a sweep against `eps`."""
    measures = {"clusters": "clusters", "outliers": "outliers"}
    if trials[0].nmi is not None:
        measures["nmi"] = "NMI"
    figure = Figure((4.5 * len(measures), 4), layout="constrained")
    for axes, measure in zip(figure.subplots(1, len(measures)), measures, strict=True):
        for min_lines in sorted({trial.min_lines for trial in trials}):
            points = [(t.eps, getattr(t, measure)) for t in trials if t.min_lines == min_lines]
            axes.plot(*np.transpose(points), marker=".", label=f"min_lines {min_lines}")
        axes.set(xscale="log", xlabel="eps", ylabel=measures[measure])
        axes.set_xticks(sorted({trial.eps for trial in trials}))
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    figure.axes[1].legend()
    return figure


def _lines(outcome: Outcome) -> tuple[Ints, Matrix, str]:
    """Return each segment's object and [2, 2] ends, and a note if some are left out."""
    scene, present = outcome.scene, outcome.before.objects
    frames = scene.frames_in((outcome.before.first, outcome.before.stop))
    total = sum(len(frame.objects) for frame in frames)
    chosen = present[sample_rows(len(present), max(20, len(present) * _MOST_SEGMENTS // total))]
    is_shown = np.zeros(len(scene.names), bool)
    is_shown[chosen] = True
    parts = [[c[is_shown[f.objects]] for c in (f.objects, f.start, f.end)] for f in frames]
    objects, start, end = map(np.concatenate, zip(*parts, strict=True))
    coordinates = scene.settings.coordinates
    lines = np.stack([from_cartesian(each, coordinates) for each in (start, end)], axis=1)
    if coordinates == "wgs84":
        lines = lines[..., ::-1]
        if np.ptp(lines[..., 0] % 360) < np.ptp(lines[..., 0]) - 1:  # Across the antimeridian.
            lines[..., 0] %= 360
    is_sampled = len(chosen) < len(present)
    return objects, lines, f" (a sample of {len(chosen):,} tracks)" if is_sampled else ""


def _colour_numbers(outcome: Outcome, stage: RangeClusters) -> Ints:
    """Stabilization renumbers clusters, so both stages take their colours from the last."""
    own, last = outcome.scene.labels_of_all(stage), outcome.scene.labels_of_all(outcome.stages[-1])
    return np.where(own < 0, -1, last)


def _draw_tracks(axes: Axes, lines: Matrix, numbers: Ints, outcome: Outcome) -> None:
    is_outlier = numbers < 0
    # A few outliers go on top, where they can be seen. Many would blacken all that is beneath.
    are_few = is_outlier.mean() < 0.1
    grey = _DARK if are_few else _LIGHT
    colours = np.where(is_outlier[:, None], grey, COLOURS[numbers % len(COLOURS)])
    sizes = np.bincount(numbers + 1)[numbers + 1]
    order = np.lexsort((numbers, -sizes, is_outlier if are_few else ~is_outlier))
    widths = np.where(is_outlier, 0.5, 0.7 if np.sum(~is_outlier) > 20_000 else 1.6)
    axes.add_collection(
        LineCollection(
            list(lines[order]), colors=colours[order], linewidths=widths[order], rasterized=True
        )
    )
    axes.autoscale_view()
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=6)
    if outcome.scene.settings.coordinates == "wgs84":
        axes.set(xlabel="longitude", ylabel="latitude")
        stretch = 1 / max(np.cos(np.radians(lines[..., 1].mean())), 0.05)
    else:
        axes.set(xlabel="x", ylabel="y")
        stretch = 1
    # Lanes of a long road would melt into one line at true scale.
    width = np.ptp(lines[..., 0])
    height = np.ptp(lines[..., 1]) * stretch
    if width < 10 * height and height < 10 * width:
        axes.set_aspect(stretch, adjustable="datalim")
    axes.legend(handles=[Line2D([], [], color=grey, label="outlier")], loc="upper right")


def _closest_calls(decisions: Sequence[Decision]) -> list[Decision]:
    """Pick those nearest their threshold, from both sides of it."""
    ordered = sorted(decisions, key=lambda each: each.distances.mean() / each.mu_min)
    joined = sum(each.joined for each in ordered)
    first = max(0, min(joined - _MOST_OUTLIERS // 2, len(ordered) - _MOST_OUTLIERS))
    return ordered[first : first + _MOST_OUTLIERS]


def _draw_distances(axes: Axes, decisions: Sequence[Decision], outcome: Outcome) -> None:
    places = np.arange(len(decisions))
    parts = axes.boxplot(
        [each.distances for each in decisions],
        positions=places,
        orientation="horizontal",
        whis=(0, 100),
        patch_artist=True,
        medianprops={"visible": False},
    )
    for box, decision in zip(parts["boxes"], decisions, strict=True):
        box.set_facecolor(_WITH_JOINED if decision.joined else _WITH)
    means = [each.distances.mean() for each in decisions]
    dots = axes.scatter(means, places, 22, "white", edgecolors="black", zorder=4, label="mean")
    limits = [each.mu_min for each in decisions]
    bars = axes.vlines(limits, places - 0.5, places + 0.5, _AWAY_JOINED, lw=2, label="μ_min")
    axes.legend(handles=[dots, bars, *_patches(joins=_WITH_JOINED, stays_out=_WITH)])
    labels = [f"{shorten(outcome.scene.names[d.object])} → {d.cluster + 1}" for d in decisions]
    axes.set_yticks(places, labels, parse_math=False, usetex=False, fontsize=8)
    unit = " (m)" if outcome.scene.settings.coordinates == "wgs84" else ""
    axes.set(xlabel=f"distance{unit}", ylabel="outlier → cluster", ylim=(len(places) - 0.5, -0.5))
    axes.set_xlim(left=0)
    if max(each.distances.max() for each in decisions) > 20 * max(limits):
        axes.set_xscale("symlog", linthresh=2 * max(limits))


def _draw_strips(axes: Axes, decisions: Sequence[Decision], result: RangeClusters) -> None:
    count = result.stop - result.first
    columns = min(count, _MOST_COLUMNS)
    states = np.zeros((len(decisions), columns), np.int64)
    for row, decision in zip(states, decisions, strict=True):
        # Where intervals share a column, being away shows.
        places = (decision.intervals - result.first) * columns // count
        np.maximum.at(row, places, 1 + ~decision.together + 2 * decision.joined)
    axes.imshow(
        states,
        ListedColormap(["white", _WITH, _AWAY, _WITH_JOINED, _AWAY_JOINED]),
        vmin=0,
        vmax=4,
        aspect="auto",
        interpolation="nearest",
        extent=(0, count, len(decisions) - 0.5, -0.5),
    )
    axes.hlines(np.arange(len(decisions) - 1) + 0.5, 0, count, "white", lw=2)
    axes.set(yticks=[], xlabel="interval", title="With that member or away (dark: it joins)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    handles = _patches(together=_WITH_JOINED, away=_AWAY_JOINED)
    axes.legend(handles=handles, loc="upper right", bbox_to_anchor=(1, -0.05), ncols=2)


def _patches(**colours: str) -> list[Patch]:
    return [Patch(color=colour, label=name.replace("_", " ")) for name, colour in colours.items()]


def shorten(name: str, most: int = 24) -> str:
    """Make a user's text printable, and cut out its middle if it is long."""
    name = "".join(each if each.isprintable() else "?" for each in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
