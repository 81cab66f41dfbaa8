"""Read time zones as headers and cells name them."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo

from ...errors import InvalidInputError
from ...model.times import parse_zone
from .dates import ZONE_HOURS

_OFFSET = r"(?:UTC|GMT) ?[+-] ?\d\d?(?:[:.]?\d\d|\.\d)?|[+-]\d\d:\d\d"
_REGION = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[A-Z][\w-]+)+"
_ABBREVIATIONS = "|".join(name for name in ZONE_HOURS if len(name) > 2)
_MENTIONS = [
    re.compile(rf"(?<![A-Za-z0-9])(?:{pattern})(?![A-Za-z0-9])", flags)
    for pattern, flags in ((_OFFSET, re.IGNORECASE), (_REGION, 0), (_ABBREVIATIONS, 0))
]
_MINUTES = {"5": "30", "50": "30", "75": "45"}  # India is UTC+5.5, and also UTC+5.30.
_NUMBER = re.compile(r"[+-]?\d{1,5}(\.\d{1,2})?")


def find_zone(text: str) -> tzinfo | None:
    """Find the zone that a text mentions.

    >>> str(find_zone("Time (GMT+3)")), find_zone("Time")
    ('UTC+03:00', None)
    """
    text = text[:1000].replace("−", "-")
    for mention in filter(None, (pattern.search(text) for pattern in _MENTIONS)):
        if mention[0] in ZONE_HOURS:
            return _ahead_by(ZONE_HOURS[mention[0]] * 3600)
        hours, _, fraction = mention[0].partition(".")
        with suppress(InvalidInputError):
            return parse_zone(
                f"{hours}:{_MINUTES.get(fraction, fraction):0>2}" if fraction else hours
            )
    return None


def read_zone(cell: str) -> tzinfo | None:
    """Read a cell of a column of zones. A bare number is hours, minutes or seconds, by its size."""
    cell = cell.strip()
    if cell == "Z":
        return _ahead_by(0)
    if re.fullmatch(r"[+-](0\d|1[0-4])(00|30|45)", cell):
        return parse_zone(cell)
    if not _NUMBER.fullmatch(cell):
        return find_zone(cell)
    number = float(cell)
    seconds = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 14 * 60 else 1)
    return _ahead_by(seconds) if seconds % 900 == 0 and abs(seconds) <= 14 * 3600 else None


def is_bare_number(cell: str) -> bool:
    """Such an offset may count either way: JavaScript gives -60 for UTC+1."""
    return bool(_NUMBER.fullmatch(cell)) and not re.fullmatch(r"[+-]\d{4}", cell)


def _ahead_by(seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=seconds))
