"""Choose the columns of the position, and turn their cells into coordinates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from api_schemas import Coordinates

from ...errors import InvalidInputError
from ...model.batch import Batch
from ...model.coordinates import AXES
from .. import column_names
from ..cells.column import Cells
from ..cells.longitudes import Longitudes
from ..cells.numbers import find_decimal_marks, read_degrees, read_numbers
from ..cells.points import PointCells, is_geometry, is_pair, split_points
from ..cells.typed import GeometryCells
from ..options import NoTracksError
from ..reprojection import CoordinateSystem, Reprojection
from .evidence import Points
from .sample import ColumnSource, Sample, best
from .systems import check_agreement, check_fit, given_system, is_given_projected, prepare

_HEMISPHERES = ("NS", "EW")
_PATH = re.compile(r"\s*(\[\s*[\[(]|(SRID=\d+;)?(MULTI)?LINESTRING)", re.I)


@dataclass
class PositionColumns:
    coordinates: Coordinates
    columns: tuple[int, int]
    """They are in the order of `AXES`. One that holds both axes is given twice."""
    is_guess: bool = False
    """They are called x and y, which may yet be degrees."""
    is_reversed: bool = False
    """A column that holds both axes has them against the order of `AXES`."""
    hemispheres: dict[int, int] = field(default_factory=dict)
    """For each axis, this column says N or S, E or W."""
    scales: tuple[float, float] = (1.0, 1.0)
    group_mark: str | None = None
    reprojection: Reprojection | None = None
    height: int | None = None
    """This column holds the third coordinate of a geometry whose axes have a column each."""
    srid: int = 4326
    """A point that states another system than this for itself is not used."""
    longitudes: Longitudes = field(default_factory=Longitudes)

    @property
    def taken(self) -> set[int]:
        heights = [] if self.height is None else [self.height]
        return {*self.columns, *self.hemispheres.values(), *heights}

    def cells(self, column: ColumnSource) -> PointCells:
        """Give the axes in the order of `AXES`."""
        if self.columns[0] == self.columns[1]:
            points = split_points(column(self.columns[0]))
            return points._replace(axes=points.axes[::-1]) if self.is_reversed else points
        heights = None if self.height is None else column(self.height)
        return PointCells((self._axis_cells(column, 0), self._axis_cells(column, 1)), heights)

    def _axis_cells(self, column: ColumnSource, axis: int) -> Sequence[str]:
        cells = column(self.columns[axis])
        if axis in self.hemispheres:
            is_empty = np.diff(Cells.of(cells).offsets()) == 0
            joined = Cells.join([cells, column(self.hemispheres[axis])], "")
            return joined.blanked(np.flatnonzero(is_empty))
        return cells

    def read(self, cells: Sequence[str], axis: int) -> Points:
        """Give the numbers of one axis, which are not yet reprojected."""
        if self.coordinates == "planar" or (self.reprojection and self.reprojection.is_projected):
            return read_numbers(cells, self.group_mark)
        return read_degrees(cells, _HEMISPHERES[axis]) * self.scales[axis]

    def finish(self, batch: Batch, cells: PointCells) -> None:
        """Turn the batch's points from the numbers in these cells into what they mean."""
        if cells.heights is not None:
            batch.measures["altitude"] = read_numbers(cells.heights)
        if self.coordinates == "planar":
            return
        if (srids := cells.srids) is not None:
            others = np.flatnonzero((srids != 0) & (srids != self.srid))
            batch.rejections.add(
                others, "invalid", lambda row: f"the point has SRID {srids[row]}, unlike the others"
            )
            batch.points[others] = np.nan
        if self.reprojection:
            batch.points = self.reprojection(batch.points)
            outside = np.flatnonzero(~np.isfinite(batch.points).all(axis=1))
            detail = "the position is outside its coordinate system"
            batch.rejections.add(outside, "out_of_range", lambda _: detail)
            batch.points[outside] = np.nan
        self.longitudes.wrap(batch.points)

    def as_written(self, sample: Sample) -> Points:
        return np.column_stack(list(map(self.read, self.cells(sample.cells).axes, (0, 1))))

    def of_sample(self, sample: Sample) -> Points:
        points = self.as_written(sample)
        return self.reprojection(points) if self.reprojection else points

    def swapped(self) -> "PositionColumns":
        return replace(
            self,
            columns=self.columns[::-1],
            is_reversed=not self.is_reversed,
            scales=self.scales[::-1],
        )

    def as_degrees(self) -> "PositionColumns":
        """Take x for the longitude and y for the latitude."""
        return replace(self.swapped(), coordinates="wgs84", is_guess=False)


