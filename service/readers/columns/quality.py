"""Read what a source says of its own fixes: accuracy, altitude, and marks of distrust."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...model.batch import Rejections
from ..cells.column import Cells
from ..cells.numbers import read_numbers
from ..column_names import key, words
from ..table import Chunk
from .sample import Sample

_ACCURACY = frozenset(
    {"accuracy", "horizontalaccuracy", "haccuracy", "locationerrornumerical"}
    | {"eobshorizontalaccuracyestimate"}
)
_ALTITUDE = frozenset(
    {"altitude", "alt", "baroaltitude", "geoaltitude", "altbaro", "altgeom"}
    | {"heightabovemsl", "heightaboveellipsoid", "heightaboveground", "altitudemsl", "altmsl"}
    | {"height", "elevation", "enhancedaltitude", "flightlevel"}
    | {"pressurealtitude", "barometricaltitude", "geometricaltitude"}
)
_FILLERS = frozenset({"gps", "gnss", "coords", "properties", "position", "m", "meters", "metres"})
_YES = frozenset({"true", "t", "yes", "1"})
_NO = frozenset({"false", "f", "no", "0"})


@dataclass
class QualityColumns:
    measures: dict[str, int] = field(default_factory=dict)
    """The keys are those of `batch.MEASURES`."""
    marks: dict[int, frozenset[str]] = field(default_factory=dict)
    """These columns can mark a row, each by these values."""
    altitude_scale: int = 1

    def read_measures(self, chunk: Chunk) -> dict[str, NDArray[np.float64]]:
        found = {name: read_numbers(chunk.column(index)) for name, index in self.measures.items()}
        if self.altitude_scale != 1:
            found["altitude"] = found["altitude"] * self.altitude_scale
        return found

    def reject_marked(self, chunk: Chunk, names: list[str], rejections: Rejections) -> None:
        for index, marking in self.marks.items():
            _reject_marked(Cells.of(chunk.column(index)), names[index], marking, rejections)


def choose_quality(sample: Sample, taken: set[int]) -> QualityColumns:
    free = {index: name for index, name in enumerate(sample.names) if index not in taken}
    columns = QualityColumns()
    for index, name in free.items():
        bare = "".join(word for word in words(name) if word not in _FILLERS)
        if bare in _ACCURACY:
            columns.measures.setdefault("accuracy", index)
        elif bare == "height" and "width" in map(key, free.values()):
            continue  # This is the size of a box in a picture.
        elif bare.removesuffix("ft").removesuffix("feet") in _ALTITUDE:
            columns.measures.setdefault("altitude", index)
        elif (marking := _marking(name)) and _is_yes_or_no(sample, index):
            columns.marks[index] = marking
    if "altitude" in columns.measures and key(free[columns.measures["altitude"]]) == "flightlevel":
        columns.altitude_scale = 100  # It counts hundreds of feet.
    # Movebank sums its other marks up in this one, including those that were overruled.
    visible = {index: _NO for index in columns.marks if key(free[index]) == "visible"}
    columns.marks = {} if sample.context.options.keep_flagged else visible or columns.marks
    return columns


def _marking(name: str) -> frozenset[str] | None:
    last = words(name)[-1:]
    if last == ("outlier",):
        return _YES
    is_plain = set(words(name)[:-1]) <= _FILLERS | {"is", "fix"}
    return _NO if is_plain and last in (("visible",), ("valid",)) else None


def _is_yes_or_no(sample: Sample, index: int) -> bool:
    return {cell.lower() for cell in sample.probe(index)} <= _YES | _NO


def _reject_marked(
    cells: Cells, name: str, marking: frozenset[str], rejections: Rejections
) -> None:
    rejections.add(
        np.flatnonzero(cells.mapped(lambda cell: cell.strip().lower() in marking, bool)),
        "invalid",
        lambda row: f"the source marked this fix: {name} is {cells[row].strip()}",
    )
