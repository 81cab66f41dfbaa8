"""What a question gives a Python user: a table that turns into frames, maps and files."""

import html
import importlib
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from api_schemas import ByChance, DataWarning, Settings, TripSettings
from stc_engine.kernels import Matrix

from ..errors import InvalidInputError
from ..model.wording import count, some
from ..results.convoys import ConvoyTable
from ..results.documents import Document
from ..results.gis import to_shapely
from ..results.table import ResultTable
from ..results.trips.table import RouteTable, TripTable
from .chance.wording import describe_chance

if TYPE_CHECKING:
    import geopandas
    import pandas
    import pyarrow
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS_SHOWN = 10
_COLUMNS_SHOWN = (
    *("id", "members", "start", "convoys", "duration", "count"),
    *("distance", "mean_distance", "speed", "lead_seconds", "chance"),
)
_COLUMNS_SHOWN_OF = {
    "trips": ("object", "start", "duration", "distance", "route", "fit", "deviation"),
    "tracks": ("convoy", "id", "name", "joined", "left", "distance", "reason"),
    "routes": ("id", "size", "length", "width", "members"),
}


class Result:
    """A table with a row for each convoy, encounter, cluster, trip or route.

    `members` is a list of ids, `duration` is in seconds, and `start` and `end` are timestamps in
    UTC. Distances are metres, or the units of x and y. `len(result)` counts the rows, and any
    library that reads Arrow takes a result as it is, as in `polars.DataFrame(result)`.

    Attributes:
        settings: The settings that were used, with every default filled in. For trips and routes
            they are the rules by which trips were cut.
        warnings: What looked wrong. Each has a `code`, a `detail`, the `objects` concerned and,
            where other settings are the remedy, those `settings`.
        hint: Why nothing was found, and what to try. Otherwise it is None.
        by_chance: For convoys: how many were `found` before any filter, how many chance alone
            is `expected` to give, and the `min_duration` from which they stand out.
    """

    def __init__(
        self,
        table: ResultTable,
        settings: Settings | TripSettings,
        warnings: Sequence[DataWarning] = (),
        hint: str | None = None,
        by_chance: ByChance | None = None,
        _backdrop: Matrix | None = None,
    ) -> None:
        self.settings = settings
        self.warnings = list(warnings)
        self.hint = hint
        self.by_chance = by_chance
        self._table = table
        self._backdrop = _backdrop

    def __len__(self) -> int:
        return len(self._table)

    @property
    def memberships(self) -> "pandas.DataFrame":
        """A pandas frame with a row for each stay of an object. Encounters have none.

        For convoys its columns are `convoy`, `id`, `joined`, `left`, which is missing for a
        member that stayed to the end, its `reason`, and its own `distance` and `lead_seconds`.
        For clusters they are `id`, `cluster`, `state` and the
        range, and it lists the outliers too.
        """
        stays = self._table.memberships
        if stays is None:
            raise AttributeError(f"A table of {self._table.kind} has no memberships.")
        return _to_pandas(stays, "memberships")

    @property
    def tracks(self) -> "Result":
        """For convoys that were asked for with `tracks=True`: a result with a row for each stay.

        Its geometry is the member's real track. It has the columns of the convoys' CSV, with the
        member's attributes, and the `times` of the track's points.
        """
        table = self._table
        if not (isinstance(table, ConvoyTable) and table.has_tracks):
            raise AttributeError("Only convoys have tracks, if you ask with tracks=True.")
        return Result(table.tracks(), self.settings, self.warnings, self.hint, None, self._backdrop)

    @property
    def attributes(self) -> "pandas.DataFrame":
        """A pandas frame of the attributes of the objects in the result, indexed by `id`.

        Each has its values at the last time at which a row names it.

        Example:
            convoys.memberships.join(convoys.attributes, on="id", rsuffix="_of_object")
        """
        pandas = _require("pandas", "geo", "attributes")
        frame = pandas.DataFrame.from_dict(self._table.attributes(), orient="index")
        return frame.rename_axis("id")

    @property
    def trips(self) -> "Result":
        """For routes: a result with a row for each trip, whose geometry is its track.

        Beside the columns of `stc.trips` it has `route`, `fit`, `nearest`, `deviation`, a
        `detour_count`, and the time, place and distance of the farthest one.
        """
        table = self._table
        if not isinstance(table, RouteTable):
            raise AttributeError(f"A table of {table.kind} has no trips.")
        hint = None if len(table.trips) else self.hint
        return Result(table.trips, self.settings, self.warnings, hint, None, self._backdrop)

    @property
    def detours(self) -> "pandas.DataFrame":
        """For routes and their trips: a pandas frame with a row for each detour.

        Its columns are `trip`, which is a row of `trips`, `object`, `route`, `start`, `end`, the
        farthest place, and its `distance` from the route.
        """
        table = self._table.trips if isinstance(self._table, RouteTable) else self._table
        if not (isinstance(table, TripTable) and table.has_routes):
            raise AttributeError("Only the result of stc.routes and its trips have detours.")
        return _to_pandas(table.detours().to_table(), "detours")

    def to_arrow(self) -> "pyarrow.Table":
        """Return the rows as an Arrow table."""
        return self._table.to_arrow()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the rows as a pandas frame.

        Example:
            convoys.to_pandas().explode("members").groupby("members")["duration"].sum()
        """
        return _to_pandas(self.to_arrow(), "to_pandas()")

    def to_geopandas(self) -> "geopandas.GeoDataFrame":
        """Return the rows with their geometries. This needs the extra `geo`.

        A convoy is a sketch of up to 33 points, whose `sketch_length` may be far below its
        `distance`. With `tracks=True` it is its members' real tracks. An encounter is a point, and
        a cluster is its members' tracks. A route is its path, and a trip is its track, true to a
        thousandth of its extent.
        The coordinate system is EPSG:4326, and planar data has none.

        Example:
            convoys.to_geopandas().explore()
        """
        geopandas = _require("geopandas", "geo", "to_geopandas()")
        table, frame = self._table, self.to_pandas()
        if isinstance(table, ConvoyTable) and not table.has_tracks:
            frame["sketch_length"] = table.sketch_lengths()
        crs = "EPSG:4326" if self.settings.coordinates == "wgs84" else None
        return geopandas.GeoDataFrame(frame, geometry=to_shapely(table.geometries()), crs=crs)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the rows on a map, above a grey sample of all fixes. This needs the extra `plot`.

        Routes are drawn above their trips, with their ids, directions and detours.

        Args:
            ax: Matplotlib axes to draw in. Without them there is a new figure, which a notebook
                shows and pyplot does not manage.

        Returns:
            The figure.

        Example:
            convoys.plot().savefig("convoys.png")
        """
        _require("matplotlib", "plot", "plot()")
        from .maps import draw_map
        from .route_maps import draw_trips

        if isinstance(self._table, RouteTable | TripTable):
            return draw_trips(self._table, ax)
        return draw_map(self._table, self._headline(), self._backdrop, ax)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the file that the command line writes with `--out`.

        Args:
            path: Its name ends in .json, .csv, .geojson, .parquet or .gpkg, which says the
                format. A GeoPackage needs the extra `geo`, and has a layer for each table of the
                result. The CSV of routes has a row for each trip. An existing file is replaced.

        Example:
            convoys.write("convoys.geojson")
        """
        self._table.write(Path(path).expanduser(), self.hint)

    def __repr__(self) -> str:
        rows = self._first_rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self._headline(), *lines, *self._remarks()])

    def _repr_html_(self) -> str:
        lines = []
        for place, row in enumerate(self._first_rows()):
            tag = "td" if place else "th"
            cells = (f'<{tag} style="text-align: left">{html.escape(c)}</{tag}>' for c in row)
            lines.append(f"<tr>{''.join(cells)}</tr>")
        table = f"<table>{''.join(lines)}</table>" if lines else ""
        return as_html(self._headline(), table, self._remarks())

    def _as_known(self) -> Document:
        """Give the routes for the keyword `known`."""
        if not isinstance(self._table, RouteTable):
            raise InvalidInputError(
                f"It takes routes, and this is a table of {self._table.kind}.", "known"
            )
        return self._table.as_known()

    def _headline(self) -> str:
        if isinstance(self._table, RouteTable):
            return self._table.headline()
        headline = count(len(self), self._table.kind.removesuffix("s"))
        flags = self._table.rows.fields.get("twins")
        if twins := sum(flags.to_list()) if flags else 0:
            return f"{headline}, {twins:,} of them twins"
        return headline

    def _first_rows(self) -> list[list[str]]:
        """Return a header and the first rows as text, or nothing if there are no rows."""
        if not len(self):
            return []
        first = self.to_arrow().slice(0, _ROWS_SHOWN)
        shown = _COLUMNS_SHOWN_OF.get(self._table.kind, _COLUMNS_SHOWN)
        names = [name for name in shown if name in first.column_names]
        names = [name for name in names if first[name].null_count < len(first)]
        rows = first.select(names).to_pylist()
        return [names, *([_to_text(value) for value in row.values()] for row in rows)]

    def _remarks(self) -> list[str]:
        remarks = []
        if len(self) > _ROWS_SHOWN:
            remarks.append(f"These are the first {_ROWS_SHOWN}. to_pandas() gives all.")
        if self.by_chance and self.by_chance.found:
            remarks.append(describe_chance(self.by_chance))
        if isinstance(self._table, RouteTable) and len(self._table.trips):
            remarks.append(f"See .trips: {self._table.trips.describe_fits()}.")
        if self.hint:
            remarks.append(self.hint)
        if codes := list(dict.fromkeys(each.code for each in self.warnings)):
            remarks.append(f"See .warnings: {', '.join(codes)}.")
        return remarks


def as_html(headline: str, table: str, paragraphs: Sequence[str]) -> str:
    """Lay out an answer for a notebook. Only `table` is markup."""
    text = "".join(f'<p style="white-space: pre-wrap">{html.escape(p)}</p>' for p in paragraphs)
    # The classes keep a notebook from reading dollar signs in ids as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<p><b>{html.escape(headline)}</b></p>{table}{text}</div>"


def _to_text(value: Any) -> str:
    if isinstance(value, list):
        return some([each if each.isprintable() else ascii(each) for each in value], 4)
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix("+00:00")
    if isinstance(value, float):
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    return str(value)


def _to_pandas(table: "pyarrow.Table", call: str) -> "pandas.DataFrame":
    """Convert to lists where Arrow would give arrays, and keep whole numbers with gaps whole."""
    import pyarrow

    pandas = _require("pandas", "geo", call)
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pyarrow.types.is_list(column.type):
            frame[name] = pandas.Series(column.to_pylist(), dtype=object)
        elif pyarrow.types.is_integer(column.type) and column.null_count:
            frame[name] = pandas.array(column.to_pylist(), dtype="Int64")
    return frame


def _require(module: str, extra: str, call: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = f"pip install 'stable-trajectory-clustering[{extra}]'"
        raise ImportError(f"{call} needs {module}: {remedy}", name=module) from error