def choose_position(sample: Sample) -> PositionColumns:
    context, options = sample.context, sample.context.options
    given = given_system(context)
    says_degrees = options.lat is not None or options.lon is not None
    says_planar = options.x is not None or options.y is not None
    if says_planar and (says_degrees or (options.coordinates == "wgs84" and not given)):
        raise context.ask(
            "Degrees are expected, which x and y are not.", lat="COLUMN", lon="COLUMN"
        )
    if says_degrees and options.coordinates == "planar":
        raise context.ask("Planar positions are expected, not degrees.", x="COLUMN", y="COLUMN")
    wants_planar = (says_planar and not given) or options.coordinates == "planar"
    kinds: list[Coordinates] = ["wgs84", "planar"]
    if says_degrees or says_planar or wants_planar:
        kinds = ["wgs84" if says_degrees else "planar"]
    elif is_given_projected(context):
        kinds.reverse()
    chosen = None if wants_planar else _find_declared(sample)
    for kind in kinds:
        chosen = chosen or _find_pair(sample, kind)
    if chosen is None and not says_degrees:
        chosen = _find_point(sample, wants_planar)
    if chosen is None:
        _refuse_paths(sample)
        raise _ask_for_position(sample, kinds)
    if options.swap_axes:
        chosen = chosen.swapped()
    chosen.height = _find_height(sample, chosen)
    declared = _find_system(sample, chosen)
    if not wants_planar and (system := declared or given):
        if declared and given:
            check_agreement(declared, given, context)
        chosen = _apply_system(sample, chosen, system, is_declared=bool(declared))
    if chosen.coordinates == "planar":
        chosen.is_guess = not _warn_of_planar(sample, declared, wants_planar) and not says_planar
        chosen.group_mark = _find_group_mark(sample, chosen)
    elif not chosen.reprojection:
        is_one_column = says_degrees and chosen.columns[0] == chosen.columns[1]
        if is_one_column and not (declared or options.swap_axes):
            first = "longitude" if chosen.is_reversed else "latitude"
            swap = context.spell(swap_axes=True)
            context.choices.append(f"points: {first} first (for the other order, give {swap})")
        chosen.hemispheres = _find_hemispheres(sample, chosen.columns)
        if not given and _are_semicircles(sample, chosen):
            chosen = _apply_system(sample, chosen, CoordinateSystem("semicircles"), False)
    return chosen


def _ask_for_position(sample: Sample, kinds: list[Coordinates]) -> NoTracksError:
    context = sample.context
    first, second = AXES[kinds[0] if len(kinds) == 1 else "wgs84"]
    wanted = {first: "COLUMN", second: "COLUMN"}
    if not sample.table.has_header:
        wanted = {"id": "COLUMN", "time": "COLUMN"} | wanted
    other = "" if context.options.coordinates or len(kinds) == 1 else ", or x and y"
    cause = f"No columns are known to hold {first} and {second}{other}. {sample.describe()}"
    advice = f"Give {context.spell(**wanted)}."
    if "id" in wanted and context.file_id is not None:
        advice += " Leave out the id if each file is one object."
    return NoTracksError(f"{cause} {advice}", next(iter(wanted)))


def _find_declared(sample: Sample) -> PositionColumns | None:
    """Take the first geometries that are points, if their system is known or given."""
    options = sample.context.options
    for geometry in sample.table.geometries:
        x, y = geometry.columns
        named = {"lat": y, "lon": x, "y": y, "x": x}.items()
        if any(
            (column := getattr(options, axis)) and sample.find(column, axis) != [index]
            for axis, index in named
        ):
            continue
        chosen = PositionColumns("wgs84", (y, x), is_reversed=True)
        sizes = np.abs(chosen.as_written(sample))
        if np.isnan(sizes).all() and (sample.probe(x) or _find_pair(sample, "wgs84")):
            continue
        if not geometry.system.is_on_earth and not options.crs:
            return None
        # Some writers leave the system out, whatever it is.
        are_no_degrees = (sizes > (90, 360)).any(axis=1) & (sizes > (180, 90)).any(axis=1)
        if geometry.is_default and not options.crs and np.mean(are_no_degrees) > 0.5:
            return None
        return chosen
    return None


