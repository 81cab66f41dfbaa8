"""Written dates and times, a column at once.

Cells are grouped by their shape, which is their text with every digit as 0. A shape is matched
against the known layouts once, and its cells' fields are then cut out by position.
"""

import re
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...model.times import NO_TIME, SECOND

Integers = NDArray[np.int64]

_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
# Only abbreviations with one meaning: CST, IST and BST have several.
_ZONE_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2,
    "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7,
}  # fmt: skip
_WEEKDAY = r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? +)?"
_NAME = r"(?P<name>[A-Z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:ST|ND|RD|TH)?"
_FRACTION = r"(?:[.,:](?P<fraction>0+))?"
_CLOCK = (
    rf"(?P<hour>00?)[:.H-](?P<minute>00?)(?:[:.-](?P<second>00?){_FRACTION})?"
    r"(?: ?(?P<half>[AP])\.?M\.?)?"
)
_COMPACT_CLOCK = rf"(?P<hour>00)(?P<minute>00)(?:(?P<second>00){_FRACTION})?"
_ZONE = (
    r"(?: ?(?P<zone>[A-Z]{1,5}))?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
    r"(?: [A-Z]{3,5}| ?\([A-Z ]+\)|\[[A-Z_/]+\])?"
)
_DATES = (
    r"(?P<year>0000)[-/.] ?(?P<month>00?)[-/.] ?(?P<day>00?)\.?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<next>00?)[-/.] ?(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_DAY}\.?[-/ ]?{_NAME}[-/ ,]*(?P<year>0000|00)",
    rf"{_NAME}[-/ ]+{_DAY}[-/ ,]+(?P<year>0000)",
)
_LAYOUTS = [
    re.compile(rf"\s*{_WEEKDAY}{layout}\s*")
    for layout in (
        *(rf"{date}(?:(?:[T_:]|,? +(?:AT |- )?){_CLOCK}{_ZONE})?" for date in _DATES),
        *(rf"{date}[T_ ]?{_COMPACT_CLOCK}{_ZONE}" for date in _DATES[:2]),
        rf"{_DATES[2]} {_COMPACT_CLOCK}{_ZONE}",
        rf"{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)",
    )
]
_LETTERS = {
    "year": "Y", "month": "M", "name": "M", "day": "D", "first": "n", "next": "n", "hour": "h",
    "minute": "m", "second": "s", "fraction": "f", "zone_hour": "h", "zone_minute": "m",
}  # fmt: skip
_TO_SHAPE = bytes.maketrans(b"123456789", b"000000000")
_LOOKALIKES = str.maketrans({"年": "-", "月": "-", "日": " ", "−": "-", "–": "-", "\udca0": " "})
_MAX_LENGTH = 80
_QUARTER_HOUR = 900


def match_layout(cell: str) -> re.Match[str] | None:
    return _match_shape(_to_ascii([cell]).translate(_TO_SHAPE)[: _MAX_LENGTH + 1])


def describe_layout(layout: re.Match[str]) -> str:
    """
    >>> describe_layout(match_layout("2021-03-20T08:15:30+01:00"))
    'YYYY-MM-DDThh:mm:ss+hh:mm'
    """
    letters = list(layout.string)
    for name, text in layout.groupdict().items():
        if text and name in _LETTERS:
            letters[slice(*layout.span(name))] = _LETTERS[name] * len(text)
    return "".join(letters).strip()


def read_dates(cells: list[str], zone: tzinfo) -> tuple[Integers, Integers]:
    """Microseconds or `NO_TIME`: with 03/04/2021 read day first, and month first."""
    day_first, month_first = np.full(len(cells), NO_TIME), np.full(len(cells), NO_TIME)
    for rows, fields in _group_by_shape(cells):
        if fields.text("first"):
            first, following = fields.number("first"), fields.number("next")
            day_first[rows] = _to_times(fields, following, first, zone)
            month_first[rows] = _to_times(fields, first, following, zone)
        else:
            month = fields.number("month") + _month_number(fields.text("name"))
            times = _to_times(fields, month, fields.number("day"), zone)
            day_first[rows] = month_first[rows] = times
    return day_first, month_first


