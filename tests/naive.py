"""The paper's algorithms 1 to 6, written plainly and slowly. Shares no code with the product.

A *scene* maps each interval to its segments, {object: (start, end)}. A *history* maps each
interval to its components, a list of frozensets of objects.
"""

import functools
import itertools
import math
from collections import defaultdict
from statistics import fmean

import numpy as np
from scipy.spatial.distance import pdist

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_PANELS = np.concatenate([[0], 4.0 ** np.arange(-14, 1)])
_STEPS = (_PANELS[:-1, None] + np.diff(_PANELS)[:, None] * (_NODES + 1) / 2).ravel()
_STEP_WEIGHTS = (np.diff(_PANELS)[:, None] * _WEIGHTS / 2).ravel()


def distance(a, b):
    """The integral itself, by quadrature that is finest around the closest approach."""
    offset = np.subtract(a[0], b[0])
    drift = np.subtract(a[1], b[1]) - offset
    if not drift.any():
        return math.hypot(*offset)
    closest = min(max(-(offset @ drift) / (drift @ drift), 0), 1)
    total = 0.0
    for reach in (-closest, 1 - closest):
        gaps = offset + (closest + reach * _STEPS)[:, None] * drift
        total += abs(reach) * (np.sqrt((gaps * gaps).sum(axis=1)) @ _STEP_WEIGHTS)
    return float(total)


def earth_centred(lat, lon):
    major, minor = 6378137.0, 6356752.314245179
    reduced = math.atan2(minor * math.sin(math.radians(lat)), major * math.cos(math.radians(lat)))
    across, lon = major * math.cos(reduced), math.radians(lon)
    return across * math.cos(lon), across * math.sin(lon), minor * math.sin(reduced)


def scene_of(fixes, interval, max_gap):
    """`fixes` are (object, time, point). Of two at one instant, the first stands."""
    tracks = defaultdict(dict)
    for name, time, point in fixes:
        tracks[name].setdefault(time, np.array(point, float))
    scene = defaultdict(dict)
    for name, track in tracks.items():
        at = {round(time / interval): point for time, point in track.items() if not time % interval}
        for (early, a), (late, b) in itertools.pairwise(sorted(track.items(), key=lambda f: f[0])):
            if late - early <= max_gap:
                for k in range(math.floor(early / interval) + 1, math.ceil(late / interval)):
                    at[k] = a + (k * interval - early) / (late - early) * (b - a)
        for k in at:
            if k + 1 in at:
                scene[k][name] = at[k], at[k + 1]
    return dict(sorted(scene.items()))


def neighbours_in(segments, eps):
    """Each object's neighbours, itself included."""
    near = {name: {name} for name in segments}
    # Only a shortcut: the mean distance is over 0.4 times the distance at the start.
    may_be_near = pdist(np.atleast_2d([start for start, _ in segments.values()])) <= 3 * eps
    for a, b in itertools.compress(itertools.combinations(segments, 2), may_be_near.tolist()):
        if distance(segments[a], segments[b]) <= eps:
            near[a].add(b)
            near[b].add(a)
    return near


def split(group, near):
    """Algorithm 2."""
    parts, left = [], set(group)
    while left:
        part = {left.pop()}
        while reached := {other for name in part for other in near[name]} & left:
            part |= reached
            left -= reached
        parts.append(frozenset(part))
    return parts


def merge(parts, near):
    """Algorithm 3, until no pair is left to merge."""
    merged = []
    for part in parts:
        reach = set().union(*(near[name] for name in part))
        linked = [other for other in merged if other & reach]
        merged = [other for other in merged if other not in linked] + [part.union(*linked)]
    return merged


def dbscan(segments, near, min_lines):
    cores = {name for name in segments if len(near[name]) >= min_lines}
    parts = [set(part) for part in split(cores, near)]
    for name in sorted(set(segments) - cores):
        if options := [(distance(segments[name], segments[c]), c) for c in near[name] & cores]:
            next(part for part in parts if min(options)[1] in part).add(name)
        else:
            parts.append({name})
    return [frozenset(part) for part in parts]


