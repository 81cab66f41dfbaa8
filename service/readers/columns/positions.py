"""Choose the columns of the position, and turn their cells into coordinates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from api_schemas import Coordinates

from ...errors import InvalidInputError
from ...model.coordinates import AXES
from .. import column_names
from ..cells.column import Cells
from ..cells.numbers import find_decimal_marks, read_degrees, read_numbers
from ..cells.typed import GeometryCells
from ..options import NoTracksError
from ..reprojection import Reprojection
from .sample import ColumnSource, Sample, best

_HEMISPHERES = ("NS", "EW")
_NUMBER = r"([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)"
_WKT = re.compile(rf"\s*(?:SRID=\d+;)?POINT ?Z?M? ?\( ?{_NUMBER} {_NUMBER}[^)]*\)\s*", re.I)
_PAIR = re.compile(rf"\s*(?:geo:|[(\[])?{_NUMBER}°?(?: ?[,;] ?| ){_NUMBER}°?[)\]]?\s*")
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

    def cells(self, column: ColumnSource, axis: int) -> Sequence[str]:
        cells = column(self.columns[axis])
        if self.columns[0] == self.columns[1]:
            part = 2 - axis if self.is_reversed else 1 + axis
            if isinstance(cells, GeometryCells) and (numbers := cells.axis(part - 1)):
                return numbers
            matches = [_WKT.fullmatch(cell) or _PAIR.fullmatch(cell) for cell in cells]
            return [
                m[part] if m else cell and f"({cell})"
                for m, cell in zip(matches, cells, strict=True)
            ]
        if axis in self.hemispheres:
            is_empty = np.diff(Cells.of(cells).offsets()) == 0
            joined = Cells.join([cells, column(self.hemispheres[axis])], "")
            return joined.blanked(np.flatnonzero(is_empty))
        return cells

    def read(self, cells: Sequence[str], axis: int) -> NDArray[np.float64]:
        if self.coordinates == "planar":
            return read_numbers(cells, self.group_mark)
        return read_degrees(cells, _HEMISPHERES[axis]) * self.scales[axis]

    def of_sample(self, sample: Sample) -> NDArray[np.float64]:
        points = np.column_stack([self.read(self.cells(sample.cells, n), n) for n in (0, 1)])
        return self.reprojection(points) if self.reprojection else points

    def as_degrees(self) -> "PositionColumns":
        return PositionColumns("wgs84", self.columns[::-1], is_reversed=True)


def choose_position(sample: Sample) -> PositionColumns:
    context, options = sample.context, sample.context.options
    says_degrees = options.lat is not None or options.lon is not None
    says_planar = options.x is not None or options.y is not None
    if (says_degrees or options.coordinates == "wgs84") and says_planar:
        raise context.ask(
            "Degrees are expected, which x and y are not.", lat="COLUMN", lon="COLUMN"
        )
    if says_degrees and options.coordinates == "planar":
        raise context.ask("Planar positions are expected, not degrees.", x="COLUMN", y="COLUMN")
    wants_planar = says_planar or options.coordinates == "planar"
    chosen = None if wants_planar else _find_declared(sample) or _find_pair(sample, "wgs84")
    if chosen is None and not says_degrees:
        chosen = _find_pair(sample, "planar") or _find_point(sample, wants_planar)
        if chosen and chosen.coordinates == "planar":
            chosen.is_guess = not says_planar
    if chosen is None:
        _refuse_paths(sample)
        first, second = AXES["planar" if wants_planar else "wgs84"]
        wanted = {first: "COLUMN", second: "COLUMN"}
        if not sample.table.has_header:
            wanted = {"id": "COLUMN", "time": "COLUMN"} | wanted
        other = "" if options.coordinates or says_planar or says_degrees else ", or x and y"
        cause = f"No columns are known to hold {first} and {second}{other}. {sample.describe()}"
        advice = f"Give {context.spell(**wanted)}."
        if "id" in wanted and context.file_id is not None:
            advice += " Leave out the id if each file is one object."
        raise NoTracksError(f"{cause} {advice}", next(iter(wanted)))
    system = sample.table.system
    if system and chosen.coordinates == "planar" and not (system.is_local or system.is_default):
        chosen.is_guess = False
        context.warnings.append(
            f"The data declares the coordinate system {system.name}, but planar positions are "
            "asked for. They are not reprojected, and distances are in their own unit."
        )
    return chosen


def _find_declared(sample: Sample) -> PositionColumns | None:
    """Take the points whose coordinate system the source declares, unless others are named."""
    system, options = sample.table.system, sample.context.options
    if system is None or system.is_local:
        return None
    x, y = system.columns
    for axis, index in ("lat", y), ("lon", x):
        if (given := getattr(options, axis)) and sample.find(given, axis) != [index]:
            return None
    chosen = PositionColumns("wgs84", (y, x), is_reversed=True)
    points = chosen.of_sample(sample)
    if np.isnan(points).all() and (sample.probe(x) or _find_pair(sample, "wgs84")):
        return None
    # Some writers leave the system out, whatever it is.
    if system.is_default and np.mean((np.abs(points) > (90, 180)).any(axis=1)) > 0.5:
        return None
    chosen.reprojection = system.to_degrees()
    if chosen.reprojection:
        sample.context.choices.append(f"coordinate system: {system.name}, reprojected to degrees")
    return chosen


def _refuse_paths(sample: Sample) -> None:
    for index, name in enumerate(sample.names):
        if "polyline" in column_names.key(name) or any(map(_PATH.match, sample.probe(index)[:5])):
            raise NoTracksError(
                f"{name!r} holds a whole polyline in each row, without the times of its points. "
                "Write a row for each point, with its time: pandas' `explode` and DuckDB's "
                "`unnest` do that."
            )


def find_group_mark(sample: Sample, chosen: PositionColumns) -> str | None:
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
        is_wkt = any(map(_WKT.fullmatch, sample.probe(first)))
        chosen.is_reversed = is_wkt or column_names.key(sample.names[first])[:2] in ("lo", "ln")
        scale = column_names.degrees_per_unit
        chosen.scales = (scale(sample.names[first]), scale(sample.names[second]))
        chosen.hemispheres = _find_hemispheres(sample, chosen.columns)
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
    for index in sample.ranked(column_names.point_rank):
        probe = sample.probe(index)
        key = column_names.key(sample.names[index])
        if any(map(_WKT.fullmatch, probe)):
            return PositionColumns("planar", (index, index))
        if any(map(_PAIR.fullmatch, probe)) and not wants_planar:
            is_reversed = key in ("lonlat", "lnglat")
            if not is_reversed and not key.startswith("lat"):
                sample.context.warnings.append(
                    f"{sample.names[index]!r} is read as latitude, then longitude."
                )
            return PositionColumns("wgs84", (index, index), is_reversed=is_reversed)
    return None
