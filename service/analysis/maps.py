"""A result table as a map. Importing this module needs matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stc_engine.kernels import Floats, Matrix

from ..model.wording import duration, round_seconds, some
from ..results.documents import Document
from ..results.table import ResultTable
from .plots import COLOURS, encode_figure, shorten

_NAMED = 8
_BACKDROP_COLOUR = "#bcc3cb"
_METRES_PER_DEGREE = 111_320
_LEAST_VIEW = 20  # In `eps`, so that a group at rest has surroundings.


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has chosen a backend."""

    def _repr_png_(self) -> bytes:
        return encode_figure(self, ".png", dpi=100)


def new_axes(size: tuple[float, float] = (8, 7.5)) -> Axes:
    return _NotebookFigure(size, layout="constrained").subplots()


def draw_map(table: ResultTable, title: str, backdrop: Matrix | None, axes: Axes | None) -> Figure:
    """Draw a table's geometries above the `backdrop`, which has points as they were sent."""
    axes = new_axes() if axes is None else axes
    is_globe = table.settings.coordinates == "wgs84"
    shapes = [parts_of(each) for each in table.geometries()]
    parts = [part for shape in shapes for part in shape]
    fixes = np.empty((0, 2)) if backdrop is None else backdrop[:, :: -1 if is_globe else 1].copy()
    if is_globe:
        join_across_antimeridian(parts, fixes)

    size = np.clip(30_000 / max(len(fixes), 1), 1.2, 6)
    axes.scatter(fixes[:, 0], fixes[:, 1], size, _BACKDROP_COLOUR, linewidths=0, rasterized=True)
    if parts and all(len(part) == 1 for part in parts):
        _draw_points(axes, np.concatenate(parts), table.rows["duration"].array)
    elif parts:
        _draw_lines(axes, shapes, table)
    axes.set_title(title)
    axes.set(xlabel="longitude" if is_globe else "x", ylabel="latitude" if is_globe else "y")
    least = _LEAST_VIEW * table.settings.eps
    if parts:
        set_view(axes, np.concatenate(parts), is_globe, least)
    elif len(fixes):
        # A few stray fixes would shrink all others to a dot.
        set_view(axes, np.quantile(fixes, [0.005, 0.995], axis=0), is_globe, least)
    else:
        axes.set(xticks=[], yticks=[])
    figure = axes.get_figure(root=True)
    assert figure is not None
    return figure


def parts_of(geometry: Document | None) -> list[Matrix]:
    if geometry is None:
        return []
    coordinates = geometry["coordinates"]
    lines = {"Point": [[coordinates]], "LineString": [coordinates]}.get(geometry["type"])
    return [np.array(line, np.float64) for line in lines or coordinates]


def join_across_antimeridian(parts: list[Matrix], fixes: Matrix) -> None:
    """Count longitudes from 0 to 360 if that makes the map narrower. Changes both arguments."""
    longitudes = np.concatenate(parts or [fixes])[:, 0]
    if len(longitudes) and np.ptp(longitudes % 360) < np.ptp(longitudes) - 1:
        for points in *parts, fixes:
            points[:, 0] %= 360


def _draw_points(axes: Axes, points: Matrix, seconds: Floats) -> None:
    """Colour them by duration, with the longest on top."""
    order = np.argsort(seconds, kind="stable")
    shortest, longest = seconds.min(), seconds.max()
    dots = axes.scatter(
        points[order, 0],
        points[order, 1],
        s=float(np.clip(20_000 / len(points), 8, 50)),
        c=seconds[order],
        cmap="plasma_r",
        norm=LogNorm(shortest / 1.5, longest * 1.5),
        edgecolors="black",
        linewidths=0.25,
        rasterized=len(points) > 5000,
    )
    bar = axes.figure.colorbar(dots, ax=axes, label="duration", shrink=0.6)
    ticks = np.unique([round_seconds(each) for each in np.geomspace(shortest, longest, 5)])
    bar.set_ticks(ticks.tolist(), labels=[duration(each) for each in ticks])
    bar.minorticks_off()


def _draw_lines(axes: Axes, shapes: list[list[Matrix]], table: ResultTable) -> None:
    """Give a strong colour and a line of the legend to the largest rows. A dot marks a start."""
    sizes = table.rows["size"].array
    rows = [row for row, shape in enumerate(shapes) if shape]
    rows.sort(key=lambda row: -sizes[row] * _extent(shapes[row]))
    named, others = rows[:_NAMED], rows[_NAMED:]
    if others:
        colours = np.resize(COLOURS[_NAMED:], (len(others), 4))
        _draw_shapes(axes, [shapes[row] for row in others], colours, width=1.2)
    _draw_shapes(axes, [shapes[row] for row in named], COLOURS[: len(named)], width=2)

    handles = [
        Line2D([], [], color=tuple(colour), linewidth=2, marker="o", label=label)
        for colour, label in zip(COLOURS, _label_rows(table, named), strict=False)
    ]
    if others:
        handles.append(Line2D([], [], linewidth=0, label=f"and {len(others):,} more, drawn thin"))
    legend = axes.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(0, -0.09), fontsize=8, frameon=False
    )
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)


def _extent(shape: list[Matrix]) -> float:
    return float(np.linalg.norm(np.ptp(np.concatenate(shape), axis=0)))


def _draw_shapes(axes: Axes, shapes: list[list[Matrix]], colours: Matrix, width: float) -> None:
    """Draw later shapes on top, and thinner lines for a shape that has many."""
    counts = np.array([len(shape) for shape in shapes])
    widths = width / np.clip(np.sqrt(counts) / 2, 1, 4)
    lines = LineCollection(
        [part for shape in shapes for part in shape],
        colors=np.repeat(colours, counts, axis=0),
        linewidths=np.repeat(widths, counts),
        rasterized=bool(counts.sum() > 5000),
    )
    axes.add_collection(lines)
    x, y = np.array([shape[0][0] for shape in shapes]).T
    axes.scatter(x, y, 16 * width, colours, edgecolors="black", linewidths=0.3, zorder=2 + width)


def _label_rows(table: ResultTable, rows: list[int]) -> list[str]:
    labels = []
    for row in table.rows.take(np.array(rows)).to_list():
        if "members" not in row:  # It is one member's track.
            row |= {"id": row["convoy"], "members": [row["id"]], "start": None}
        members = [shorten(each, 32) for each in table.names.label(row["members"][:2])]
        label = f"{row['id']}: {some(members, 2, len(row['members']))}"
        if row["start"]:
            label += f", from {row['start']} for {duration(row['duration'])}"
        labels.append(label)
    return labels


def set_view(axes: Axes, points: Matrix, is_globe: bool, least: float) -> None:
    """Show these points with a margin, at one scale on both axes, and at `least` so many metres."""
    low, high = points.min(axis=0), points.max(axis=0)
    middle = (low + high) / 2
    stretch = 1.0
    if is_globe:
        stretch = 1 / max(np.cos(np.radians(middle[1])), 0.05)
        least /= _METRES_PER_DEGREE
    half = 0.55 * np.maximum(high - low, [least * stretch, least])
    axes.ignore_existing_data_limits = True
    axes.update_datalim([middle - half, middle + half])
    axes.margins(0)
    axes.set_aspect(stretch, adjustable="datalim")
    axes.autoscale_view()
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=6)
