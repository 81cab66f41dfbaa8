"""Scenes for the convoy tests, and ways to run the tracker on them.

A scene is a dict from name to [boundaries, axes] positions, with NaN where there is none.
"""

import itertools

import numpy as np

from stc_engine import StreamClusterer
from stc_engine.convoys import REASONS, STILL_THERE, ConvoyRules, ConvoyTracker
from stc_engine.geometry import Segments

RULES = {
    "eps": 50.0,
    "min_size": 2,
    "min_duration": 6,
    "min_speed": 12.0,
    "max_absence": 5,
    "max_stop": 20,
    "probation": 0,
}


def rules_with(**changes):
    return ConvoyRules(interval_seconds=1, **RULES | changes)


def column(names, intervals=40, speed=100.0, lane=0.0, spacing=15.0):
    """Vehicles that drive east behind each other."""
    along = speed * np.arange(intervals + 1)
    return {
        name: np.column_stack([along - spacing * place, np.full(len(along), lane)])
        for place, name in enumerate(names)
    }


def restless_fleet(seed, objects=18, intervals=160, axes=2):
    """Objects that follow one of four leaders, change leader, stray, stop and fall silent."""
    random = np.random.default_rng(seed)
    pace = np.repeat(random.random((intervals // 8 + 1, 1)) > 0.2, 8, axis=0)[: intervals + 1]
    along = np.cumsum(60.0 * pace)
    lanes = np.repeat(random.choice([0, 30, 200, 400], (intervals // 20 + 1, 4)), 20, axis=0)
    silent = random.integers(intervals) + np.arange(random.integers(2, 12))
    scene = {}
    for number in range(objects):
        leaders = random.integers(4, size=intervals)[np.cumsum(random.random(len(along)) < 0.02)]
        track = np.zeros((len(along), axes))
        track[:, 0], track[:, 1] = along, lanes[np.arange(len(along)), leaders]
        track += random.normal(0, 14, axes) + random.normal(0, 2, track.shape)
        for first in random.integers(intervals, size=2):
            track[first : first + random.integers(1, 8), 1] += random.choice([90, 600, np.nan])
        track[silent[silent < len(track)]] = np.nan
        scene[f"v{number:02}"] = track + np.array([0, 0, 6e6])[:axes]
    return scene


def winding_fleet(seed, parties=5, intervals=140, axes=2):
    """Columns on one winding road, with gaps that grow with their speed.

    Each column changes pace, stops, and falls silent both at rest and on the move. The first is one
    object under three ids, and the second is so for a part of the time.
    """
    random, times = np.random.default_rng(seed), np.arange(intervals + 1)
    scene = {}
    for party in range(parties):
        pace = np.repeat(random.choice([30.0, 60, 90, 130], len(times)), 15)[: len(times)]
        is_silent = np.zeros(len(times), bool)
        for first in range(random.integers(15, 30), intervals, 40):
            pause = slice(first, first + random.integers(3, 24))
            is_silent[pause] = random.random() < 0.8
            pace[pause] *= random.choice([0, 0, 0.3, 0.7, 1])
        along = np.cumsum(pace) + random.uniform(0, 600)
        for place, delay in enumerate(np.cumsum(random.uniform(0.4, 1.9, 3))):
            x = np.interp(times - delay, times, along) - 8 * place
            track = np.zeros((len(times), axes))
            track[:, 0], track[:, 1] = x, 120 * np.sin(x / 130)
            track += random.normal(0, 2, track.shape) + np.array([0, 0, 6e6])[:axes]
            if place and party < 2:
                copied = slice(random.integers(intervals) if party else None)
                track[copied] = scene[f"p{party}-0"][copied]
            first = random.integers(intervals)
            track[first : first + random.integers(1, 9), 1] += random.choice([250, 1500, np.nan])
            # The trackers of one column do not fall asleep and wake at the same moment.
            track[np.roll(is_silent, random.integers(3))] = np.nan
            scene[f"p{party}-{place}"] = track
    first = random.integers(intervals)
    for track in scene.values():
        track[first : first + 8] = np.nan
    return scene


def with_sparse_fixes(scene, every=3):
    """Each object keeps one position in `every`, at its own phase, and goes straight between."""
    sparse = {}
    for number, (name, track) in enumerate(scene.items()):
        times = np.arange(len(track))
        kept = times[number % every :: every]
        sparse[name] = np.column_stack([np.interp(times, kept, axis[kept]) for axis in track.T])
    return sparse


def milling_crowd(seed, objects, size, intervals, speed=60.0):
    """Objects that cross the origin eastwards in a box of `size`, each drifting in its own way.

    Some swerve or fall silent for a moment. The first six are one object under six ids, so they
    agree equally well with everyone.
    """
    random = np.random.default_rng(seed)
    shape = objects, intervals + 1
    steps = random.normal(0, 2, (*shape, 2)) + random.normal(0, 3, (objects, 1, 2))
    steps[..., 0] += speed * random.uniform(0.9, 1.1, intervals + 1)
    places = random.uniform(-0.5, 0.5, (objects, 1, 2)) * size
    tracks = places + np.cumsum(steps, axis=1)
    tracks[..., 0] -= speed * intervals / 2
    tracks[random.random(shape) < 0.02] += [0, 0.7 * speed]
    tracks[random.random(shape) < 0.01] = np.nan
    tracks[:6] = tracks[0]
    return {f"c{number:04}": track for number, track in enumerate(tracks)}


def on_globe(scene, latitude, longitude):
    """A planar scene on the ground around this place, as seen from the earth's centre."""
    lat, lon = np.radians([latitude, longitude])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    north = np.cross(up, east)
    return {
        name: 6.371e6 * up + track[:, :1] * east + track[:, 1:] * north
        for name, track in scene.items()
    }


def intervals_of(scene, codes=None):
    """The arguments of `update` for each interval with segments, and the name of each code."""
    names = sorted(scene)
    codes = np.arange(len(names)) if codes is None else np.asarray(codes)
    rank = np.zeros(codes.max() + 1, np.int64)
    rank[codes] = np.arange(len(names))
    tracks, objects = np.stack([scene[name] for name in names])[np.argsort(codes)], np.sort(codes)
    clusterer, steps = StreamClusterer(RULES["eps"]), []
    for interval in range(tracks.shape[1] - 1):
        here = ~np.isnan(tracks[:, interval : interval + 2]).any(axis=(1, 2))
        if here.any():
            moves = objects[here], tracks[here, interval], tracks[here, interval + 1]
            snapshot = clusterer.update(*moves, interval=interval).snapshot
            steps.append((Segments(interval, *moves), snapshot.labels, rank))
    return steps, dict(zip(codes.tolist(), names, strict=True))


def unpack(convoys, names):
    """A dict for each convoy, which mentions no code."""

    def split(counts, *columns):
        entries = zip(*(each.tolist() for each in columns), strict=True)
        return [list(itertools.islice(entries, count)) for count in counts]

    c = convoys
    stays = split(c.member_counts, c.members, c.joined, c.left)
    details = split(c.member_counts, c.members, c.joined, c.reasons, c.driven, c.lead)
    absences = split(c.absence_counts, c.absent, c.absent_from, c.absent_until, c.absent_apart)
    paths = split(c.path_counts, c.path_x, c.path_y, c.path_z)
    return [
        {
            "id": c.ids[row],
            "start": c.start[row],
            "end": c.end[row],
            "stays": {(names[o], a, None if b == STILL_THERE else b) for o, a, b in stays[row]},
            "absences": {(names[one], *rest) for one, *rest in absences[row]},
            "details": {(names[o], a): (REASONS[why], *rest) for o, a, why, *rest in details[row]},
            "twins": bool(c.twins[row]),
            "merged_into": c.merged_into[row],
            "members": "".join(sorted({names[one] for one, _, _ in stays[row]})),
            "distance": c.distance[row],
            "path": paths[row],
            "unlisted": (c.unlisted_members[row], c.unlisted_absences[row]),
        }
        for row in range(len(c))
    ]


def follow(scene, rules=None, codes=None, between=lambda tracker, interval: tracker):
    """Each (event, interval, convoy) until all have ended. `between` may swap the tracker."""
    steps, names = intervals_of(scene, codes)
    return follow_steps(steps, names, rules or rules_with(), between)


def updates_of(steps, rules, between=lambda tracker, interval: tracker):
    tracker, updates = ConvoyTracker(rules), []
    for step in steps:
        updates += tracker.advance_to(step[0].interval)
        updates.append(tracker.update(*step))
        tracker = between(tracker, step[0].interval)
    return updates + tracker.advance_to(10**15)


def member_events(updates, names):
    """Each (interval, convoy, member, since, reason). One that joins has no reason."""
    return [
        (update.interval, convoy, names[code], since, REASONS[reason])
        for update in updates
        for changes in (update.left, update.joined)
        for convoy, code, since, reason in zip(
            *(each.tolist() for each in changes[:4]), strict=True
        )
    ]


def follow_steps(steps, names, rules, between):
    return [
        (kind, update.interval, convoy)
        for update in updates_of(steps, rules, between)
        for kind in ("ended", "started")
        for convoy in unpack(getattr(update, kind), names)
    ]


def ended(scene, **changes):
    events = follow(scene, rules_with(**changes))
    return sorted((each for kind, _, each in events if kind == "ended"), key=lambda c: c["id"])
