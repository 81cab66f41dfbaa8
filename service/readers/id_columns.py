"""Which columns name the object, and how their cells become ids."""

import re
import reprlib
from collections.abc import Callable
from dataclasses import dataclass

from . import column_names
from .column_names import ANY_ID, MOVER_ID, MOVER_NAME, OTHER_ID, PLAIN_ID, STANDARD_ID, TRIP_ID
from .charsets import as_western, is_decoded
from .options import Context
from .sample import Sample, best
from .table import is_blank
from .values import MAX_ID_LENGTH

JOINER = ":"
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d\d")
_SPREADSHEET_TEXT = re.compile(r'="(.*)"')
_FRACTION = re.compile(r"\s*-?\d+[.,]\d*[1-9]\d*\s*")
# The share of rows at which an object may be in two places at once, as coarse clocks cause.
_TOLERATED_CLASHES = 0.2


class IdReader(dict[str, str]):
    """Maps a cell to its id, or to "" if it has none. Equal ids share one string."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._has_warned = False

    def __missing__(self, cell: str) -> str:
        name = cell.strip().lstrip("\ufeff")
        if as_text := _SPREADSHEET_TEXT.fullmatch(name):
            name = as_text[1]
        if not is_decoded(name):
            name = self._guess_encoding(name)
        if is_blank(name) or len(name) > MAX_ID_LENGTH or _ROUNDED.fullmatch(name):
            name = ""
        self[cell] = name
        return name

    def explain(self, cell: str) -> str:
        if not is_decoded(cell):
            return f"in an unknown encoding (give {self._context.spell(encoding='NAME')})"
        if len(cell) > MAX_ID_LENGTH:
            return f"longer than {MAX_ID_LENGTH} characters"
        return "which a spreadsheet has rounded"

    def _guess_encoding(self, name: str) -> str:
        western = as_western(name)
        if western and not self._has_warned:
            self._has_warned = True
            self._context.warnings.append(
                f"Some ids are not UTF-8 and are read as Windows-1252, such as "
                f"{reprlib.repr(western)}. If that is wrong, give "
                f"{self._context.spell(encoding='NAME')}."
            )
        return western or ""


@dataclass
class Evidence:
    """The sample's times and places, as text."""

    times: list[str] | None
    places: list[tuple[str, ...]]
    times_are_relative: bool

    def clashes(self, ids: list[str]) -> float:
        """The share of rows that put an object somewhere else at the same time."""
        if not self.times or not ids:
            return 0.0
        seen: dict[tuple[str, str], tuple[str, ...]] = {}
        rows = zip(ids, self.times, self.places, strict=True)
        elsewhere = (seen.setdefault((name, time), at) != at for name, time, at in rows if time)
        return sum(elsewhere) / len(ids)


def choose_id(sample: Sample, taken: set[int], evidence: Evidence) -> list[int]:
    """No columns if the file is a single object's."""
    context = sample.context
    if context.options.id:
        return [index for name in context.options.id for index in sample.find(name, "id")]
    named = {n: rank for n, rank in sample.ranked(column_names.id_rank).items() if n not in taken}
    ranks = {n: rank for n, rank in named.items() if _holds_ids(sample.probe(n))}
    ranks = _keep(ranks, lambda index: _is_mostly_filled(sample.column(index)))
    track = sample.table.track_column
    if track is not None:
        # Two tracks may well have the same name.
        ranks = {n: rank for n, rank in ranks.items() if rank <= MOVER_NAME and n != track}
        if not ranks:
            return [track]
    if not ranks:
        blank = {n: rank for n, rank in named.items() if rank <= MOVER_NAME}
        return best(blank)[:1] or _use_file_name(sample, taken, evidence)
    chosen = _break_tie(sample, best(_check_against_values(sample, ranks, evidence)))
    trips = [n for n, rank in ranks.items() if rank == TRIP_ID and n != chosen]
    if trips and (evidence.times_are_relative or evidence.times is None):
        # Without a calendar, nothing else keeps one vehicle's trips apart.
        return [chosen, trips[0]]
    return [chosen]


def _keep(ranks: dict[int, int], test: Callable[[int], bool]) -> dict[int, int]:
    """Those that pass, or all if none does."""
    return {index: rank for index, rank in ranks.items() if test(index)} or ranks


def _holds_ids(probe: list[str]) -> bool:
    return sum(bool(_FRACTION.fullmatch(cell)) for cell in probe) < len(probe) / 2


def _is_mostly_filled(cells: list[str]) -> bool:
    return sum(map(is_blank, cells)) <= len(cells) / 2


def _check_against_values(
    sample: Sample, ranks: dict[int, int], evidence: Evidence
) -> dict[int, int]:
    if len(ranks) == 1:
        return ranks
    rows = len(sample.column(next(iter(ranks))))
    distinct = {index: len(set(sample.column(index))) for index in ranks}
    clashes = {n: evidence.clashes(sample.column(n)) for n in ranks if distinct[n] <= rows / 2}
    if not clashes:
        return ranks
    least = min(clashes.values())

    def is_plausible(index: int) -> bool:
        rank = ranks[index]
        if index in clashes:
            # A trip or a tag splits an object's rows, and so always clashes a little less.
            return rank == STANDARD_ID or clashes[index] <= least + _TOLERATED_CLASHES
        # All different is a row number, or a large fleet seen once: only a vague name gives way.
        is_vague = rank in (PLAIN_ID, ANY_ID) or column_names.key(sample.names[index]) == "objectid"
        return not (is_vague and distinct[index] > 0.95 * rows and least <= _TOLERATED_CLASHES)

    return _keep(ranks, is_plausible)


def _break_tie(sample: Sample, columns: list[int]) -> int:
    first = sample.column(columns[0])
    for other in map(sample.column, columns[1:]):
        if not len(set(first)) == len(set(other)) == len(set(zip(first, other, strict=True))):
            raise sample.context.ask(
                f"{sample.either(columns)} are equally good id columns, and they group the rows "
                "differently. Choose one, or several together.",
                id=sample.label(columns[0]),
            )
    # They agree. The choice should not depend on the order of the columns.
    return min(columns, key=lambda index: _preference(sample.names[index]))


def _preference(name: str) -> tuple[bool, bool, str]:
    key = column_names.key(name)
    is_device = column_names.id_rank(name) in (MOVER_ID, OTHER_ID) and key.startswith("device")
    return is_device, not key.endswith("id"), key


def _use_file_name(sample: Sample, taken: set[int], evidence: Evidence) -> list[int]:
    context, rows = sample.context, len(evidence.places)
    if context.file_id is None:
        raise context.ask(f"No column names the object. {sample.describe()}", id="COLUMN")
    spare = [
        index
        for index in range(len(sample.names))
        if index not in taken
        and _holds_ids(sample.probe(index))
        and 1 < len(set(sample.column(index))) <= rows / 2
    ]
    if not spare:
        return []
    likely = sample.label(min(spare, key=lambda index: evidence.clashes(sample.column(index))))
    if not sample.table.has_header or evidence.clashes([""] * rows) > _TOLERATED_CLASHES:
        raise context.ask(
            "No column is known to name the object, and the rows seem to be of several. "
            + sample.describe(),
            id=likely if sample.table.has_header else "COLUMN",
        )
    context.warnings.append(
        "No column is known to name the object, so all rows are taken as one. If they are of "
        f"several, name the column, as in {context.spell(id=likely)}."
    )
    return []