def _find_system(sample: Sample, chosen: PositionColumns) -> CoordinateSystem | None:
    """Find what the source, or else most of the points themselves, say of these columns."""
    stated = None
    if chosen.columns[0] == chosen.columns[1]:
        cells = sample.cells(chosen.columns[0])
        is_binary = isinstance(cells, GeometryCells)
        srids = split_points(cells if is_binary else sample.probe(chosen.columns[0])).srids
        if srids is not None and srids.any():
            [(chosen.srid, _)] = Counter(srids[srids > 0].tolist()).most_common(1)
            stated = CoordinateSystem(f"EPSG:{chosen.srid}")
    for geometry in sample.table.geometries:
        is_declared = geometry.system.is_on_earth and not geometry.is_default
        if is_declared and set(geometry.columns) == set(chosen.columns):
            return geometry.system
    return stated


def _apply_system(
    sample: Sample, chosen: PositionColumns, system: CoordinateSystem, is_declared: bool
) -> PositionColumns:
    context = sample.context
    are_named_degrees = chosen.coordinates == "wgs84" and not is_declared
    if chosen.coordinates == "planar":
        chosen = chosen.as_degrees()
    if system.unit:
        chosen.scales = system.unit, system.unit
        context.choices.append(f"positions: {system.crs}, turned into degrees")
    chosen.reprojection = prepare(system, context)
    if chosen.reprojection:
        context.choices.append(f"coordinate system: {system.name}, reprojected to degrees")
        if chosen.reprojection.is_projected:
            chosen.group_mark = _find_group_mark(sample, chosen)
        points = chosen.as_written(sample)
        check_fit(points, system.name, chosen.reprojection, are_named_degrees, context)
    return chosen


def _warn_of_planar(sample: Sample, declared: CoordinateSystem | None, is_wanted: bool) -> bool:
    """Warn if the source says that its positions are on the earth. Tell whether it names how."""
    context = sample.context
    for geometry in sample.table.geometries[:1]:
        if geometry.is_default and not is_wanted and not declared:
            context.warnings.append(
                "The data names no coordinate system, which means degrees in its format, but the "
                "positions are not. Unless they are plain metres, name the system with "
                f"{context.spell(crs='EPSG:CODE')}."
            )
        elif geometry.system.is_on_earth and not geometry.is_default:
            declared = declared or geometry.system
    if declared:
        context.warnings.append(
            f"The data declares the coordinate system {declared.name}, but planar positions are "
            "asked for. They are not reprojected, and distances are in their own unit."
        )
    return bool(declared)


def _find_height(sample: Sample, chosen: PositionColumns) -> int | None:
    """Find `geometry.z` beside `geometry.x` and `geometry.y`."""
    if not any(set(each.columns) == set(chosen.columns) for each in sample.table.geometries):
        return None
    name = f"{sample.names[chosen.columns[0]].rpartition('.')[0]}.z"
    return sample.names.index(name) if name in sample.names else None


def _are_semicircles(sample: Sample, chosen: PositionColumns) -> bool:
    """FIT's fields keep their names when they are turned into degrees, so the values decide."""
    names = [column_names.key(sample.names[index]) for index in chosen.columns]
    if not all(re.search("semicircle|positionl(at|ong)$", name) for name in names):
        return False
    points = chosen.as_written(sample)
    sizes = np.abs(points[np.isfinite(points).all(axis=1) & points.any(axis=1)])
    return bool(len(sizes) and not (sizes % 1).any() and np.mean(sizes.max(axis=1) > 1000) > 0.5)


def _refuse_paths(sample: Sample) -> None:
    for index, name in enumerate(sample.names):
        if "polyline" in column_names.key(name) or any(map(_PATH.match, sample.probe(index)[:5])):
            raise NoTracksError(
                f"{name!r} holds a whole polyline in each row, without the times of its points. "
                "Write a row for each point, with its time: pandas' `explode` and DuckDB's "
                "`unnest` do that."
            )


