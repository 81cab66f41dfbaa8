"""Choose the columns that name the object."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from ...errors import InvalidInputError
from ...model.batch import number_ids
from ...model.spelling import OVER_HTTP
from .. import column_names
from ..cells.ids import JOINER
from ..cells.numbers import read_numbers
from ..cells.times import holds_dates
from ..column_names import ANY_ID, MOVER_ID, MOVER_NAME, OTHER_ID, PLAIN_ID, STANDARD_ID, TRIP_ID
from ..table import TRACK_TITLE, is_blank
from .evidence import TOLERATED_CLASHES, Evidence
from .sample import Sample, best
from .wearers import explain_unworn, prefer_wearer

_FRACTION = re.compile(r"\s*-?\d+[.,]\d*[1-9]\d*\s*")
_WITH_YEAR = re.compile(r".*\d{4}.*")
_MOST_RIVALS = 40
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d([.,]\d+)?")
_GLANCE = 10


def ids_of(sample: Sample, columns: list[int]) -> list[str] | None:
    """Give the ids of the sample's rows, or None if they are all one object's."""
    if len(columns) == 1:
        return sample.column(columns[0]) or None
    return list(map(JOINER.join, zip(*map(sample.column, columns), strict=True))) or None


def guess_ids(sample: Sample, taken: set[int]) -> list[str] | None:
    """Join all columns that may name the object or its period, for use before the time is known."""
    free = [index for index in range(len(sample.names)) if index not in taken]
    periods = [index for index in free if column_names.is_period(sample.names[index])]
    if sample.context.options.id:
        return ids_of(sample, _given(sample) + periods[:_MOST_RIVALS])
    named = [index for index in sample.ranked(column_names.id_rank) if index not in taken]
    likely = list(dict.fromkeys(named + periods))[:_MOST_RIVALS]
    return ids_of(sample, [index for index in likely if _groups_rows(sample, index)])


def list_spare(sample: Sample, taken: set[int]) -> list[int]:
    """List the columns that could name objects, whatever they are called. Likely names go first."""
    free = [index for index in range(len(sample.names)) if index not in taken]
    free.sort(key=lambda index: column_names.id_rank(sample.names[index]) is None)
    return [
        index
        for index in free[:_MOST_RIVALS]
        if not column_names.is_reading(sample.names[index]) and _groups_rows(sample, index)
    ]


def choose_id(sample: Sample, taken: set[int], evidence: Evidence, has_dates: bool) -> list[int]:
    """Give no columns if the file is a single object's."""
    context = sample.context
    if context.options.id:
        return _given(sample)
    named = {n: rank for n, rank in sample.ranked(column_names.id_rank).items() if n not in taken}
    ranks = named
    if sample.can_rule_out:
        ranks = {n: rank for n, rank in named.items() if _holds_ids(sample, n)}
        ranks = {n: rank for n, rank in ranks.items() if not _numbers_periods(sample, n, evidence)}
        ranks = _keep(ranks, lambda index: _is_mostly_filled(sample.column(index)))
    track = sample.table.track_column
    if track is not None:
        tracks = len(set(sample.column(track)))
        # Two tracks of one vehicle belong together; two of the same name need not.
        ranks = {
            index: rank
            for index, rank in ranks.items()
            if index != track
            and (
                rank <= MOVER_NAME
                or len(set(sample.column(index))) == tracks
                or _untangles(sample, index, track, evidence)
            )
        }
        if not ranks:
            titles = [index for index, name in enumerate(sample.names) if name == TRACK_TITLE]
            _warn_of_trips(sample, track, titles, evidence)
            return [track]
    if not ranks:
        blank = {n: rank for n, rank in named.items() if rank <= MOVER_NAME}
        if blank and context.file_id is None:
            return best(blank)[:1]  # The rows are then refused one by one.
        return _use_file_name(sample, taken, evidence)
    chosen = _choose_among(sample, _check_against_values(sample, ranks, evidence), evidence)
    if context.file_id is not None and _describes_points(sample, chosen, evidence):
        return _use_file_name(sample, taken | {chosen}, evidence)
    chosen = prefer_wearer(sample, _prefer_smooth_tracks(sample, chosen, taken, evidence), named)
    explain_unworn(sample, chosen, named)
    trips = [n for n, rank in ranks.items() if rank == TRIP_ID and n != chosen]
    if trips and not has_dates:
        # Without a calendar, nothing else keeps one vehicle's trips apart.
        if context.options.need_times:
            context.warnings.append(
                "The times have no date. If each trip counts from its own start, trips only "
                f"seem simultaneous: compare their routes with {context.spell_routes()}."
            )
        return [chosen, trips[0]]
    if has_dates and ranks.get(chosen) == PLAIN_ID:
        owners = [index for index, rank in ranks.items() if rank in (MOVER_NAME, OTHER_ID)]
        _warn_of_trips(sample, chosen, owners, evidence)
    return [chosen]


