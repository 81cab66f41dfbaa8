"""A simulated city: convoys that split, merge and make brief detours, among vehicles on their own.

Nothing here is real. The same seed gives the same fixes.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Story = Literal["detour", "departure", "split", "merge", "steady"]
_STORIES: tuple[Story, ...] = "detour", "departure", "split", "merge", "steady"
_Floats = NDArray[np.float64]

SETTINGS: dict[str, Any] = {"eps": 50, "interval_seconds": 10}
"""Stream settings that suit the city."""
_CENTRE_LAT = 52.37
_CENTRE_LON = 4.89
_METRES_PER_DEGREE = 111_200
_BLOCK = 200
_FOLLOWING_DISTANCE = 18
_REPORT_SECONDS = 5
_DETOUR_SECONDS = 50
_DETOUR_METRES = 130
_DETOUR_EVERY = 600
_STORY_SECONDS = (220, 380)


class PlantedConvoy(NamedTuple):
    """What was planted. The `movers` make the detour, leave or arrive, `at` an epoch second."""

    story: Story
    members: list[str]
    movers: list[str]
    at: float


@dataclass
class City:
    """A simulated fleet's fixes, and the convoys that were planted in it."""

    fixes: dict[str, NDArray[Any]] = field(default_factory=dict)
    """The columns id, time (epoch seconds), lat and lon, in order of time."""
    convoys: list[PlantedConvoy] = field(default_factory=list)

    def between(self, start: float, end: float) -> dict[str, NDArray[Any]]:
        rows = slice(*np.searchsorted(self.fixes["time"], [start, end]))
        return {name: column[rows] for name, column in self.fixes.items()}


def simulate_city(
    *,
    seed: int = 1,
    convoys: int = 10,
    loners: int = 40,
    start: float = 1_773_129_600,
    seconds: float = 600,
    noise: float = 3.0,
    loss: float = 0.0,
) -> City:
    """Simulate a fleet, with `noise` metres of GPS error and the share `loss` of fixes lost."""
    streets = _Streets(np.random.default_rng(seed), 2 * convoys + loners, seconds)
    tracks: dict[str, tuple[_Floats, _Floats]] = {}
    city = City()
    for number in range(convoys):
        story = _STORIES[number % len(_STORIES)]
        members = [f"van-{number + 1}{letter}" for letter in "abcde"[: 4 + number % 2]]
        movers = {"steady": [], "split": members[-2:], "merge": members[-2:]}.get(
            story, members[-1:]
        )
        at, drives = streets.drive(story, len(members), len(movers))
        tracks.update(zip(members, drives, strict=True))
        city.convoys.append(PlantedConvoy(story, members, movers, start + at))
    for number in range(loners):
        tracks[f"car-{number + 1}"] = streets.drive("steady", 1, 0)[1][0]

    times, points = (np.concatenate(part) for part in zip(*tracks.values(), strict=True))
    ids = np.repeat(np.array(list(tracks), object), [len(each) for each, _ in tracks.values()])
    points += streets.random.normal(0, noise, points.shape)
    rows = np.flatnonzero(streets.random.random(len(times)) >= loss)
    rows = rows[np.argsort(times[rows], kind="stable")]
    east, north = points[rows].T / _METRES_PER_DEGREE
    city.fixes = {
        "id": ids[rows],
        "time": start + times[rows],
        "lat": (_CENTRE_LAT + north).round(7),
        "lon": (_CENTRE_LON + east / np.cos(np.radians(_CENTRE_LAT))).round(7),
    }
    return city


class _Streets:
    """A square grid, sized so that traffic is equally thin in any city."""

    def __init__(self, random: np.random.Generator, parties: int, seconds: float) -> None:
        self.random, self._seconds = random, seconds
        self._blocks = max(12, round(2.5 * np.sqrt(parties)))
        self._reach = int(14 * (seconds + _STORY_SECONDS[1]) / _BLOCK) + 2

    def drive(
        self, story: Story, size: int, movers: int
    ) -> tuple[float, list[tuple[_Floats, _Floats]]]:
        """Return when the story happens, and each vehicle's times and [n, 2] metres."""
        at = float(self.random.uniform(*_STORY_SECONDS))
        speed, phase = self.random.uniform(8, 13), self.random.uniform(0, 100)
        routes = self._routes(story)

        def driven(times: Any) -> Any:
            cycles, within = np.divmod(times + phase, 100)  # The last 15 s of 100 are a red light.
            return speed * (85 * cycles + np.minimum(within, 85))

        drives = []
        for place in range(size):
            is_mover = place >= size - movers
            first = float(self.random.integers(-_REPORT_SECONDS, 0))
            times = np.arange(first, self._seconds + _REPORT_SECONDS, _REPORT_SECONDS)
            along = (driven(times) - driven(at) + (size - 1 - place) * _FOLLOWING_DISTANCE) / _BLOCK
            corners = np.arange(-self._reach, self._reach + 1)
            points = np.column_stack(
                [np.interp(along, corners, axis) for axis in routes[is_mover].T]
            )
            points = self._fold(points)
            if story == "detour" and is_mover:
                share = np.minimum((times - at) % _DETOUR_EVERY / _DETOUR_SECONDS, 1)
                points += np.sin(np.pi * share)[:, None] * _DETOUR_METRES / np.sqrt(2)
            drives.append((times, points))
        return at, drives

    def _routes(self, story: Story) -> tuple[_Floats, _Floats]:
        """Choose the corners that the convoy and its movers pass. They part at the middle one."""
        fork = self.random.integers(3, self._blocks - 2, 2)
        heading = int(self.random.integers(4))
        before, after = self._walk(heading + 2), self._walk(heading)
        aside = self._walk(heading + 1)
        ways = {"merge": (aside, after), "split": (before, aside), "departure": (before, aside)}
        routes = (before, after), ways.get(story, (before, after))
        main, other = (fork + np.vstack([back[::-1], [[0, 0]], ahead]) for back, ahead in routes)
        return main, other

    def _fold(self, blocks: _Floats) -> _Floats:
        """Convert a route to metres from the centre, turning it back at the edge of the city."""
        side = self._blocks
        inside: _Floats = np.abs((blocks + side) % (2 * side) - side)
        return _BLOCK * (inside - side / 2)

    def _walk(self, heading: int) -> _Floats:
        turns = self.random.choice([-1, 0, 1], self._reach, p=[0.15, 0.7, 0.15])
        turns[:4] = 0
        angles = (heading + np.cumsum(turns)) * np.pi / 2
        return np.cumsum(np.column_stack([np.cos(angles), np.sin(angles)]).round(), axis=0)
