"""Trips and routes as a map. Importing this module needs matplotlib."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stc_engine.kernels import Floats, Matrix

from ..model.wording import count
from ..results.trips.lines import DETOUR_COLOUR, NO_ROUTE_COLOUR
from ..results.trips.table import RouteTable, TripTable, positions_of
from .maps import join_across_antimeridian, new_axes, parts_of, set_view
from .plots import shorten

_MOST_TRIPS, _MOST_DETOURS, _MOST_LABELS = 4000, 200, 150
_TRIP_COLOUR = "#2b6cb0"
_LABEL_SHARES = np.linspace(0.1, 0.9, 17)
_ARROW_SHARES = np.array([0.3, 0.65, 1.0])
_SIDE_STEP = 0.0022  # Of the map's extent. Paths keep right, so that both directions show.

_Shape = list[Matrix]


def draw_trips(table: RouteTable | TripTable, axes: Axes | None) -> Figure:
    """Draw trips faintly, and above them any routes with their directions, ids and detours."""
    axes = new_axes((10, 10)) if axes is None else axes
    trips = table.trips if isinstance(table, RouteTable) else table
    is_globe = table.settings.coordinates == "wgs84"
    rows = np.linspace(0, len(trips) - 1, min(len(trips), _MOST_TRIPS)).astype(np.int64)
    tracks = [parts_of(each) for each in trips.lines_of(rows)]
    paths = [parts_of(each) for each in table.geometries()] if table is not trips else []
    detours = _farthest_detours(trips)
    parts = [part for shape in (*tracks, *paths) for part in shape]
    if is_globe:
        join_across_antimeridian(parts, detours)

    colours: list[str | None] = [_TRIP_COLOUR] * len(rows)
    if trips.has_routes:
        colours = [trips.colours.get(each) for each in trips.rows["route"].take(rows).to_list()]
    # A few trips among many routes are those that were asked for, and must stand out.
    stand_out = len(tracks) < len(paths)
    if stand_out:
        lines = [part for shape in tracks for part in shape]
        axes.add_collection(LineCollection(lines, colors="black", linewidths=1.1, zorder=4.5))
    else:
        _draw_tracks(axes, tracks, colours, is_faint=bool(paths))
    if parts:
        # Where most trips have a route, the routes should fill the map.
        routed = [shape for shape, colour in zip(tracks, colours, strict=True) if colour]
        corners = _corners(routed if len(routed) > len(tracks) / 2 else tracks, paths)
        set_view(axes, corners, is_globe, least=float(np.ptp(corners, axis=0).max() / 100 or 1))
        if isinstance(table, RouteTable):
            _draw_routes(axes, table, [np.concatenate(each) for each in paths], corners)
    else:
        axes.set(xticks=[], yticks=[])
    x, y = detours.T
    size = 70 if len(detours) <= 30 else 16
    axes.scatter(
        x, y, size, DETOUR_COLOUR, marker="X", edgecolors="white", linewidths=0.3, zorder=5
    )

    axes.set_title(table.headline() if isinstance(table, RouteTable) else count(len(trips), "trip"))
    axes.set(xlabel="longitude" if is_globe else "x", ylabel="latitude" if is_globe else "y")
    _add_legend(axes, trips, has_paths=bool(paths), stand_out=stand_out)
    figure = axes.get_figure(root=True)
    assert figure is not None
    return figure


def _farthest_detours(trips: TripTable) -> Matrix:
    if not trips.has_routes:
        return np.empty((0, 2))
    detours = trips.detours()
    farthest = np.argsort(-detours["distance"].array, kind="stable")[:_MOST_DETOURS]
    return positions_of(detours["place"].take(farthest))


def _corners(tracks: list[_Shape], paths: list[_Shape]) -> Matrix:
    """Frame all paths and nearly all trips. A few stray ones would shrink the rest to a dot."""
    points = [part for shape in paths for part in shape]
    if tracks:
        whole = [np.concatenate(shape) for shape in tracks]
        lows, highs = [each.min(axis=0) for each in whole], [each.max(axis=0) for each in whole]
        points.append(np.quantile(lows, [0.01], axis=0, method="lower"))
        points.append(np.quantile(highs, [0.99], axis=0, method="higher"))
    every = np.concatenate(points)
    return np.array([every.min(axis=0), every.max(axis=0)])


def _draw_tracks(
    axes: Axes, tracks: list[_Shape], colours: Sequence[str | None], *, is_faint: bool
) -> None:
    """Draw those without a colour beneath, in a grey that no number of them turns black."""
    alpha = float(np.clip(8 / np.sqrt(len(tracks) + 1), 0.15, 0.8))
    width = float(np.clip(12 / np.sqrt(len(tracks) + 1), 0.5, 1.2))
    for has_colour in False, True:
        lines = [
            (part, to_rgba(colour or NO_ROUTE_COLOUR, alpha * (0.7 if colour and is_faint else 1)))
            for shape, colour in zip(tracks, colours, strict=True)
            for part in shape
            if bool(colour) == has_colour
        ]
        parts, rgba = [each for each, _ in lines], [each for _, each in lines]
        axes.add_collection(
            LineCollection(parts, colors=rgba, linewidths=width, rasterized=len(lines) > 500)
        )


def _draw_routes(axes: Axes, table: RouteTable, paths: list[Matrix], corners: Matrix) -> None:
    """Draw the largest first and widest, so that smaller ones on the same road show on them."""
    if not paths:
        return
    # In these units the map has one scale on both axes, and an extent of 1.
    scale = np.array([1.0, float(axes.get_aspect())])
    scale /= (np.ptp(corners, axis=0) * scale).max()
    sizes, ids = table.rows["size"].array, table.rows["id"].to_list()
    order = np.argsort(-sizes, kind="stable").tolist()
    paths = [_keep_right(paths[row] * scale) for row in order]
    colours = [table.trips.colours[ids[row]] for row in order]
    thickest = float(np.clip(18 / np.sqrt(len(paths)), 1.2, 3.2))
    widths = thickest * (0.4 + 0.6 * np.sqrt(sizes[order] / max(sizes.max(), 1)))
    lines = [each / scale for each in paths]
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=widths, zorder=3))

    labelled = paths[:_MOST_LABELS]
    # A short path has an arrow only at its end.
    arrows = [_ARROW_SHARES[0 if np.ptp(each, axis=0).max() > 0.1 else -1 :] for each in labelled]
    tips = np.concatenate(list(map(_along, labelled, arrows)))
    moves = tips - np.concatenate(list(map(_along, labelled, (each - 0.03 for each in arrows))))
    moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-12)
    head = 3.2 + 1.6 * thickest
    axes.quiver(
        *(tips / scale).T,
        *moves.T,
        color=np.repeat(colours[:_MOST_LABELS], list(map(len, arrows))),
        units="inches",
        scale_units="inches",
        scale=1 / (0.018 * head),
        width=0.018,
        headwidth=0.8 * head,
        headlength=head,
        headaxislength=0.8 * head,
        pivot="middle",
        edgecolor="white",
        linewidth=0.4,
        zorder=4,
    )
    font_size = 9 if len(paths) <= 30 else 6.5
    for number, place in _label_places(labelled, least_room=0.0033 * font_size).items():
        x, y = place / scale
        axes.text(
            x,
            y,
            shorten(str(ids[order[number]]), 12),
            color="white",
            fontsize=font_size,
            fontweight="bold",
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.18", "fc": colours[number], "ec": "white", "lw": 0.4},
            parse_math=False,
            usetex=False,
            clip_on=True,
            zorder=6,
        )


def _keep_right(path: Matrix) -> Matrix:
    ahead = np.gradient(path, axis=0)
    ahead /= np.maximum(np.linalg.norm(ahead, axis=1, keepdims=True), 1e-12)
    shifted: Matrix = path + _SIDE_STEP * ahead[:, ::-1] * [1, -1]
    return shifted


def _along(path: Matrix, shares: Floats) -> Matrix:
    travelled = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    return np.column_stack([np.interp(shares * travelled[-1], travelled, each) for each in path.T])


def _label_places(paths: list[Matrix], least_room: float) -> dict[int, Floats]:
    """Put labels where the fewest other paths run. Leave out any that would hide an earlier one."""
    spots = np.array([_along(each, np.linspace(0, 1, 60)) for each in paths])
    places: dict[int, Floats] = {}
    for number, path in enumerate(paths):
        choices = _along(path, _LABEL_SHARES)
        is_near = np.linalg.norm(choices[:, None, None] - spots, axis=3).min(axis=2) < 0.012
        is_near[:, number] = False
        placed = np.array([(np.inf, np.inf), *places.values()])
        room = np.linalg.norm(choices[:, None] - placed, axis=2).min(axis=1).clip(max=0.035)
        scores = 400 * room - np.sqrt(is_near.sum(axis=1)) - np.abs(_LABEL_SHARES - 0.45)
        if room.max() >= least_room:
            places[number] = choices[np.where(room >= least_room, scores, -np.inf).argmax()]
    return places


def _add_legend(axes: Axes, trips: TripTable, *, has_paths: bool, stand_out: bool) -> None:
    handles = []
    if has_paths:
        handles.append(Line2D([], [], color=_TRIP_COLOUR, lw=2.5, marker=">", label="route"))
    if trips.has_routes:
        lost = int(np.count_nonzero(trips.rows["fit"].array == "none"))
        if stand_out:
            handles.append(Line2D([], [], color="black", lw=1.1, label=count(len(trips), "trip")))
        elif lost < len(trips):
            label = f"{count(len(trips) - lost, 'trip')}, coloured by route"
            handles.append(Line2D([], [], color=_TRIP_COLOUR, lw=0.8, alpha=0.5, label=label))
        if lost and not stand_out:
            label = f"{count(lost, 'trip')} with no route"
            handles.append(Line2D([], [], color=NO_ROUTE_COLOUR, lw=0.8, label=label))
        if detours := int(trips.rows["detours"].counts.sum()):
            label = count(detours, "detour")
            label += f" (the {_MOST_DETOURS} farthest)" if detours > _MOST_DETOURS else ""
            handles.append(Line2D([], [], color=DETOUR_COLOUR, lw=0, marker="X", label=label))
    if len(trips) > _MOST_TRIPS:
        handles.append(Line2D([], [], lw=0, label=f"A sample of {_MOST_TRIPS:,} trips is drawn."))
    if handles:
        axes.legend(
            handles=handles,
            ncols=3,
            fontsize=9,
            frameon=False,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.06),
        )
