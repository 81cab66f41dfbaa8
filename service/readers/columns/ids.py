"""Which columns name the object."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import column_names
from ..column_names import ANY_ID, MOVER_ID, MOVER_NAME, OTHER_ID, PLAIN_ID, STANDARD_ID, TRIP_ID
from ..table import is_blank
from .sample import Sample, best

_FRACTION = re.compile(r"\s*-?\d+[.,]\d*[1-9]\d*\s*")
# The share of rows at which an object may be in two places at once, as coarse clocks cause.
_TOLERATED_CLASHES = 0.2


@dataclass
class Evidence:
    """The sample's times, as text, and its positions."""

    times: list[str] | None
    points: NDArray[np.float64]
    times_are_relative: bool

    def clashes(self, ids: list[str]) -> float:
        """The share of rows that put an object somewhere else at the same time."""
        if not self.times or not ids:
            return 0.0
        seen: dict[tuple[str, str], list[float]] = {}
        rows = zip(ids, self.times, np.nan_to_num(self.points).tolist(), strict=True)
        elsewhere = (seen.setdefault((name, time), at) != at for name, time, at in rows if time)
        return sum(elsewhere) / len(ids)

    def is_one_path(self) -> bool:
        """Whether each row is at another time, and a small step from the row before."""
        points = np.clip(self.points[~np.isnan(self.points).any(axis=1)], -1e15, 1e15)
        if len(points) < 10 or not self.times or len(set(self.times)) < 0.9 * len(self.times):
            return False
        steps = np.hypot(*np.diff(points, axis=0).T)
        return bool(np.percentile(steps, 90) < np.hypot(*np.ptp(points, axis=0)) / 5)


def choose_id(sample: Sample, taken: set[int], evidence: Evidence) -> list[int]:
    """No columns if the file is a single object's."""
    context = sample.context
    if context.options.id:
        return [index for name in context.options.id for index in sample.find(name, "id")]
    named = {n: rank for n, rank in sample.ranked(column_names.id_rank).items() if n not in taken}
    ranks = named
    if sample.can_rule_out:
        ranks = {n: rank for n, rank in named.items() if _holds_ids(sample.probe(n))}
        ranks = _keep(ranks, lambda index: _is_mostly_filled(sample.column(index)))
    track = sample.table.track_column
    if track is not None:
        tracks = len(set(sample.column(track)))
        # Two tracks of one vehicle belong together; two of the same name need not.
        ranks = {
            index: rank
            for index, rank in ranks.items()
            if index != track and (rank <= MOVER_NAME or len(set(sample.column(index))) == tracks)
        }
        if not ranks:
            return [track]
    if not ranks:
        blank = {n: rank for n, rank in named.items() if rank <= MOVER_NAME}
        return best(blank)[:1] or _use_file_name(sample, taken, evidence)
    chosen = _break_tie(sample, best(_check_against_values(sample, ranks, evidence)))
    if context.file_id is not None and _numbers_one_track(sample, chosen, evidence):
        context.choices.append(f"{sample.names[chosen]!r} numbers the points of one track")
        return _use_file_name(sample, taken | {chosen}, evidence)
    trips = [n for n, rank in ranks.items() if rank == TRIP_ID and n != chosen]
    if trips and (evidence.times_are_relative or evidence.times is None):
        # Without a calendar, nothing else keeps one vehicle's trips apart.
        if context.options.need_times:
            context.warnings.append(
                "The times have no date. If each trip counts from its own start, trips only "
                "seem simultaneous: compare their routes with 'stc cluster --by-trip'."
            )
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
        if index in clashes:
            # A trip or a tag splits an object's rows, and so always clashes a little less.
            return ranks[index] == STANDARD_ID or clashes[index] <= least + _TOLERATED_CLASHES
        # All different: row numbers, or a large fleet seen once. Only a vague name gives way.
        is_vague = _is_vague(sample.names[index])
        return not (is_vague and distinct[index] > 0.95 * rows and least <= _TOLERATED_CLASHES)

    return _keep(ranks, is_plausible)


def _is_vague(name: str) -> bool:
    """ArcGIS calls its row number OBJECTID."""
    return column_names.id_rank(name) in (PLAIN_ID, ANY_ID) or column_names.key(name) == "objectid"


def _numbers_one_track(sample: Sample, index: int, evidence: Evidence) -> bool:
    cells = sample.column(index)
    return (
        _is_vague(sample.names[index]) and len(set(cells)) == len(cells) and evidence.is_one_path()
    )


def _break_tie(sample: Sample, columns: list[int]) -> int:
    for other in columns[1:]:
        rows = zip(sample.column(columns[0]), sample.column(other), strict=True)
        pairs = {pair for pair in rows if not any(map(is_blank, pair))}
        if any(len({pair[side] for pair in pairs}) != len(pairs) for side in (0, 1)):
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
    context = sample.context
    rows = len(evidence.points)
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
