"""How a fleet moves, which tells the presets that are worth trying on it."""

import math
from typing import NamedTuple

import numpy as np

from api_schemas import PresetName
from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags, Floats, Matrix

from ...model.times import SECOND

# In metres a second. Of several presets that fit, the first is the likeliest.
_SPEEDS: dict[PresetName, tuple[float, float]] = {
    "pedestrians": (0.3, 3),
    "ships": (1, 13),
    "road": (3, math.inf),
}
# Ships change their velocity by a fifth from one minute to the next, and traffic in town by most.
_STEADY = 0.45
_UNDER_WAY = 0.25
_BELOW_JUMPS = 0.99


class Motion(NamedTuple):
    speed: float
    """Half of the way is covered faster than this, so those that are parked do not count."""
    is_steady: bool

    @classmethod
    def of(cls, fixes: Fixes) -> "Motion":
        """Measure Cartesian fixes in track order, of which some object has two."""
        lengths, velocities, is_step = _steps(fixes)
        speeds = np.linalg.norm(velocities[is_step], axis=1)
        order = np.argsort(speeds)[: math.ceil(_BELOW_JUMPS * len(speeds))]
        covered = lengths[is_step][order].cumsum()
        speed = float(speeds[order[np.searchsorted(covered, covered[-1] / 2)]])

        is_new_minute = np.diff(fixes.times // (60 * SECOND), prepend=-np.inf) != 0
        _, velocities, is_step = _steps(fixes.take(is_new_minute))
        speeds = np.linalg.norm(velocities[1:], axis=1)
        counts = is_step[1:] & is_step[:-1] & (speeds > _UNDER_WAY * speed)
        changes = np.linalg.norm(np.diff(velocities, axis=0)[counts], axis=1) / speeds[counts]
        return cls(speed, len(changes) > 0 and bool(np.median(changes) < _STEADY))

    def presets(self) -> list[PresetName]:
        """List those that fit. With `ships`, every queue of cars would be a convoy."""
        fitting = [name for name, (low, high) in _SPEEDS.items() if low <= self.speed <= high]
        return [name for name in fitting if name != "ships" or self.is_steady]


def _steps(fixes: Fixes) -> tuple[Floats, Matrix, Flags]:
    """Give the length and velocity from each fix to the next, and whether one object made it."""
    moves = np.diff(fixes.points, axis=0)
    seconds = np.maximum(np.diff(fixes.times), 1) / SECOND
    return np.linalg.norm(moves, axis=1), moves / seconds[:, None], np.diff(fixes.objects) == 0
