"""A real hour of AIS reports, against the reference."""

import numpy as np
import pytest

from tests.scenes import clusters_by_id, harbor_rows, reference_clusters

SETTINGS = {"eps": 300, "interval_seconds": 60, "max_gap_seconds": 240, "coordinates": "wgs84"}
YEAR = 365 * 86400


@pytest.fixture(scope="module")
def harbor(shared_data):
    rows = harbor_rows(shared_data)
    return rows, *reference_clusters(rows, 300, 60, 240)


def shuffled(rows):
    """Each fix is delayed by up to the lateness bound. Repeats keep their order."""
    random, delays = np.random.default_rng(0), {}
    for row in rows:
        delays.setdefault((row["id"], row["time"]), random.uniform(0, 60))
    return sorted(rows, key=lambda row: row["time"] + delays[row["id"], row["time"]])


def test_the_reference_has_the_known_figures(harbor):
    _, clusters, scene = harbor
    counts = [len(each) for each in clusters.values()]
    assert (len(scene), sum(map(len, scene.values())), counts[4], counts[-1]) == (59, 12890, 42, 17)


@pytest.mark.parametrize("variant", ["as it is", "across the antimeridian", "a year ahead"])
def test_small_shuffled_batches_give_the_reference_s_clusters_and_ids(harbor, new_stream, variant):
    rows, expected, scene = harbor
    rows = shuffled(rows)
    if variant == "across the antimeridian":
        rows = [row | {"lon": (row["lon"] + 254.03 + 180) % 360 - 180} for row in rows]
        assert 0.2 < np.mean([row["lon"] > 0 for row in rows]) < 0.8
    stream = new_stream(**SETTINGS)
    for first in range(0, len(rows), 40):
        if variant == "a year ahead":
            stream.post([rows[first] | {"id": "wrong", "time": rows[first]["time"] + YEAR + first}])
        stream.post(rows[first : first + 40])
    warning = stream.flush()["warning"]

    history = stream.all("/history", limit=25)
    assert clusters_by_id(history) == expected
    for each in history:
        clustered = [name for cluster in each["clusters"] for name in cluster["members"]]
        assert sorted(clustered + each["outliers"]) == sorted(scene[each["interval"]["index"]])
    assert stream.rejected_counts() == {"duplicate": 2}
    assert ("'wrong'" in warning) if variant == "a year ahead" else warning is None
