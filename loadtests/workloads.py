"""The movement that benchmarks use. `eps` is 50 and `min_lines` 3 throughout."""

import numpy as np

from stc_engine import to_earth_centred

EPS, MIN_LINES = 50.0, 3
SETTINGS = {"eps": EPS, "min_lines": MIN_LINES, "interval_seconds": 10}


class Fleet:
    """In a square of side 200·√n m, 70% travel in groups about n/10 centres, and 30% alone."""

    def __init__(self, count, seed=0):
        self.random = random = np.random.default_rng(seed)
        grouped, centres = count * 7 // 10, max(count // 10, 1)
        self.parties = centres + count - grouped
        self.party = np.append(
            random.integers(centres, size=grouped), np.arange(centres, self.parties)
        )
        random.shuffle(self.party)
        self.origins = random.uniform(0, 200 * np.sqrt(count), (self.parties, 2))
        self.offsets = random.normal(0, 20, (count, 2))
        self.points = self.origins[self.party] + self.offsets
        self.ids = [f"van-{number}" for number in range(count)]

    def move(self):
        """The next interval's (start, end): a shared move of σ 100 m, and σ 5 m for each."""
        self.origins = self.origins + self.random.normal(0, 100, self.origins.shape)
        own = self.offsets + self.random.normal(0, 5, self.offsets.shape)
        start, self.points = self.points, self.origins[self.party] + own
        return start, self.points


def to_degrees(points):
    """(lat, lon) around 48° north."""
    return (48 + points[:, 1] / 111_200).round(7), (11 + points[:, 0] / 74_500).round(7)


def on_earth(segments):
    return tuple(to_earth_centred(*to_degrees(points)) for points in segments)


def yard(count, seed=0):
    """Parked in a square of 300 m, with 2 m of drift."""
    random = np.random.default_rng(seed)
    start = random.uniform(0, 300, (count, 2))
    return start, start + random.normal(0, 2, start.shape)


def crossing(count, seed=0):
    """All paths cross in one place halfway through the interval, at far different velocities."""
    half = np.random.default_rng(seed).uniform(-1, 1, (count, 2)) * 300 * np.sqrt(count)
    return -half, half


def roads(count, seed=0):
    """A grid of two-way streets 400 m apart. Two in five queue before a crossing."""
    random = np.random.default_rng(seed)
    blocks = max(2, round(np.sqrt(count / 20)))
    way, queues = random.choice([-1, 1], count), random.random(count) < 0.4
    to_crossing = np.where(queues, random.exponential(30, count), random.uniform(0, 400, count))
    along = 400 * random.integers(blocks, size=count) - way * to_crossing
    across = 400 * random.integers(blocks, size=count) + 4 * way + random.normal(0, 2, count)
    driven = way * np.where(queues, random.uniform(0, 5, count), random.normal(130, 20, count))
    is_north = random.random((count, 1)) < 0.5
    ends = np.column_stack([along, across]), np.column_stack([along + driven, across])
    return tuple(np.ascontiguousarray(np.where(is_north, each[:, ::-1], each)) for each in ends)


def tracks_with_outliers(count, intervals, seed=0):
    """Groups of nine, and a tenth that are outliers: half make a detour, half drive alone."""
    random = np.random.default_rng(seed)
    groups, alone = count // 10, count // 20
    paths = random.normal(0, 100, (groups + alone, intervals + 1, 2)).cumsum(axis=1)
    paths += random.uniform(0, 200 * np.sqrt(count), (groups + alone, 1, 2))
    party = np.concatenate([np.arange(groups).repeat(9), np.arange(count - 9 * groups - alone)])
    tracks = paths[np.append(party, groups + np.arange(alone))]
    tracks += random.uniform(-12, 12, (count, 1, 2)) + random.normal(0, 2, tracks.shape)
    for one in range(9 * groups, count - alone):
        at = random.integers(intervals - 5)
        tracks[one, at : at + 5] += 200
    return tracks[random.permutation(count)]
