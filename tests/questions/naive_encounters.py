"""Encounters by the definition, pair by pair. It shares no code with the engine."""

import math
import statistics
from collections import defaultdict

import numpy as np

from tests import naive


def encounters_in(scene, within, interval, max_break=0, counts=lambda *_: True):
    """`scene` is that of `naive.scene_of`. Times are seconds, and the order is the route's.

    `counts` is given an interval and a pair.
    """
    contacts = defaultdict(list)
    for k, segments in scene.items():
        near = naive.neighbours_in(segments, within)
        pairs = [(one, other) for one in near for other in near[one] if one < other]
        for a, b in (pair for pair in pairs if counts(k, pair)):
            contacts[a, b].append((k, segments[a], segments[b], len(near[a] | near[b]) - 2))
    found = []
    for members, own in contacts.items():
        runs = [[own[0]]]
        for contact in own[1:]:
            if (contact[0] - runs[-1][-1][0] - 1) * interval > max_break:
                runs.append([])
            runs[-1].append(contact)
        found += [_describe(members, run, interval) for run in runs]
    return sorted(found, key=lambda each: (each["start"], each["members"]))


def _describe(members, run, interval):
    distances = [naive.distance(a, b) for _, a, b, _ in run]
    moves = [segment for _, a, b, _ in run for segment in (a, b)]
    start, end = run[0][0] * interval, (run[-1][0] + 1) * interval
    return {
        "members": list(members),
        "start": start,
        "end": end,
        "duration": end - start,
        "least_distance": min(distances),
        "mean_distance": statistics.mean(distances),
        "speed": statistics.mean(math.dist(*move) for move in moves) / interval,
        "center": np.mean(moves, axis=(0, 1)).tolist(),
        "others": statistics.median(others for *_, others in run),
        "intervals": [k for k, *_ in run],
    }
