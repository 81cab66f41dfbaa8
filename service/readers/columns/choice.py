"""Choose a table's id, time and position columns, and say which."""

from dataclasses import dataclass

from ...errors import InvalidInputError
from ...model.batch import Parting
from ...model.coordinates import AXES
from ..reprojection import UNITS
from .attributes import AttributeColumns, choose_attributes
from .degrees import are_degrees, check_order
from .evidence import Evidence
from .ids import choose_id, guess_ids, ids_of
from .parting import find_parting
from .periods import PeriodColumn, take_periods, warn_of_countdown
from .positions import PositionColumns, choose_position
from .quality import QualityColumns, choose_quality
from .sample import Sample
from .systems import warn_of_named_system
from .time_columns import TimeColumns
from .times import ask_for_time, choose_time, warn_of_fit_epoch


@dataclass
class Columns:
    id: list[int]
    """It is empty if the file's name is the id."""
    time: TimeColumns | None
    position: PositionColumns
    quality: QualityColumns
    attributes: AttributeColumns
    periods: PeriodColumn | None = None
    parting: Parting | None = None


def choose_columns(sample: Sample) -> Columns:
    position = choose_position(sample)
    taken = position.taken
    points = position.of_sample(sample)
    if periods := take_periods(sample):
        taken.add(periods.column)
    time = choose_time(sample, taken, points, guess_ids(sample, taken))
    if time is None and sample.context.options.need_times:
        raise ask_for_time(sample)
    times = time.of_sample(sample) if time else None
    if periods and time and times is not None:
        warn_of_countdown(sample, time.reader.name, times)
        times = periods.lay_out(times, sample.cells(periods.column))
    evidence = Evidence(points, times)
    has_dates = time is not None and not time.reader.is_relative
    if time:
        taken |= {*time.columns, *([] if time.zones is None else [time.zones])}
    ids = choose_id(sample, taken, evidence, has_dates)
    taken |= set(ids)
    attributes = choose_attributes(sample, taken, ids_of(sample, ids) or [""] * len(points), ids)
    columns = Columns(ids, time, position, choose_quality(sample, taken), attributes, periods)
    if time:
        columns.parting = find_parting(sample, ids, time.columns, taken, evidence)
    if position.is_guess:
        columns.position = _settle_x_and_y(
            sample, columns, evidence if has_dates else Evidence(points)
        )
    if time and times is not None and position.scales[0] == UNITS["semicircles"]:
        warn_of_fit_epoch(sample, time, times)
    _describe(sample, columns)
    return columns


def _settle_x_and_y(sample: Sample, columns: Columns, evidence: Evidence) -> PositionColumns:
    context, position = sample.context, columns.position
    needed = context.options.coordinates
    ids = ids_of(sample, columns.id)
    verdict = are_degrees(evidence, ids, needed == "wgs84")
    if verdict is False and needed != "planar":
        check_order(evidence, ids, context)
    x, y = map(sample.label, position.columns)
    as_degrees, as_planar = context.spell(lon=x, lat=y), context.spell(x=x, y=y)
    subject = f"The positions in {sample.either(list(dict.fromkeys(position.columns)))}"
    if needed == "planar":
        if verdict:
            context.warnings.append(f"{subject} look like degrees, but are read as planar.")
        return position
    if verdict:
        context.choices.append(f"x and y move as degrees would; if they are not, give {as_planar}")
        return position.as_degrees()
    if needed == "wgs84":
        raise InvalidInputError(
            f"{subject} do not look like degrees, which are expected. Use planar coordinates "
            f"instead, or name their system with {context.spell(crs='EPSG:CODE')}, or if they are "
            f"degrees, give {as_degrees}.",
            "lon",
        )
    if verdict is None:
        raise InvalidInputError(
            f"{subject} could be degrees or planar. Give {as_degrees} for degrees, or {as_planar}.",
            "lon",
        )
    warn_of_named_system(sample)
    return position


def _describe(sample: Sample, columns: Columns) -> None:
    context, position = sample.context, columns.position
    prefix = "" if sample.table.has_header else "column "
    source = "the file's name" if sample.table.is_file else "none, so all rows are one object"
    lines = [f"id: {prefix}{sample.label(*columns.id)}" if columns.id else f"id: {source}"]
    if time := columns.time:
        zone = time.reader.zone if time.zones is None else f"the zone in {sample.label(time.zones)}"
        lines.append(f"time: {prefix}{time.reader.name} ({time.reader.describe(str(zone))})")
    if periods := columns.periods:
        lines.append(f"period: {prefix}{sample.label(periods.column)}, each on a day of its own")
    for name, index in zip(AXES[position.coordinates], position.columns, strict=True):
        lines.append(f"{name}: {prefix}{sample.label(index)}")
    lines += (f"{name}: {sample.label(index)}" for name, index in columns.quality.measures.items())
    lines += (f"{key}: {prefix}{sample.label(n)}" for key, n in columns.attributes.columns.items())
    if columns.attributes.are_ships:
        lines.append("kind: the type in a word, such as tug or cargo")
    if columns.quality.marks:
        marks = sample.label(*columns.quality.marks)
        keep = context.spell(keep_flagged=True)
        lines.append(f"marks on bad fixes: {marks} (to use those fixes too, give {keep})")
    context.choices += lines