class _Fields:
    """The cells of one shape."""

    def __init__(self, layout: re.Match[str], characters: NDArray[np.uint8], starts: Integers):
        self._layout, self._characters, self._starts = layout, characters, starts
        self._texts = layout.groupdict("")

    def text(self, name: str) -> str:
        return self._texts.get(name, "")

    def number(self, name: str) -> Integers:
        """0 for a field that is absent. Digits beyond the sixth are dropped."""
        number = np.zeros(len(self._starts), np.int64)
        if self.text(name):
            for place in range(*self._layout.span(name))[:6]:
                number = number * 10 + (self._characters[self._starts + place] - ord("0"))
        return number


def _to_ascii(cells: list[str]) -> bytes:
    joined = "\n".join(cells)
    if joined.count("\n") >= len(cells):
        joined = "\n".join(cell.replace("\n", " ") for cell in cells)
    if not joined.isascii():
        joined = unicodedata.normalize("NFKC", joined.translate(_LOOKALIKES))
    return joined.encode("ascii", "replace").upper()


@lru_cache(maxsize=1024)
def _match_shape(shape: bytes) -> re.Match[str] | None:
    matches = (layout.fullmatch(shape.decode()) for layout in _LAYOUTS)
    return next(filter(None, matches), None) if len(shape) <= _MAX_LENGTH else None


def _group_by_shape(cells: list[str]) -> Iterator[tuple[Integers, _Fields]]:
    if not cells:
        return
    text = _to_ascii(cells)
    characters = np.frombuffer(text, np.uint8)
    starts = np.append(0, np.flatnonzero(characters == ord("\n")) + 1)
    shapes = text.translate(_TO_SHAPE).split(b"\n")
    numbers = {shape: number for number, shape in enumerate(set(shapes))}
    groups = np.fromiter(map(numbers.__getitem__, shapes), np.int64, len(shapes))
    for shape, number in numbers.items():
        if layout := _match_shape(shape[: _MAX_LENGTH + 1]):
            rows = np.flatnonzero(groups == number)
            yield rows, _Fields(layout, characters, starts[rows])


def _month_number(name: str) -> int:
    months = enumerate(_MONTHS.split(), 1)
    return next((number for number, month in months if name and month.startswith(name)), 0)


def _to_times(fields: _Fields, month: Integers, day: Integers, zone: tzinfo) -> Integers:
    year, hour, minute, second = map(fields.number, ("year", "hour", "minute", "second"))
    if len(fields.text("year")) == 2:
        year += np.where(year < 69, 2000, 1900)
    valid = (year >= 1000) & (month >= 1) & (month <= 12) & (day >= 1) & (minute < 60)
    valid &= (second < 60) | ((second == 60) & (minute == 59))
    if half := fields.text("half"):
        valid &= hour <= 12
        hour = hour % 12 + 12 * (half == "P")
    valid &= (hour < 24) | ((hour == 24) & (minute + second == 0))
    months = (year - 1970) * 12 + month - 1
    days = _first_day(months) + day - 1
    valid &= days < _first_day(months + 1)
    local = np.where(valid, days * 86400 + hour * 3600 + minute * 60 + second, 0)
    offsets = _find_offsets(fields, local, zone)
    valid &= np.abs(offsets) < 86400
    fraction = fields.number("fraction") * 10 ** max(6 - len(fields.text("fraction")), 0)
    return np.where(valid, (local - offsets) * SECOND + fraction, NO_TIME)


def _first_day(months: Integers) -> Integers:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _find_offsets(fields: _Fields, local: Integers, zone: tzinfo) -> Integers:
    """Seconds ahead of UTC; a whole day where that is unknown."""
    name = fields.text("zone")
    if sign := fields.text("sign"):
        offsets = fields.number("zone_hour") * 3600 + fields.number("zone_minute") * 60
        return -offsets if sign == "-" else offsets
    if name in _ZONE_HOURS or (not name and zone is UTC):
        return np.full(len(local), _ZONE_HOURS.get(name, 0) * 3600)
    # Clocks change on the quarter hour.
    quarters, which = np.unique(local // _QUARTER_HOUR, return_inverse=True)
    known = [_zone_offset(quarter * _QUARTER_HOUR, zone, name) for quarter in quarters.tolist()]
    return np.array(known, np.int64)[which]


def _zone_offset(local: int, zone: tzinfo, abbreviation: str) -> int:
    try:
        moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=local)
    except OverflowError:
        return 86400
    readings = (moment, moment.replace(fold=1))
    offsets = {each.utcoffset() for each in readings if abbreviation in ("", each.tzname())}
    offset = offsets.pop() if len(offsets) == 1 else None
    return 86400 if offset is None else round(offset.total_seconds())
