"""Lengths and durations as people write them."""

from api_schemas import Coordinates


def number(value: float) -> str:
    return f"{value:.10g}"


def length(value: float, coordinates: Coordinates) -> str:
    return number(value) + (" m" if coordinates == "wgs84" else "")


def duration(seconds: float) -> str:
    """
    >>> duration(0.4), duration(61), duration(3599)
    ('0.4 s', '61 s', '60 min')
    """
    for unit, size, least in ("days", 86400, 3), ("h", 3600, 2), ("min", 60, 5):
        if seconds >= least * size:
            return f"{number(round(seconds / size, 1))} {unit}"
    return f"{seconds:.3g} s"
