"""Trouble that shows only over several fixes of an object, which may come in many batches.

Each fix is evidence for or against each sign. An object is reported once the evidence adds up,
so one lost fix or one coincidence raises nothing. The scores live in memory alone: after a
restart they are earned again within a few fixes.
"""

from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.geometry import Fixes, chain_fixes, fingerprints
from stc_engine.kernels import Bytes, Flags, Floats, Ints, Tags, factorize, kernel

from ..coordinates import to_cartesian
from ..times import NO_TIME, SECOND
from ..timing import Timing
from .heights import Heights, SeenHeights
from .latest import Alarm, Latest
from .leaps import Leaps, SeenLeaps

_FOR = 3
_FIRST_SCORE = 30
_ALARM = 36
_AGAINST = {"sparse": 3, "twins": 1}
"""An object is sparse if most of its steps are. Twins are easily missed."""
_RECENT_FIXES = 2048  # Neighbours may come in separate batches, so this many are kept to compare.


class _Evidence(NamedTuple):
    """Each array has an entry for each fix."""

    is_for: Flags
    is_against: Flags
    amounts: dict[str, Floats]
    partners: Ints | None = None
    """Each is the code of another object that is concerned."""


class Observation(NamedTuple):
    """What one batch shows, and what the watch has to remember of it."""

    alarms: dict[str, Alarm]
    fixes: Fixes
    scores: dict[str, Bytes]
    """For each sign, this has the score of each fix's object after that fix."""
    recent: Fixes
    leaps: SeenLeaps | None
    heights: SeenHeights | None


class Watch:
    """It takes fixes in track order, with their coordinates as sent."""

    def __init__(self, most_poses: int | None = _RECENT_FIXES, within: float | None = None) -> None:
        """Only fixes that come in order of time may do without a bound on the poses to compare."""
        self.recent = Fixes.none()
        """These are the last few fixes, in no order."""
        self._latest = Latest(self.recent.times, self.recent.points)
        self._scores = {sign: np.empty(0, np.uint8) for sign in _AGAINST}
        self._leaps, self._leap_states = Leaps(), np.empty(0, np.uint8)
        self._heights, self._latest_heights = Heights(most_poses, within), np.empty(0)

    def latest_times(self, codes: Ints) -> Ints:
        """Give `NO_TIME` for -1, and for an object that it has not seen."""
        self._make_room(int(codes.max(initial=0)))
        return np.where(codes >= 0, self._latest.times[codes], NO_TIME)

    def observe(self, fixes: Fixes, heights: Floats | None, settings: Settings) -> Observation:
        """Weigh at least one fix. Nothing is kept until `remember`."""
        self._make_room(int(fixes.objects[-1]))
        steps = np.empty_like(fixes.times)
        has_moved = np.empty(len(fixes.times), np.bool_)
        _look_back(fixes, self._latest, steps, has_moved)
        recent = chain_fixes([self.recent, fixes])
        evidence = (
            self._long_steps(fixes, steps, settings),
            _shared_fixes(fixes, has_moved, recent),
        )
        leaps = stacked = None
        if settings.coordinates == "wgs84":
            leaps = self._leaps.observe(fixes, self._latest, self._leap_states, settings)
        if heights is not None:
            known = self._room_for_heights()
            stacked = self._heights.observe(fixes, heights, self._latest, known, settings)
        last = np.arange(max(len(recent.times) - _RECENT_FIXES, 0), len(recent.times))
        observation = Observation({}, fixes, {}, recent.take(last), leaps, stacked)
        for sign, seen in ("jamming", leaps), ("height_ignored", stacked):
            if seen and seen.alarm:
                observation.alarms[sign] = seen.alarm
        for sign, found in zip(_AGAINST, evidence, strict=True):
            observation.scores[sign] = scores = np.empty(len(steps), np.uint8)
            changes = _FOR * found.is_for.view(np.int8)
            changes -= _AGAINST[sign] * found.is_against.view(np.int8)
            _tally(fixes.objects, changes, self._scores[sign], scores)
            if (alarming := found.is_for & (scores == _ALARM)).any():
                observation.alarms[sign] = _alarm(fixes.objects, found, alarming)
        if sparse := observation.alarms.get("sparse"):
            sparse.facts["others"] = self._count_frequent(observation)
        return observation

    def remember(self, observation: Observation) -> None:
        _keep_latest(observation.fixes, self._latest)
        for sign, scores in observation.scores.items():
            _keep_scores(observation.fixes.objects, scores, self._scores[sign])
        self.recent, objects = observation.recent, observation.fixes.objects
        if leaps := observation.leaps:
            self._leaps.remember(leaps)
            _keep_scores(objects, leaps.states, self._leap_states)
        if stacked := observation.heights:
            self._heights.remember(stacked)
            is_last = np.append(objects[1:] != objects[:-1], True)
            self._latest_heights[objects[is_last]] = stacked.heights[is_last]

    def _count_frequent(self, observation: Observation) -> int:
        """Count the objects whose steps have mostly been bridged."""
        scores = self._scores["sparse"].copy()
        _keep_scores(observation.fixes.objects, observation.scores["sparse"], scores)
        return int(np.count_nonzero(scores < _FIRST_SCORE))

    def _make_room(self, code: int) -> None:
        if (missing := code + 1 - len(self._latest.times)) > 0:
            more = missing + code // 4
            times = np.append(self._latest.times, np.full(more, NO_TIME))
            self._latest = Latest(
                times, np.vstack([self._latest.points, np.full((more, 2), np.nan)])
            )
            for sign, scores in self._scores.items():
                self._scores[sign] = np.append(scores, np.full(more, _FIRST_SCORE, np.uint8))
            self._leap_states = np.append(self._leap_states, np.zeros(more, np.uint8))

    def _room_for_heights(self) -> Floats:
        """Give each object's latest height. A feed without heights needs no memory for them."""
        if missing := len(self._latest.times) - len(self._latest_heights):
            self._latest_heights = np.append(self._latest_heights, np.full(missing, np.nan))
        return self._latest_heights

    def _long_steps(self, fixes: Fixes, steps: Ints, settings: Settings) -> _Evidence:
        """Find steps that the gap does not bridge. A parked tracker may sleep for any time."""
        gap = Timing.of(settings).gap
        is_long = steps > gap
        is_bridged = (steps > 0) & (steps <= gap)
        if not len(rows := np.flatnonzero(is_long)):
            return _Evidence(is_long, is_bridged, {})
        start = to_cartesian(self._latest.before(fixes, rows), settings.coordinates).points
        end = to_cartesian(fixes.take(rows), settings.coordinates).points
        lengths = np.zeros(len(steps))
        lengths[rows] = np.linalg.norm(end - start, axis=1)
        amounts = {"seconds": steps / SECOND, "length": lengths}
        return _Evidence(lengths > settings.eps, is_bridged, amounts)


