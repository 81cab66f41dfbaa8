"""Lengths, durations and lists as people write them."""

import math
from collections.abc import Sequence

from api_schemas import Coordinates, Settings

_ROUND_SECONDS = (
    *(1, 2, 3, 5, 10, 15, 20, 30),
    *(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24)),
)


def number(value: float) -> str:
    """Write it without a needless fraction: 60.0 is "60"."""
    return f"{value:.10g}"


def length(value: float, coordinates: Coordinates) -> str:
    """Write it with "m" on the globe, and without a unit in a plane."""
    return number(value) + (" m" if coordinates == "wgs84" else "")


def rough_length(value: float, coordinates: Coordinates) -> str:
    """Write it with three digits, or as a whole number if it has more.

    >>> rough_length(12345.6, "wgs84"), rough_length(12345.6, "planar")
    ('12.3 km', '12,346')
    """
    unit = " m" if coordinates == "wgs84" else ""
    if unit and value >= 1000:
        value, unit = value / 1000, " km"
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + unit


def duration(seconds: float) -> str:
    """Write it in a unit that suits its size.

    >>> duration(0.4), duration(61), duration(3599)
    ('0.4 s', '61 s', '60 min')
    """
    for unit, size, least in (
        ("years", 31_557_600, 2),
        ("days", 86400, 3),
        ("h", 3600, 2),
        ("min", 60, 5),
    ):
        if seconds >= least * size:
            return f"{number(round(seconds / size, 1))} {unit}"
    return f"{seconds:.3g} s"


def round_seconds(seconds: float) -> float:
    """Return the nearest duration that someone would choose."""
    if not 0.9 < seconds < 1.2 * _ROUND_SECONDS[-1]:
        return float(f"{seconds:.2g}") if seconds < 1 else 86400.0 * round(seconds / 86400)
    return float(min(_ROUND_SECONDS, key=lambda each: abs(math.log(each / seconds))))


def some(names: Sequence[str], most: int = 5, total: int | None = None) -> str:
    """List the first few and count the rest. Give `total` if `names` are only a part."""
    unnamed = (total or len(names)) - min(most, len(names))
    return ", ".join(names[:most]) + (f" and {unnamed:,} more" if unnamed else "")


def with_name(id_: str, name: str | None) -> str:
    """Put a name before its id, if there is one.

    >>> with_name("367000930", "SEA FOX"), with_name("van-17", None)
    ('SEA FOX (367000930)', 'van-17')
    """
    return f"{name} ({id_})" if name and name != id_ else id_


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Write a number with its noun, as in "1 row" and "1,200 rows"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def convoy_rule(settings: Settings) -> str:
    """Say what counts as a convoy under these settings, in one sentence."""
    return (
        f"A convoy is {settings.convoy_min_size} or more that travel within "
        f"{length(settings.eps, settings.coordinates)} of each other for "
        f"{duration(settings.convoy_min_duration_seconds)}, at a speed of at least "
        f"{length(float(f'{settings.convoy_min_speed:.3g}'), settings.coordinates)} a second "
        "(convoy_min_speed)."
    )
