"""Seeded movement for property tests, and what the reference makes of it."""

import csv
from datetime import UTC, datetime

import numpy as np

from tests import naive


def wandering_tracks(seed, objects=18, intervals=12, axes=2, absent=0.04):
    """[object, boundary, axis]: groups that drift past each other, with detours and dropouts."""
    random = np.random.default_rng(seed)
    groups = random.uniform(0, 22, (5, 1, axes)) + random.normal(
        0, 0.8, (5, intervals + 1, axes)
    ).cumsum(1)
    tracks = groups[random.integers(5, size=objects)] + random.normal(0, 1, (objects, 1, axes))
    tracks += random.normal(0, 0.3, tracks.shape)
    tracks += (random.random((objects, intervals + 1, 1)) < 0.04) * random.normal(
        0, 12, tracks.shape
    )
    tracks[random.random(tracks.shape[:2]) < absent * random.integers(2)] = np.nan
    return tracks


def fixes_of(tracks, name=int):
    """(object, boundary, point) for every position."""
    return [
        (name(one), boundary, point)
        for one, track in enumerate(tracks)
        for boundary, point in enumerate(track)
        if not np.isnan(point).any()
    ]


def scene_of(tracks):
    return naive.scene_of(fixes_of(tracks), 1, 0)


def partition(labels):
    """Sorted clusters of row numbers."""
    return sorted(np.flatnonzero(labels == label).tolist() for label in set(labels[labels >= 0]))


def harbor_rows(shared_data):
    with (shared_data / "fleets" / "harbor.csv").open() as file:
        return [
            {
                "id": row["MMSI"],
                "time": datetime.fromisoformat(row["BaseDateTime"]).replace(tzinfo=UTC).timestamp(),
                "lat": float(row["LAT"]),
                "lon": float(row["LON"]),
            }
            for row in csv.DictReader(file)
        ]


def reference_clusters(rows, eps, interval, max_gap, min_lines=2):
    """{interval: {id: members}} for rows with lat and lon, and the scene."""
    fixes = [(row["id"], row["time"], naive.earth_centred(row["lat"], row["lon"])) for row in rows]
    scene = naive.scene_of(fixes, interval, max_gap)
    return naive.identify(naive.cluster_scene(scene, eps, min_lines)[1]), scene


def clusters_by_id(intervals):
    """The service's history, in the shape of `naive.identify`."""
    return {
        each["interval"]["index"]: {c["id"]: frozenset(c["members"]) for c in each["clusters"]}
        for each in intervals
    }
