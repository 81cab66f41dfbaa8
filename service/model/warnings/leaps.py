"""Notice jamming: several objects leap, faster than they can travel, to or from one place.

A leap counts only between two steady stretches of track. So a stray fix is none, nor are the fixes
of two devices that take turns under one id. Objects that merely lie together never leap. In a large
fleet some leaps meet by chance, so most of the recent ones must share the place.
"""

import math
from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine import to_earth_centred
from stc_engine.geometry import Fixes
from stc_engine.kernels import Bytes, Floats, Ints, Matrix, kernel

from ..times import NO_TIME, SECOND
from .latest import Alarm, Latest

_METRES_PER_DEGREE = 111_195
_SHORTEST = 20_000.0  # In metres. A receiver that has been stuck catches up by less.
_FASTEST = 400.0  # In metres a second, where no `max_speed` is set.
_ONE_PLACE = 0.05  # Ends are at one place within this share of the shorter leap,
_WIDEST_PLACE = 10_000.0  # and within so many metres.
_CLOSER_FOR_TWO = 0.25  # Two ends alone must be closer, since that happens by chance.
_ONE_EPISODE = 6 * 3600 * SECOND
_COMPARED = 64  # An end is compared with so many before it.

# An object's state counts its fixes since its last leap, up to one more than are steady. It has
# this bit if that leap left a steady track.
_STEADY = 3
_LEFT_STEADY = 8


class _Ends(NamedTuple):
    """Has a row for the landing and one for the start of each leap, in order of time."""

    objects: Ints
    times: Ints
    points: Matrix
    lengths: Floats

    def take(self, rows: Ints | slice) -> "_Ends":
        return _Ends._make(column[rows] for column in self)


class SeenLeaps(NamedTuple):
    """What one batch shows."""

    alarm: Alarm | None
    states: Bytes
    """Each is the state of a fix's object after that fix."""
    starts: dict[int, Floats]
    ends: _Ends


class Leaps:
    def __init__(self) -> None:
        self._starts: dict[int, Floats] = {}
        """These are where objects last leapt from. The landing may be confirmed a batch later."""
        nothing = np.empty(0, np.int64)
        self._ends = _Ends(nothing, nothing, np.empty((0, 2)), np.empty(0))

    def observe(self, fixes: Fixes, latest: Latest, known: Bytes, settings: Settings) -> SeenLeaps:
        """Take fixes in degrees and in track order, and each object's `known` state."""
        states = np.empty(len(fixes.times), np.uint8)
        _follow(fixes, latest, known, (settings.max_speed or _FASTEST) / SECOND, states)
        rows = np.flatnonzero((states > _LEFT_STEADY) & (states <= _LEFT_STEADY + _STEADY))
        if not len(rows):
            return SeenLeaps(None, states, {}, self._ends)
        starts: dict[int, Floats] = {}
        landings, origins = [], []
        for row, before in zip(rows.tolist(), latest.before(fixes, rows).points, strict=True):
            code = int(fixes.objects[row])
            if states[row] == _LEFT_STEADY + 1:
                starts[code] = before.copy()
            elif states[row] == _LEFT_STEADY + _STEADY:
                landings.append(row)
                origins.append(starts[code] if code in starts else self._starts[code])
        if not landings:
            return SeenLeaps(None, states, starts, self._ends)
        new = _ends_of(fixes.take(np.array(landings)), np.array(origins))
        ends = _Ends._make(map(np.concatenate, zip(self._ends, new, strict=True)))
        alarm = _find_shared_ends(ends, len(self._ends.times))
        return SeenLeaps(alarm, states, starts, ends.take(slice(-_COMPARED, None)))

    def remember(self, seen: SeenLeaps) -> None:
        self._starts |= seen.starts
        self._ends = seen.ends


def _ends_of(landings: Fixes, origins: Matrix) -> _Ends:
    moves = to_earth_centred(*landings.points.T) - to_earth_centred(*origins.T)
    ends = _Ends(
        np.tile(landings.objects, 2),
        np.tile(landings.times, 2),
        np.vstack([landings.points, origins]),
        np.tile(np.linalg.norm(moves, axis=1), 2),
    )
    order = np.argsort(ends.times, kind="stable")
    return ends.take(order[ends.lengths[order] > _SHORTEST])  # Others have crept back since.


def _find_shared_ends(ends: _Ends, known: int) -> Alarm | None:
    """Find the ends, from the row `known` on, that are at the place of another object's."""
    places = to_earth_centred(*ends.points.T)
    later = np.arange(known, len(places))
    one = ends.take(later)
    is_rival, is_there, is_exact = np.zeros((3, _COMPARED, len(later)), np.bool_)
    for lag in range(min(_COMPARED, len(places))):
        earlier = np.maximum(later - lag - 1, 0)
        other = ends.take(earlier)
        is_recent = (later > lag) & (np.abs(one.times - other.times) <= _ONE_EPISODE)
        is_rival[lag] = is_recent & (one.objects != other.objects)
        reach = np.minimum(_ONE_PLACE * np.minimum(one.lengths, other.lengths), _WIDEST_PLACE)
        apart = np.linalg.norm(places[later] - places[earlier], axis=1)
        is_there[lag], is_exact[lag] = apart <= reach, apart <= reach * _CLOSER_FOR_TWO
    is_there &= is_rival
    is_there &= is_exact | (is_there.sum(axis=0) > 1)
    # Of a leap's two ends, only one can be at the place.
    lags, columns = np.nonzero(is_there & (4 * is_there.sum(axis=0) > is_rival.sum(axis=0)))
    if not len(rows := np.union1d(later[columns], later[columns] - lags - 1)):
        return None
    (lat, lon), length = ends.points[rows[-1]].tolist(), float(ends.lengths[rows[-1]])
    facts: dict[str, str | float] = {"lat": lat, "lon": lon, "length": length}
    return Alarm(ends.objects[rows], facts | {"time": int(ends.times[rows[-1]]) / SECOND})


@kernel
def _follow(fixes: Fixes, latest: Latest, known: Bytes, max_speed: float, states: Bytes) -> None:
    for row in range(len(states)):
        one = fixes.objects[row]
        if row and fixes.objects[row - 1] == one:
            state, time = np.int64(states[row - 1]), fixes.times[row - 1]
            lat, lon = fixes.points[row - 1, 0], fixes.points[row - 1, 1]
        else:
            state, time = np.int64(known[one]), latest.times[one]
            lat, lon = latest.points[one, 0], latest.points[one, 1]
        steady = state % _LEFT_STEADY
        states[row] = state + (steady <= _STEADY)
        north, east = abs(fixes.points[row, 0] - lat), abs(fixes.points[row, 1] - lon)
        if time != NO_TIME and north + east > _SHORTEST / _METRES_PER_DEGREE:
            east = min(east, 360 - east) * math.cos(math.radians(lat))
            length = math.hypot(north, east) * _METRES_PER_DEGREE
            if length > max(_SHORTEST, max_speed * abs(fixes.times[row] - time)):
                states[row] = 1 + _LEFT_STEADY * (steady >= _STEADY)