def cluster_scene(scene, eps, min_lines, linkage="connected"):
    """Algorithm 1. Returns the history, and the same with only the dense components."""
    history, dense = {}, {}
    for k, segments in scene.items():
        near = neighbours_in(segments, eps)
        if linkage == "dbscan":
            history[k] = dbscan(segments, near, min_lines)
        else:
            previous = history.get(k - 1, [])
            parts = [part for group in previous for part in split(group & set(segments), near)]
            newcomers = set(segments).difference(*previous)
            history[k] = merge(parts + [frozenset([name]) for name in newcomers], near)
        dense[k] = [part for part in history[k] if any(len(near[n]) >= min_lines for n in part)]
    return history, dense


def identify(dense):
    """{interval: {id: members}}. New ids go to clusters in order of their smallest member."""
    named, next_id = {}, 1
    for k, clusters in dense.items():
        before, named[k] = named.get(k - 1, {}), {}
        for cluster in sorted(clusters, key=min):
            source = min(before, key=lambda i: (-len(before[i] & cluster), i), default=None)
            old = before.get(source, frozenset())
            if old & cluster and cluster == min(clusters, key=lambda c: (-len(c & old), min(c))):
                named[k][source] = cluster
            else:
                named[k][next_id] = cluster
                next_id += 1
    return named


def events_between(before, after):
    """A set of (type, cluster, objects, related)."""
    events, nothing = set(), frozenset()
    for id_, members in before.items():
        if len(heirs := frozenset(i for i in after if after[i] & members)) > 1:
            events.add(("split", id_, nothing, heirs))
        if id_ not in after:
            events.add(("dissolved", id_, members, nothing))
        elif members - after[id_]:
            events.add(("left", id_, members - after[id_], nothing))
    for id_, members in after.items():
        if len(sources := frozenset(i for i in before if before[i] & members)) > 1:
            events.add(("merged", id_, nothing, sources))
        if id_ not in before:
            events.add(("formed", id_, members, nothing))
        elif members - before[id_]:
            events.add(("joined", id_, members - before[id_], nothing))
    return events


def component_of(name, components):
    return next((part for part in components if name in part), None)


def whole_trajectories(history, intervals, min_size):
    """Algorithm 4. Returns sorted clusters, and outliers."""
    chosen = [history.get(k, []) for k in intervals]
    names = sorted({name for components in chosen for part in components for name in part})
    places = {name: [component_of(name, components) for components in chosen] for name in names}
    together = {a: {b for b in names if places[a] == places[b]} for a in names}
    classes = sorted(sorted(part) for part in split(names, together))
    clusters = [members for members in classes if len(members) >= min_size]
    return clusters, sorted(set(names).difference(*clusters))


def forgiving_trajectories(history, intervals, min_size):
    """As `whole_trajectories`, with absences forgiven."""
    places = defaultdict(dict)
    for k in intervals:
        for part in history.get(k, []):
            for name in part:
                places[name][k] = part

    def shared(a, b):
        return places[a].keys() & places[b].keys()

    @functools.cache
    def conflict(a, b):
        return any(places[a][k] != places[b][k] for k in shared(a, b))

    groups = {name: {name} for name in places}
    pairs = itertools.combinations(sorted(places), 2)
    for a, b in sorted(pairs, key=lambda pair: (-len(shared(*pair)), pair)):
        overlap = 2 * len(shared(a, b)) >= len(places[a].keys() | places[b].keys())
        if overlap and not any(conflict(x, y) for x in groups[a] for y in groups[b]):
            united = groups[a] | groups[b]
            groups.update(dict.fromkeys(united, united))
    classes = {tuple(sorted(members)) for members in groups.values()}
    clusters = sorted(list(members) for members in classes if len(members) >= min_size)
    return clusters, sorted(set(places).difference(*clusters))


def sub_trajectories(first, stop, window, step, cluster_window):
    """Algorithm 5. Returns [first, stop, result] ranges; `cluster_window` takes a `range`."""
    starts = list(range(first, stop - window + 1, step))
    if not starts or starts[-1] + window < stop:
        starts.append(max(first, stop - window))
    ranges = []
    for start in starts:
        end = min(start + window, stop)
        result = cluster_window(range(start, end))
        if ranges and ranges[-1][1] >= start and ranges[-1][2] == result:
            ranges[-1][1] = end
        else:
            ranges.append([start, end, result])
    return ranges


