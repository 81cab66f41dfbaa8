"""Encounters by the definition, pair by pair. It shares no code with the engine."""

import itertools
import math
import statistics
from collections import defaultdict

import numpy as np

from tests import naive


def encounters_in(
    scene, within, interval, max_break=0, counts=lambda *_: True, measure="mean", headway=None
):
    """`scene` is that of `naive.scene_of`. Times are seconds, and the order is the route's.

    `counts` is given an interval and a pair.
    """
    contacts = defaultdict(list)
    for k, segments in scene.items():
        near = naive.neighbours_in(segments, within)
        for a, b in itertools.combinations(sorted(segments), 2):
            following = None
            if headway:
                following = _following(scene, k, a, b, within, headway / interval)
                is_near = following is not None
            elif measure == "closest":
                is_near = _closest(segments[a], segments[b])[0] <= within
            else:
                is_near = b in near[a]
            if is_near and counts(k, (a, b)):
                others = len({*near[a], *near[b]} - {a, b})
                contacts[a, b].append((k, segments[a], segments[b], following, others))
    found = []
    for members, own in contacts.items():
        runs = [[own[0]]]
        for contact in own[1:]:
            if (contact[0] - runs[-1][-1][0] - 1) * interval > max_break:
                runs.append([])
            runs[-1].append(contact)
        found += [_describe(members, run, interval) for run in runs]
    return sorted(found, key=lambda each: (each["start"], each["members"]))


def _between(move, share):
    return [a + share * (b - a) for a, b in zip(*move, strict=True)]


def _step(move):
    return [b - a for a, b in zip(*move, strict=True)]


def _dot(one, other):
    return sum(a * b for a, b in zip(one, other, strict=True))


def _closest(one, other, first=0, last=1):
    """(The least distance, its share of the interval.) The square of the distance is a parabola."""
    offset, drift = _step((one[0], other[0])), _step((_step(one), _step(other)))
    vertex = -_dot(offset, drift) / _dot(drift, drift) if any(drift) else first
    shares = [first, last, *([vertex] if first < vertex < last else [])]
    return min((math.dist(_between(one, s), _between(other, s)), s) for s in shares)


def _following(scene, k, a, b, within, headway):
    """(The leader, the lag in intervals), or None."""
    matches = []
    for follower, leader in (a, b), (b, a):
        own = scene[k][follower]
        for then in range(math.floor(k + 0.5 - headway), k + 1):
            theirs = scene.get(then, {}).get(leader)
            if theirs is None or not math.dist(*own) or not math.dist(*theirs):
                continue
            cosine = _dot(_step(own), _step(theirs)) / math.dist(*own) / math.dist(*theirs)
            shares = max(0, k + 0.5 - headway - then), min(1, k + 0.5 - then)
            distance, share = _closest([_between(own, 0.5)] * 2, theirs, *shares)
            if cosine >= math.cos(math.radians(60)) and distance <= within:
                matches.append((distance, k + 0.5 - then - share, leader))
    return min(matches)[:0:-1] if matches else None


def _describe(members, run, interval):
    distances = [naive.distance(a, b) for _, a, b, *_ in run]
    moves = driven = [segment for _, a, b, *_ in run for segment in (a, b)]
    closest, k, share, move = min(
        (_closest(a, b)[0], k, _closest(a, b)[1], a) for k, a, b, *_ in run
    )
    leader = mean_headway = None
    if run[0][3]:
        driven = []
        for _, a, b, (ahead, lag), _ in run:
            driven += [b if ahead == members[0] else a] * 2 if lag else [a, b]
        lags = [following for *_, following, _ in run]
        leads = [sum(lag for ahead, lag in lags if ahead == name) for name in members]
        leader = members[leads.index(max(leads))] if abs(leads[0] - leads[1]) > 1e-9 else None
        mean_headway = statistics.mean(lag for _, lag in lags) * interval
    speed = statistics.mean(math.dist(*move) for move in driven) / interval
    start, end = run[0][0] * interval, (run[-1][0] + 1) * interval
    return {
        "members": list(members),
        "start": start,
        "end": end,
        "duration": end - start,
        "least_distance": min(distances),
        "mean_distance": statistics.mean(distances),
        "speed": speed,
        "distance": speed * interval * len(run),
        "closest": closest,
        "closest_time": (k + share) * interval,
        "place": _between(move, share),
        "leader": leader,
        "mean_headway": mean_headway,
        "center": np.mean(moves, axis=(0, 1)).tolist(),
        "others": statistics.median(others for *_, others in run),
        "intervals": [k for k, *_ in run],
    }