def _find_group_mark(sample: Sample, chosen: PositionColumns) -> str | None:
    """Find what marks thousands in planar coordinates, where 1,234 can mean two things."""
    if chosen.columns[0] == chosen.columns[1]:
        return None
    cells = [cell for index in chosen.columns for cell in sample.probe(index)]
    marks = find_decimal_marks(cells)
    if len(marks) == 1:
        return "." if marks == {","} else ","
    doubtful = next((cell for cell in cells if re.fullmatch(r"\s*-?\d+,\d{3}\s*", cell)), None)
    if doubtful and not marks and sample.table.separator != ";":
        raise InvalidInputError(
            f"The comma in the coordinate {doubtful!r} may mark decimals or thousands. "
            "Save the numbers with a decimal point and no other marks."
        )
    return None


def _find_pair(sample: Sample, coordinates: Coordinates) -> PositionColumns | None:
    names = AXES[coordinates]
    found = [_find_axis(sample, name) for name in names]
    if not found[0] or not found[1]:
        return None
    for name, columns in zip(names, found, strict=True):
        if any(sample.column(n) != sample.column(columns[0]) for n in columns[1:]):
            raise sample.context.ask(
                f"{sample.either(columns)} are equally good {name} columns. Choose a pair.",
                **{axis: sample.label(each[0]) for axis, each in zip(names, found, strict=True)},
            )
    first, second = found[0][0], found[1][0]
    chosen = PositionColumns(coordinates, (first, second))
    if coordinates == "wgs84":
        is_wkt = first == second and any(map(is_geometry, sample.probe(first)))
        chosen.is_reversed = is_wkt or column_names.key(sample.names[first])[:2] in ("lo", "ln")
        scale = column_names.degrees_per_unit
        chosen.scales = (scale(sample.names[first]), scale(sample.names[second]))
    return chosen


def _find_axis(sample: Sample, axis: str) -> list[int]:
    given = getattr(sample.context.options, axis)
    if given is not None:
        return sample.find(given, axis)
    ranks = sample.ranked(partial(column_names.axis_rank, axis=axis))

    def fits(index: int) -> bool:
        values = read_degrees(sample.probe(index), _HEMISPHERES[axis == "lon"])
        return bool(np.sum(~np.isnan(values)) > len(values) / 2)

    fitting = {index: rank for index, rank in ranks.items() if fits(index)}
    # Where no values fit, a plain name still decides: the rows are then refused one by one.
    plain = {index: rank for index, rank in ranks.items() if rank < column_names.ANY_AXIS}
    return best((fitting or plain) if sample.can_rule_out else (plain or fitting))


def _find_hemispheres(sample: Sample, columns: tuple[int, int]) -> dict[int, int]:
    """Loggers write 33.86,S,151.21,E."""
    found = {}
    for axis, index in enumerate(columns):
        if index + 1 < len(sample.names):
            letters = {cell.strip().upper() for cell in sample.probe(index + 1)}
            if letters and letters <= set(_HEMISPHERES[axis]):
                found[axis] = index + 1
    # One such column alone may be a heading.
    return found if len(found) == 2 else {}


def _find_point(sample: Sample, wants_planar: bool) -> PositionColumns | None:
    context = sample.context
    declared = [each.columns[0] for each in sample.table.geometries]
    for index in [*declared, *sample.ranked(column_names.point_rank)]:
        probe = sample.probe(index)
        key = column_names.key(sample.names[index])
        if any(map(is_geometry, probe)):
            return PositionColumns("planar", (index, index))
        if any(map(is_pair, probe)) and not wants_planar:
            if key.startswith("xy") or (is_given_projected(context) and not key.startswith("lat")):
                return PositionColumns("planar", (index, index))
            is_reversed = key in ("lonlat", "lnglat")
            if not is_reversed and not key.startswith("lat") and not context.options.swap_axes:
                context.warnings.append(
                    f"{sample.names[index]!r} is read as latitude, then longitude. For the other "
                    f"order, give {context.spell(swap_axes=True)}."
                )
            return PositionColumns("wgs84", (index, index), is_reversed=is_reversed)
    # A geometry cannot be mistaken, so an only one needs no known name.
    found = [n for n in range(len(sample.names)) if any(map(is_geometry, sample.probe(n)[:5]))]
    return PositionColumns("planar", (found[0], found[0])) if len(found) == 1 else None
