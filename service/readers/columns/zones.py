"""Find the zone of times that state none in a column, or warn if it is in doubt."""

import re

import numpy as np

from ...model.times import NO_TIME
from .. import column_names
from ..cells.column import Cells, Integers
from ..cells.dates import ZONE_HOURS
from ..cells.times import TimeReader
from ..cells.zones import find_zone, is_bare_number, read_zone
from .sample import Sample

_NAME = re.compile(r"timezone|zeitzone|^tz|(utc|gmt|time|zone)offset|offset(from)?(utc|gmt)")
# These values are zones, whatever their column is called.
_UNMISTAKABLE = re.compile(r"(UTC|GMT)?[+-][01]\d:(00|30|45)|(UTC|GMT)[+-]\d\d?|[A-Z]\w+(/[\w-]+)+")
_ABBREVIATION = re.compile(r"\b([A-Z]{1,3}[SD]T|MSK|MES?Z)\b")
_LOCAL = re.compile(
    r"lo[ck]al|ortszeit|местное|\b(eastern|central|mountain|pacific|[ecmp]t|lt|[ce]es?t|[ecmp][sd]t"
    r"|ist|bst|jst|msk)\b"
)


def choose_zones(sample: Sample, reader: TimeReader, taken: set[int]) -> int | None:
    """Find the column that gives each row's zone, if the times need one."""
    context, name = sample.context, reader.name
    says_utc = {"utc", "gmt"}.intersection(column_names.words(name))
    if context.options.timezone or not reader.needs_zone or says_utc or find_zone(name):
        return None
    free = [index for index in range(len(sample.names)) if index not in taken]
    named = [index for index in free if _NAME.search(column_names.key(sample.names[index]))]
    for index in named + free:
        values = set(sample.probe(index))
        is_likely = index in named or all(map(_UNMISTAKABLE.fullmatch, values))
        if "zone" in column_names.words(sample.names[index]):
            is_likely = is_likely or (values <= set(ZONE_HOURS) and values != {"UTC"})
        if values and is_likely and all(map(read_zone, values)):
            if index not in named or any(map(is_bare_number, values - {"0"})):
                example = max(values)
                context.warnings.append(
                    f"{name!r} is read as local time, with {example!r} in {sample.names[index]!r} "
                    f"as {read_zone(example)}. If that is wrong, give the zone of all rows, as in "
                    f"{context.spell(timezone='UTC')}."
                )
            return index
    stated = find_zone(sample.table.title)
    is_local = _LOCAL.search(" ".join(column_names.words(name))) or _ABBREVIATION.search(name)
    # A bare "Offset" may be one along a route, so it is not applied.
    has_offset = any(column_names.key(sample.names[index]) == "offset" for index in free)
    if is_local or named or has_offset or str(stated or "UTC") != "UTC":
        context.warnings.append(
            f"{name!r} may be local time, but is read as UTC. "
            f"Give {context.spell(timezone=str(stated or 'NAME'))} if it is."
        )
    return None


def read_by_zone(
    reader: TimeReader, cells: Cells, zones: Cells, weigh: bool
) -> tuple[Integers, Integers]:
    """Read as `TimeReader.read` does. A row without a known zone has no time."""
    day_first, month_first = np.full((2, len(cells)), NO_TIME)
    for text, rows in zones.groups():
        if zone := read_zone(text):
            day_first[rows], month_first[rows] = reader.read(cells.take(rows), zone, weigh)
    return day_first, month_first
