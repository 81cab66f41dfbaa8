"""Choose the columns of an object's name, type and route, and those that were asked for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from api_schemas.objects import MOST_KEY_LENGTH, MOST_KEYS, is_attribute_key

from ...model.batch import USUAL_KEYS
from .. import column_names
from ..cells.column import Cells
from ..charsets import as_western, is_decoded
from ..table import Chunk, is_blank
from .sample import Sample, best

_NESTED = "attributes."
_WHOLE_NUMBER = re.compile(r"(\d+)\.0+")
_TELLING_REPEATS = 20
# AIS numbers its ship types. These are the words for them, from ITU-R M.1371.
_SHIP_KINDS = {
    str(code): kind
    for kind, codes in {
        "fishing": [30],
        "tug": [31, 32, 52],
        "dredger": [33],
        "military": [35],
        "sailing": [36],
        "pleasure": [37],
        "high-speed": range(40, 50),
        "pilot": [50],
        "rescue": [51],
        "police": [55],
        "passenger": range(60, 70),
        "cargo": range(70, 80),
        "tanker": range(80, 90),
    }.items()
    for code in codes
}


class AttributeCells(dict[str, str | None]):
    """Maps a cell to its value, or to None if it says nothing. Equal values share one string."""

    def __missing__(self, cell: str) -> str | None:
        text = (cell if is_decoded(cell) else as_western(cell) or "").strip()
        if number := _WHOLE_NUMBER.fullmatch(text):  # Data frames write whole numbers so.
            text = number[1]
        self[cell] = None if is_blank(text) else text
        return self[cell]


@dataclass
class AttributeColumns:
    columns: dict[str, int] = field(default_factory=dict)
    are_ships: bool = False
    """If so, `type` is AIS's number, and `kind` says it in a word."""
    _values: AttributeCells = field(default_factory=AttributeCells)

    def read(self, chunk: Chunk) -> dict[str, list[str | None]]:
        found = {
            key: Cells.of(chunk.column(index)).mapped(self._values.__getitem__).tolist()
            for key, index in self.columns.items()
        }
        if self.are_ships:
            found["kind"] = list(map(_SHIP_KINDS.get, found["type"]))
        return found


def choose_attributes(
    sample: Sample, taken: set[int], ids: Sequence[str], id_columns: list[int]
) -> AttributeColumns:
    """`ids` are those of the sample's rows."""
    columns = {}
    for key in USUAL_KEYS:
        ranks = sample.ranked(_ranker(key))
        fitting = {
            n: rank for n, rank in ranks.items() if n not in taken and _lasts(sample, n, ids)
        }
        if fitting:
            columns[key] = best(fitting)[0]
    for index, name in enumerate(sample.names):
        if name.startswith(_NESTED) and index not in taken:
            columns[name.removeprefix(_NESTED)] = index
    columns |= asked_for(sample)
    is_ais = any("mmsi" in column_names.key(sample.names[index]) for index in id_columns)
    chosen = AttributeColumns(columns)
    if is_ais and "type" in columns and "kind" not in columns:
        types = sample.probe(columns["type"])
        chosen.are_ships = any(cell.partition(".")[0] in _SHIP_KINDS for cell in types)
    return chosen


def _ranker(key: str) -> Callable[[str], int | None]:
    return lambda name: column_names.attribute_rank(name, key)


def _lasts(sample: Sample, index: int, ids: Sequence[str]) -> bool:
    """A column that differs from fix to fix names those, and not their object."""
    latest: dict[str, str] = {}
    repeats = changes = 0
    for id_, cell in zip(ids, sample.column(index), strict=True):
        if not is_blank(cell):
            repeats += id_ in latest
            changes += latest.get(id_, cell) != cell
            latest[id_] = cell
    return repeats < _TELLING_REPEATS or changes <= repeats / 2


def asked_for(sample: Sample) -> dict[str, int]:
    context, columns = sample.context, dict[str, int]()
    for part in filter(None, (context.options.attributes or "").split(",")):
        key, is_renamed, column = part.partition("=")
        [index] = sample.find(column if is_renamed else part, "attributes")
        key = key.strip() if is_renamed else sample.label(index)
        if not is_attribute_key(key) or len(columns) == MOST_KEYS:
            cause = (
                f"There may be {MOST_KEYS} keys of {MOST_KEY_LENGTH} characters, without colons."
            )
            raise context.ask(cause, attributes=f"KEY={sample.label(index)}")
        columns[key] = index
    return columns
