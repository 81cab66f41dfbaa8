"""Signs that a run's settings are not what was meant."""

import numpy as np

from api_schemas import Settings
from stc_engine.internal import Fixes, two_digits

from ..wording import length, number
from .outcome import Outcome, count_outliers

_METRES_PER_DEGREE = 111_320


def doubt_eps(settings: Settings, fixes: Fixes) -> str | None:
    eps = settings.eps
    if settings.coordinates == "wgs84" and eps < 1:
        metres = number(two_digits(eps * _METRES_PER_DEGREE))
        return (
            f"--eps is in metres, and {number(eps)} looks like degrees. "
            f"{number(eps)}° of latitude is about {metres} m: try --eps {metres}."
        )
    extent = float(np.linalg.norm([np.ptp(axis) for axis in fixes.points.T]))
    if eps > extent > 0:
        return (
            f"--eps {number(eps)} exceeds the whole extent of the data, "
            f"{length(two_digits(extent), settings.coordinates)}, so all objects are neighbours."
        )
    return None


def doubt_outcome(outcome: Outcome) -> str | None:
    """Whole trajectories are strict: one interval's absence parts two objects."""
    result, frames = outcome.stages[-1], outcome.scene.frames
    if count_outliers(result) <= 0.8 * len(result.objects):
        return None
    if sum(len(frame.objects) for frame in frames) < 0.9 * len(frames) * len(result.objects):
        return (
            "Objects come and go here, and a cluster's members must be present in the very same "
            "intervals. For groups that last a while, add --window 10 or use `stc convoys`; "
            "for trips made at different times, use --by-trip 50."
        )
    return "Most objects are outliers. --sweep shows what other values of --eps give."