def _given(sample: Sample) -> list[int]:
    return [index for name in sample.context.options.id for index in sample.find(name, "id")]


def _groups_rows(sample: Sample, index: int) -> bool:
    cells = sample.column(index)
    return 1 < len(set(cells)) <= len(cells) / 2 and _holds_ids(sample, index)


def _untangles(sample: Sample, index: int, track: int, evidence: Evidence) -> bool:
    """Tell whether each track mixes this column's objects, as a KML folder for each day does."""
    if not _groups_rows(sample, index):
        return False
    fewer_clashes = evidence.clashes(sample.column(track)) - evidence.clashes(sample.column(index))
    return fewer_clashes > TOLERATED_CLASHES or _is_smoother(sample, index, track, evidence)


def _keep(ranks: dict[int, int], test: Callable[[int], bool]) -> dict[int, int]:
    """Keep those that pass, or all if none does."""
    return {index: rank for index, rank in ranks.items() if test(index)} or ranks


def _holds_ids(sample: Sample, index: int) -> bool:
    """Fractions and times are no ids, nor is a column that is named as a reading."""
    name, probe = sample.names[index], sample.probe(index)
    if sum(bool(_FRACTION.fullmatch(cell)) for cell in probe) >= len(probe) / 2:
        return False
    if column_names.id_rank(name) in range(TRIP_ID):
        return True
    glance = probe[:: len(probe) // _GLANCE + 1]
    if column_names.is_reading(name) or all(map(_CLOCK.fullmatch, glance)):
        return False
    is_written = all(_WITH_YEAR.fullmatch(cell) and not cell.isdigit() for cell in glance)
    return not (is_written and holds_dates(glance))


def _numbers_periods(sample: Sample, index: int, evidence: Evidence) -> bool:
    """A session's number may stand for its one object, but not if the session has several."""
    is_named = column_names.is_period(sample.names[index])
    return is_named and evidence.clashes(sample.column(index)) > TOLERATED_CLASHES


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
            return ranks[index] == STANDARD_ID or clashes[index] <= least + TOLERATED_CLASHES
        # These may number the rows, or be a large fleet seen once. Only a vague name gives way.
        is_vague = _is_vague(sample.names[index])
        return not (is_vague and distinct[index] > 0.95 * rows and least <= TOLERATED_CLASHES)

    return _keep(ranks, is_plausible)


def _is_vague(name: str) -> bool:
    """ArcGIS calls its row number OBJECTID."""
    return column_names.id_rank(name) in (PLAIN_ID, ANY_ID) or column_names.key(name) == "objectid"


def _describes_points(sample: Sample, index: int, evidence: Evidence) -> bool:
    """Tell whether the rows are one track, whose points this column numbers or classifies."""
    context, name, cells = sample.context, sample.names[index], sample.column(index)
    is_weak = _is_vague(name) or column_names.id_rank(name) in (MOVER_NAME, OTHER_ID)
    counts = Counter(cells)
    [(commonest, count)] = counts.most_common(1) or [("", 0)]
    if not is_weak or not (count == 1 or count > 0.6 * len(cells)) or not evidence.is_one_path():
        return False
    if count == 1:
        context.choices.append(f"{name!r} numbers the points of one track")
        return True
    is_letter = column_names.key(name) == "tag" and len(commonest.strip()) == 1
    if not is_letter and not evidence.lie_on_the_path(np.array([c != commonest for c in cells])):
        return False
    context.warnings.append(
        f"The rows form one track, so {name!r} is taken for the kind of a point. If it names the "
        f"object, give {context.spell(id=sample.label(index))}."
    )
    return True


def _prefer_smooth_tracks(sample: Sample, chosen: int, taken: set[int], evidence: Evidence) -> int:
    """A number that is given anew in each frame jumps from object to object."""
    context, name = sample.context, sample.names[chosen]
    if column_names.id_rank(name) == STANDARD_ID or not _groups_rows(sample, chosen):
        return chosen
    for rival in list_spare(sample, taken | {chosen}):
        if _is_smoother(sample, rival, chosen, evidence):
            context.warnings.append(
                f"By {name!r}, objects would jump about, so {sample.names[rival]!r} is taken as "
                f"the id. If that is wrong, give {context.spell(id=sample.label(chosen))}."
            )
            return rival
    return chosen


def _is_smoother(sample: Sample, rival: int, chosen: int, evidence: Evidence) -> bool:
    """The rival must link the rows anew. Cutting tracks up, as trips do, is not enough."""
    rival_ids, ids = sample.column(rival), sample.column(chosen)
    smooth, rough = evidence.steps(rival_ids), evidence.steps(ids)
    if not rough.are_much_longer_than(smooth) or not rough.are_much_faster_than(smooth):
        return False
    objects = number_ids(ids)
    return bool(
        len(smooth.later) >= 0.8 * len(rough.later)
        and np.median(smooth.seconds) <= 1.5 * np.median(rough.seconds)
        and np.mean(objects[smooth.earlier] != objects[smooth.later]) > 0.01
        and evidence.clashes(rival_ids) <= evidence.clashes(ids) + 0.01
    )


def _warn_of_trips(sample: Sample, chosen: int, owners: list[int], evidence: Evidence) -> None:
    """Warn if the chosen column may only number the trips of what one of the `owners` names."""
    context = sample.context
    if not context.options.need_times or not _groups_rows(sample, chosen):
        return
    for owner in owners[:_MOST_RIVALS]:
        names = sample.column(owner)
        if not any(map(is_blank, names)) and evidence.take_turns(sample.column(chosen), names):
            context.warnings.append(
                f"Each {sample.names[chosen]!r} is taken as an object, though several follow one "
                f"another under one {sample.names[owner]!r}. If those are one object's trips, "
                f"give {context.spell(id=sample.label(owner))}."
            )
            return


def _choose_among(sample: Sample, ranks: dict[int, int], evidence: Evidence) -> int:
    columns = best(ranks)
    if len(columns) == 2:
        for one, other in columns, columns[::-1]:
            if _is_smoother(sample, one, other, evidence):
                return other  # `_prefer_smooth_tracks` then turns it round, with a warning.
    for other in columns[1:]:
        rows = zip(sample.column(columns[0]), sample.column(other), strict=True)
        pairs = {pair for pair in rows if not any(map(is_blank, pair))}
        if any(len({pair[side] for pair in pairs}) != len(pairs) for side in (0, 1)):
            # In the order of the rows, the right one's tracks are smooth whatever the clock does.
            in_file_order = Evidence(evidence.points)
            likely = min(columns, key=lambda n: _roughness(sample, n, evidence, in_file_order))
            raise sample.context.ask(
                f"{sample.either(columns)} are equally good id columns, and they group the rows "
                "differently. Choose one, or several together.",
                id=sample.label(likely),
            )
    # They agree. The choice should not depend on the order of the columns.
    return min(columns, key=lambda index: _preference(sample.names[index]))


def _roughness(
    sample: Sample, index: int, evidence: Evidence, in_file_order: Evidence
) -> tuple[bool, float]:
    """Rank a column as the id. Lower is better."""
    lengths = in_file_order.steps(sample.column(index)).lengths
    return (
        evidence.clashes(sample.column(index)) > TOLERATED_CLASHES,
        float(lengths.mean()) if len(lengths) else np.inf,
    )


def _preference(name: str) -> tuple[bool, bool, str]:
    key = column_names.key(name)
    is_device = column_names.id_rank(name) in (MOVER_ID, OTHER_ID) and key.startswith("device")
    return is_device, not key.endswith("id"), key


def _may_be_offered(sample: Sample, index: int, evidence: Evidence) -> bool:
    """Numbers under an unknown name may be readings, so the tracks must speak for them."""
    name, cells = sample.names[index], sample.column(index)
    if column_names.is_period(name):
        return False
    if np.isnan(read_numbers(sample.probe(index))).any():
        return True
    is_in_blocks = sum(map(str.__ne__, cells, cells[1:])) < len(set(cells))
    clashes = evidence.clashes()
    return (
        is_in_blocks
        or (clashes > TOLERATED_CLASHES and evidence.clashes(cells) < 0.8 * clashes)
        or evidence.steps().are_much_longer_than(evidence.steps(cells))
    )


def _use_file_name(sample: Sample, taken: set[int], evidence: Evidence) -> list[int]:
    context = sample.context
    if context.file_id is None:
        text = f"No column names the object. {sample.describe()} Give {context.spell(id='COLUMN')}"
        if context.spelling is OVER_HTTP:
            text += ", or filename=NAME if the rows are all of one"
        raise InvalidInputError(f"{text}.", "id")
    is_crowded = evidence.clashes() > TOLERATED_CLASHES
    spare = [n for n in list_spare(sample, taken) if _may_be_offered(sample, n, evidence)]
    if not spare:
        if is_crowded:
            context.warnings.append(
                "No column is known to name the object, so all rows are taken as one, though many "
                f"are in different places at one time. {sample.describe()}"
            )
        return []
    steps = evidence.steps()
    likely = min(spare, key=lambda index: evidence.clashes(sample.column(index)))
    is_rough = steps.are_much_longer_than(evidence.steps(sample.column(likely)))
    if is_crowded or (is_rough and not sample.table.has_header):
        raise context.ask(
            "No column is known to name the object, and the rows seem to be of several. "
            + sample.describe(),
            id=sample.label(likely),
        )
    if is_rough or not evidence.is_one_path():
        context.warnings.append(
            "No column is known to name the object, so all rows are taken as one. If they are of "
            f"several, name the column, as in {context.spell(id=sample.label(likely))}."
        )
    return []
