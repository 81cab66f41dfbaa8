"""Read written dates and times, a column at once.

Cells are grouped by their shape, which is their text with every digit as 0. A shape is matched
against the known layouts once, and its cells' fields are then cut out by position.
"""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...model.times import NO_TIME, SECOND
from ..charsets import to_bytes
from .column import Cells, Integers

_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
# Each of these abbreviations has one meaning. CST, IST and BST have several.
ZONE_HOURS = {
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
_WIDE_DIGIT = re.compile(r"[^\D0-9]")
_LOOKALIKES = str.maketrans({"年": "-", "月": "-", "日": " ", "−": "-", "–": "-", "\udca0": " "})
_MAX_LENGTH = 80
_PROBED = 1000
_QUARTER_HOUR = 900
# The months since January of the year 0 begin on these days, counted from 1970.
_MONTH_STARTS = np.arange("0000", "10001", dtype="datetime64[M]").astype("datetime64[D]").view(int)


def match_layout(cell: str) -> re.Match[str] | None:
    if len(cell) > _MAX_LENGTH:
        return None
    return _match_shape(_to_ascii(cell).translate(_TO_SHAPE))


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


def read_dates(texts: Sequence[str], zone: tzinfo) -> tuple[Integers, Integers]:
    """Give microseconds or `NO_TIME`, with 03/04/2021 read day first and month first."""
    cells = Cells.of(texts)
    if len(cells) <= _PROBED or len(cells[:_PROBED].distinct()[0]) > _PROBED / 2:
        return _read_by_shape(cells, zone)
    # In order of time, a fleet's rows share few instants.
    distinct, which = cells.distinct()
    day_first, month_first = _read_by_shape(distinct, zone)
    return day_first.take(which), month_first.take(which)


def _read_by_shape(cells: Cells, zone: tzinfo) -> tuple[Integers, Integers]:
    data = cells.data()
    if data.max(initial=0) > 127 and _WIDE_DIGIT.search(data.tobytes().decode(errors="replace")):
        cells = Cells.of([_to_ascii(cell).decode() for cell in cells])
    day_first, month_first = np.full(len(cells), NO_TIME), np.full(len(cells), NO_TIME)
    for shape, rows in cells.translated("0", "9", "0").groups():
        layout = match_layout(shape)
        if not layout or layout.string.count("0") != shape.count("0"):
            continue
        fields = _Fields(layout, shape, cells if len(rows) == len(cells) else cells.take(rows))
        if fields.text("first"):
            first, following = fields.number("first"), fields.number("next")
            day_first[rows] = _to_times(fields, following, first, zone)
            month_first[rows] = _to_times(fields, first, following, zone)
        else:
            month = fields.number("month") + _month_number(fields.text("name"))
            times = _to_times(fields, month, fields.number("day"), zone)
            day_first[rows] = month_first[rows] = times
    return day_first, month_first


def from_local(seconds: Integers, zone: tzinfo, abbreviation: str = "") -> Integers:
    """Turn what a zone's clocks showed into microseconds, or `NO_TIME` unless it is one instant."""
    if (fixed := zone.utcoffset(None)) is not None and not abbreviation:
        return (seconds - round(fixed.total_seconds())) * SECOND
    # Clocks change on the quarter hour.
    quarters, which = np.unique(seconds // _QUARTER_HOUR, return_inverse=True)
    known = [_zone_offset(each * _QUARTER_HOUR, zone, abbreviation) for each in quarters.tolist()]
    offsets = np.array(known, np.int64)[which]
    return np.where(offsets < 86400, (seconds - offsets) * SECOND, NO_TIME)


class _Fields:
    """Cuts the fields out of cells of one shape."""

    def __init__(self, layout: re.Match[str], shape: str, cells: Cells) -> None:
        self._layout, self._texts = layout, layout.groupdict("")
        self._characters = cells.data().reshape(len(cells), -1)
        # The layout is that of the text in ASCII, where a digit may stand at another place.
        self._digits = [place for place, byte in enumerate(to_bytes(shape)) if byte == ord("0")]

    def text(self, name: str) -> str:
        return self._texts.get(name, "")

    def number(self, name: str) -> NDArray[np.int32]:
        """Give 0 for an absent field. Digits beyond the sixth are dropped."""
        number = np.zeros(len(self._characters), np.int32)
        if digits := self.text(name)[:6]:
            before = self._layout.string.count("0", 0, self._layout.start(name))
            for place in self._digits[before : before + len(digits)]:
                number *= 10
                number += self._characters[:, place]
            number -= ord("0") * int("1" * len(digits))
        return number


def _to_ascii(cell: str) -> bytes:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_LOOKALIKES))
    return cell.encode("ascii", "replace").upper()


@lru_cache(maxsize=1024)
def _match_shape(shape: bytes) -> re.Match[str] | None:
    return next(filter(None, (layout.fullmatch(shape.decode()) for layout in _LAYOUTS)), None)


def _month_number(name: str) -> int:
    months = enumerate(_MONTHS.split(), 1)
    return next((number for number, month in months if name and month.startswith(name)), 0)


def _to_times(
    fields: _Fields, month: NDArray[np.int32], day: NDArray[np.int32], zone: tzinfo
) -> Integers:
    year, hour, minute, second = map(fields.number, ("year", "hour", "minute", "second"))
    if len(fields.text("year")) == 2:
        year += np.where(year < 69, 2000, 1900)
    valid = (year >= 1000) & (month >= 1) & (month <= 12) & (day >= 1) & (minute < 60)
    valid &= (second < 60) | ((second == 60) & (minute == 59))
    if half := fields.text("half"):
        valid &= hour <= 12
        hour = hour % 12 + 12 * (half == "P")
    valid &= (hour < 24) | ((hour == 24) & (minute + second == 0))
    months = np.where(valid, year * 12 + month - 1, 1970 * 12)
    days = _MONTH_STARTS.take(months) + (day - 1)
    valid &= days < _MONTH_STARTS.take(months + 1)
    times = _to_instants(fields, days * 86400 + (hour * 3600 + minute * 60 + second), zone)
    if digits := len(fields.text("fraction")):
        valid &= times != NO_TIME
        times += fields.number("fraction") * 10 ** max(6 - digits, 0)
    times[~valid] = NO_TIME
    return times


def _to_instants(fields: _Fields, local: Integers, zone: tzinfo) -> Integers:
    """A zone that the cells state goes before the given one."""
    name = fields.text("zone")
    if sign := fields.text("sign"):
        offsets = fields.number("zone_hour") * 3600 + fields.number("zone_minute") * 60
        seconds = local + offsets if sign == "-" else local - offsets
        return np.where(offsets < 86400, seconds * SECOND, NO_TIME)
    if name in ZONE_HOURS:
        return (local - ZONE_HOURS[name] * 3600) * SECOND
    return from_local(local, zone, name)


def _zone_offset(local: int, zone: tzinfo, abbreviation: str) -> int:
    """Give the seconds ahead of UTC, or a whole day where that is unknown."""
    try:
        moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=local)
    except OverflowError:
        return 86400
    readings = (moment, moment.replace(fold=1))
    offsets = {each.utcoffset() for each in readings if abbreviation in ("", each.tzname())}
    offset = offsets.pop() if len(offsets) == 1 else None
    return 86400 if offset is None else round(offset.total_seconds())
