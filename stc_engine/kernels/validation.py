"""Checks on the arguments of public functions."""

import math
import numbers
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .compiling import Matrix, for_kernel

Linkage = Literal["connected", "dbscan"]
LARGEST_COORDINATE = 1e18


def check_eps(eps: float, name: str = "eps") -> float:
    """Return the distance `name` as a float, or raise unless it is positive and finite."""
    problem = f"{name} must be a positive number, not {eps!r}"
    if not hasattr(eps, "__float__"):
        raise TypeError(problem)
    if not (math.isfinite(eps) and eps > 0):
        raise ValueError(problem)
    return float(eps)


def check_count(name: str, value: int) -> int:
    """Return the argument `name` as an int, or raise unless it is a whole number of at least 1."""
    if not isinstance(value, numbers.Integral) or value < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


def check_choice(name: str, value: str, choices: object) -> None:
    """Raise ValueError unless `value` is one of `choices`, which is a `Literal` type."""
    if value not in get_args(choices):
        raise ValueError(f"{name} must be one of {get_args(choices)}, not {value!r}")


def check_segments(start: ArrayLike, end: ArrayLike) -> tuple[Matrix, Matrix]:
    """Return both as [n, 2 or 3] arrays for kernels, or raise. They are copied only if need be."""
    starts, ends = for_kernel(start, np.float64), for_kernel(end, np.float64)
    if starts.shape == ends.shape == (0,):
        return np.empty((0, 2)), np.empty((0, 2))
    if starts.shape != ends.shape or starts.ndim != 2 or starts.shape[1] not in (2, 3):
        raise ValueError(
            f"start and end must both have shape [n, 2 or 3], not {starts.shape} and {ends.shape}"
        )
    return starts, ends


def check_coordinates(start: Matrix, end: Matrix) -> None:
    """Raise ValueError for the first of [n, axes] segments with a NaN or a huge value."""
    usable = ((np.abs(start) <= LARGEST_COORDINATE) & (np.abs(end) <= LARGEST_COORDINATE)).all(1)
    if not usable.all():
        raise ValueError(
            f"segment {np.argmin(usable)} has a coordinate that is NaN, infinite or beyond "
            f"±{LARGEST_COORDINATE:g}"
        )