class Stabilization:
    """Algorithm 6, over some intervals of a scene."""

    def __init__(self, scene, history, intervals, eps, forgiving=False, ceiling=math.inf):
        self.ceiling = ceiling
        self.scene = {k: scene[k] for k in intervals if k in scene}
        has_absences = len({frozenset(segments) for segments in self.scene.values()}) > 1
        self.discounts_chains = forgiving and has_absences
        self.history, self.eps, self.known = history, eps, {}

    def distances(self, a, b):
        if (a, b) not in self.known:
            both = {k: s for k, s in self.scene.items() if a in s and b in s}
            self.known[a, b] = self.known[b, a] = {k: distance(s[a], s[b]) for k, s in both.items()}
        return self.known[a, b]

    def mean(self, a, b):
        either = sum(a in segments or b in segments for segments in self.scene.values())
        shared = self.distances(a, b)
        return fmean(shared.values()) if shared and 2 * len(shared) >= either else math.inf

    def mean_to(self, name, members):
        means = [self.mean(name, other) for other in members if other != name]
        return fmean(finite) if (finite := [m for m in means if m < math.inf]) else math.inf

    def nearest_cluster(self, name, clusters):
        options = [
            (self.mean(name, m), m, c) for c, members in enumerate(clusters) for m in members
        ]
        return min(options)[2] if options and min(options)[0] < math.inf else None

    def mu_min(self, candidates, members):
        greatest = []
        for name, member in itertools.product(candidates, members):
            if self.mean(name, member) < math.inf:
                modified = []
                for k, apart in self.distances(name, member).items():
                    nearest = min(self.distances(name, m).get(k, math.inf) for m in members)
                    is_chained = self.discounts_chains and nearest > self.eps
                    if is_chained or member not in component_of(name, self.history[k]):
                        apart -= nearest - self.eps
                    modified.append(apart)
                greatest.append(max(modified))
        return min(max(self.eps, min(greatest, default=self.eps)), self.ceiling)

    def thresholds(self, names, clusters):
        nearest = {name: self.nearest_cluster(name, clusters) for name in names}
        return [
            self.mu_min([name for name in names if nearest[name] == c], members)
            for c, members in enumerate(clusters)
        ]

    def passes(self, name, members, mu):
        for member in members:
            apart = self.distances(name, member).values()
            lmd, rmd = sum(mu - d for d in apart if d < mu), sum(d - mu for d in apart if d > mu)
            if self.mean(name, member) < math.inf and lmd > rmd:
                return True
        return False

    def silhouettes(self, groups, others):
        total = 0
        for group in groups:
            for name in group:
                rivals = [g for g in groups if g is not group] + others
                within = self.mean_to(name, group)
                between = min((self.mean_to(name, g) for g in rivals), default=math.inf)
                if 0 < max(within, between) < math.inf:
                    total += (between - within) / max(within, between)
        return total

    def regroup(self, clusters, outliers, min_size):
        """Returns sorted clusters, and outliers."""
        limit = min(self.eps, self.ceiling)
        near = {a: {b for b in outliers if self.mean(a, b) < limit} for a in outliers}
        new = [sorted(part) for part in split(outliers, near) if len(part) >= min_size]
        return sorted(clusters + new), sorted(set(outliers).difference(*new))

    def run(self, clusters, outliers, bridges="best", reunite=False):
        """Returns sorted clusters, and outliers."""
        thresholds = self.thresholds(outliers, clusters)
        links = {name: set(members) for members in clusters for name in members}

        def link(name, member):
            links.setdefault(name, set()).add(member)
            links[member].add(name)

        for name in outliers:
            passed = [
                m for m, mu in zip(clusters, thresholds, strict=True) if self.passes(name, m, mu)
            ]
            if passed:
                best = min(passed, key=lambda members: self.mean_to(name, members))
                apart = [[*members, name] if members is best else members for members in passed]
                others = [members for members in clusters if members not in passed]
                united = [list(itertools.chain(*apart))]
                unite = bridges == "merge" and (
                    self.silhouettes(united, others) > self.silhouettes(apart, others)
                )
                for members in passed if unite else [best]:
                    link(name, members[0])

        by_size = sorted(clusters, key=lambda members: -len(members)) if reunite else []
        for place, small in enumerate(by_size):
            larger = by_size[:place]
            for c, mu in enumerate(self.thresholds(small, larger)):
                own = [name for name in small if self.nearest_cluster(name, larger) == c]
                if 2 * sum(self.passes(name, larger[c], mu) for name in own) > len(small):
                    link(small[0], larger[c][0])
        joined = sorted(sorted(part) for part in split(links, links))
        return joined, [name for name in outliers if name not in links]