def _shared_fixes(fixes: Fixes, has_moved: Flags, recent: Fixes) -> _Evidence:
    """Find fixes with the time and place of another object's. `recent` ends with `fixes`."""
    keys = fingerprints(recent.points, recent.times[:, None].astype(np.float64))
    numbers, first_rows = factorize(keys)
    if len(first_rows) == len(numbers):
        return _Evidence(np.zeros_like(has_moved), has_moved, {})
    originals = recent.objects[first_rows[numbers[-len(has_moved) :]]]
    is_shared = originals != fixes.objects
    return _Evidence(has_moved & is_shared, has_moved & ~is_shared, {}, originals)


def _alarm(objects: Ints, evidence: _Evidence, rows: Flags) -> Alarm:
    alarm = Alarm(objects[rows], {})
    for name, amounts in evidence.amounts.items():
        usual, most = np.quantile(amounts[rows], [0.5, 0.95]).tolist()
        alarm.facts.update({f"usual_{name}": usual, f"most_{name}": most})
    if evidence.partners is not None:
        alarm = alarm._replace(codes=np.append(alarm.codes, evidence.partners[rows]))
    return alarm


@kernel
def _look_back(fixes: Fixes, latest: Latest, steps: Ints, has_moved: Flags) -> None:
    """Compare each fix with its object's one before. A first fix has a step of 0, and has moved."""
    for row in range(len(steps)):
        one = fixes.objects[row]
        time, point = latest.times[one], latest.points[one]
        if row and fixes.objects[row - 1] == one:
            time, point = fixes.times[row - 1], fixes.points[row - 1]
        steps[row] = 0 if time == NO_TIME else fixes.times[row] - time
        has_moved[row] = fixes.points[row, 0] != point[0] or fixes.points[row, 1] != point[1]


@kernel
def _tally(objects: Ints, changes: Tags, known: Bytes, scores: Bytes) -> None:
    for row in range(len(objects)):
        score = scores[row - 1] if row and objects[row - 1] == objects[row] else known[objects[row]]
        scores[row] = min(max(score + changes[row], 0), _ALARM)


@kernel
def _keep_latest(fixes: Fixes, latest: Latest) -> None:
    for row in range(len(fixes.times)):
        one = fixes.objects[row]
        if fixes.times[row] > latest.times[one]:
            latest.times[one] = fixes.times[row]
            latest.points[one, 0] = fixes.points[row, 0]
            latest.points[one, 1] = fixes.points[row, 1]


@kernel
def _keep_scores(objects: Ints, scores: Bytes, known: Bytes) -> None:
    for row in range(len(objects)):
        known[objects[row]] = scores[row]
