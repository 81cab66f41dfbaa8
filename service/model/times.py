"""Times: read as RFC 3339 or epoch numbers, held as epoch microseconds, written in UTC."""

import re
import time
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from ..errors import InvalidInputError

SECOND = 1_000_000
NO_TIME = int(np.iinfo(np.int64).min)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
EARLIEST = (datetime(1000, 1, 1, tzinfo=UTC) - _EPOCH) // _MICROSECOND
LATEST = (datetime(9999, 12, 31, 23, 59, 59, 999999, tzinfo=UTC) - _EPOCH) // _MICROSECOND
# Below each size, an epoch number is seconds, milliseconds, microseconds; then nanoseconds.
# As seconds, 1e11 would be in the year 5138; as milliseconds it is in 1973.
_UNIT_LIMITS = (1e11, 1e14, 1e17)
_MICROSECONDS_PER_UNIT = np.array([1e6, 1e3, 1, 1e-3])
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_SECONDS_PER_UNIT = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_AGO = re.compile(r"-([0-9]{1,9}(?:\.[0-9]{1,6})?)([smhdw])")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+ ]) ?([01]?[0-9])(?::?([0-5][0-9]))?", re.IGNORECASE)
_LEAP_SECOND = re.compile(r"(?<=:59):60")


def now() -> int:
    """Read the server's clock, in epoch microseconds."""
    return time.time_ns() // 1000


def from_seconds(seconds: float) -> int:
    """Convert a duration to whole microseconds."""
    return round(seconds * SECOND)


def from_epoch_numbers(numbers: NDArray[np.float64]) -> NDArray[np.int64]:
    """Convert epoch numbers of any unit to microseconds, with `NO_TIME` for what is no time."""
    sizes = np.abs(numbers)
    are_seconds = sizes.max(initial=0) < _UNIT_LIMITS[0]
    unit = 0 if are_seconds else np.searchsorted(_UNIT_LIMITS, sizes, side="right")
    times = np.rint(numbers * _MICROSECONDS_PER_UNIT[unit])
    return np.where((times >= EARLIEST) & (times <= LATEST), times, NO_TIME).astype(np.int64)


def from_text(text: str, zone: tzinfo = UTC) -> int:
    """Parse a time. It is `NO_TIME` if unreadable, or if `zone`'s clocks skip or repeat it."""
    text = text.strip().upper()
    if _NUMBER.fullmatch(text):
        return int(from_epoch_numbers(np.array([float(text)]))[0])
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        text, leaps = _LEAP_SECOND.subn(":59", text)
        before = from_text(text, zone) if leaps else NO_TIME
        return NO_TIME if before == NO_TIME else min(before + SECOND, LATEST)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if zone is not UTC and moment.utcoffset() != moment.replace(fold=1).utcoffset():
            return NO_TIME
    since_epoch = (moment - _EPOCH) // _MICROSECOND
    return since_epoch if EARLIEST <= since_epoch <= LATEST else NO_TIME


def parse_time(value: str | float | None, field: str, latest: int | None = None) -> int | None:
    """Parse a time given as a parameter, or raise. `-15m` counts back from `latest`."""
    if value is None:
        return None
    if latest is not None and (ago := _AGO.fullmatch(str(value).strip())):
        return max(latest - from_seconds(float(ago[1]) * _SECONDS_PER_UNIT[ago[2]]), EARLIEST)
    # In a query string, the unescaped "+" of an offset arrives as a space.
    parsed = from_text(re.sub(r"(T[0-9:.]+) ([0-9]{2}:[0-9]{2})$", r"\1+\2", str(value)))
    if parsed == NO_TIME:
        detail = f"{field}: {str(value)[:60]!r} is neither an RFC 3339 time nor an epoch number"
        if latest is not None:
            detail += ", nor a time back such as -90s, -15m, -2h or -7d"
        raise InvalidInputError(f"{detail}.", field)
    return parsed


def parse_zone(name: str | None) -> tzinfo:
    """Find the time zone that a user named, or UTC for None."""
    # In a query string, the unescaped "+" of an offset arrives as a space.
    if offset := _OFFSET.fullmatch(name or ""):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    try:
        return UTC if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InvalidInputError(
            f"timezone: {name!r} is not a time zone name such as 'Europe/Amsterdam' or 'UTC+3'.",
            "timezone",
        ) from None


def format_time(microseconds: int) -> str:
    """Write epoch microseconds as RFC 3339 in UTC."""
    moment = _EPOCH + min(max(int(microseconds), EARLIEST), LATEST) * _MICROSECOND
    return moment.isoformat().replace("+00:00", "Z")
