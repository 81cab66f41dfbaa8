"""Plain references for laying a trip along a path and for cutting trips, with no engine code."""

import itertools
import math

import numpy as np


def to_segment(point, start, end):
    move = end - start
    share = np.clip((point - start) @ move / (move @ move), 0, 1) if move.any() else 0
    return math.dist(point, start + share * move)


def deviation(track, path):
    """Try every way to give the points segments of the path, in order, and keep the nearest."""
    steps = [0, *map(math.dist, track[:-1], track[1:]), 0]
    weights = np.add(steps[:-1], steps[1:]) / (2 * sum(steps))
    costs = [[to_segment(point, *ends) for ends in itertools.pairwise(path)] for point in track]
    orders = itertools.combinations_with_replacement(range(len(path) - 1), len(track))
    return min(weights @ [row[s] for row, s in zip(costs, order, strict=True)] for order in orders)


def cut(times, points, min_stop, radius, max_gap, turn_length):
    """Give the first and last time of each trip of one object."""
    trips = []
    for run in _between_stops(times, points, min_stop, radius, max_gap):
        turns = [run[place] for place in _turns(points[run], turn_length, 4 * radius)]
        ends = [run[0], *turns, run[-1]]
        for first, last in list(itertools.pairwise(ends)):
            ends += [first + place for place in _laps(points[first : last + 1], 4 * radius)]
        for first, last in itertools.pairwise(sorted(ends)):
            if np.linalg.norm(np.ptp(points[first : last + 1], axis=0)) > 4 * radius:
                trips.append((times[first], times[last]))
    return trips


def _between_stops(times, points, min_stop, radius, max_gap):
    runs, anchor = [[0]], 0
    while anchor < len(times) - 1:
        near = [anchor]
        for row in range(anchor + 1, len(times)):
            if times[row] - times[row - 1] > max_gap:
                break
            if math.dist(points[row], points[anchor]) > radius:
                break
            near.append(row)
        if times[near[-1]] - times[anchor] >= min_stop:
            anchor = near[-1]
            runs.append([anchor])
            continue
        moved = [row for row in near if math.dist(points[row], points[anchor]) > radius / 4]
        following = min([*moved, near[-1] + 1, len(times) - 1])
        for row in range(anchor + 1, following + 1):
            if times[row] - times[row - 1] > max_gap:
                runs.append([])
            runs[-1].append(row)
        anchor = following
    return [run for run in runs if len(run) > 1]


def _turns(points, length, least):
    stations = np.cumsum([0, *map(math.dist, points[:-1], points[1:])])

    def at(station):
        return [np.interp(station, stations, axis) for axis in points.T]

    def opening(station):
        span = min(length, station, stations[-1] - station)
        pairs = [(at(station - way), at(station + way)) for way in span * np.arange(1, 5) / 4]
        reach = sum(math.dist(each, at(station)) for pair in pairs for each in pair)
        if span < min(length, 2 * least) or reach <= 2 * min(least, span):
            return math.inf
        return sum(math.dist(*pair) for pair in pairs) / reach

    openings = [opening(station) for station in stations]
    runs = itertools.groupby(range(len(points)), lambda place: openings[place] < 0.3)
    return [min(run, key=openings.__getitem__) for is_sharp, run in runs if is_sharp]


def _laps(points, least):
    steps = list(map(math.dist, points[:-1], points[1:]))
    away = [math.dist(each, points[0]) for each in points]
    ends = [0]
    for place in range(1, len(points) - 1):
        has_left = max(away[ends[-1] + 1 : place + 1]) > 2 * least
        goes_on = sum(steps[place:]) > 2 * least
        is_back = away[place] <= max(steps[place - 1], steps[place], least) / 2
        if has_left and goes_on and is_back and away[place] == min(away[place - 1 : place + 2]):
            ends.append(place)
    return ends[1:]
