"""However fixes are batched and ordered, the result is that of one sorted batch."""

import numpy as np
import pytest

from tests import naive
from tests.scenes import clusters_by_id, fixes_of, wandering_tracks
from tests.streams import T0, fix, iso, members


def ragged_rows(seed):
    """Fixes at uneven times, some far apart."""
    random = np.random.default_rng(seed)
    tracks = wandering_tracks(seed, intervals=30, absent=0.2)
    return [
        fix(name, 7 * step + int(random.integers(7)), *point.tolist())
        for name, step, point in fixes_of(tracks, str)
    ]


def post_in_pieces(stream, rows, seed, lateness=10):
    random = np.random.default_rng(seed)
    rows = sorted(rows, key=lambda row: row["time"] + random.uniform(0, lateness))
    while rows:
        size = random.integers(1, 30)
        stream.post(rows[:size])
        rows = rows[size:]
    stream.flush()


@pytest.mark.parametrize("seed", range(6))
def test_history_and_events_match_the_reference(new_stream, seed):
    rows, linkage = ragged_rows(seed), ["connected", "dbscan"][seed % 2]
    stream = new_stream(eps=2.5, min_lines=3, max_gap_seconds=15, linkage=linkage)
    post_in_pieces(stream, rows, seed)
    scene = naive.scene_of([(r["id"], r["time"], (r["x"], r["y"])) for r in rows], 10, 15)
    components, dense = naive.cluster_scene(scene, 2.5, 3, linkage)
    expected = naive.identify(dense)

    history, events = stream.all("/history", limit=7), stream.all("/events", limit=5)
    assert clusters_by_id(history) == expected
    for each in history:
        rest = set(components[each["interval"]["index"]]) - set(dense[each["interval"]["index"]])
        assert each["low_density"] == sorted(sorted(part) for part in rest if len(part) > 1)
        assert each["outliers"] == sorted(min(part) for part in rest if len(part) == 1)

    rebuilt = {}
    for interval, clusters in expected.items():
        for event in (event for event in events if event["interval"] == interval):
            if event["type"] in ("formed", "joined", "left", "dissolved"):
                rebuilt[event["cluster"]] = rebuilt.get(event["cluster"], set()) ^ set(
                    event["objects"]
                )
        assert {id_: names for id_, names in rebuilt.items() if names} == clusters


@pytest.mark.parametrize("seed", range(6))
def test_batching_changes_nothing_with_speed_filters_on(new_stream, seed):
    settings = {"eps": 2.5, "max_speed": 1.0, "min_speed": 0.05, "max_gap_seconds": 30}
    at_once, in_pieces = new_stream(**settings), new_stream(**settings)
    at_once.post(ragged_rows(seed), flush=True)
    post_in_pieces(in_pieces, ragged_rows(seed), seed)
    assert in_pieces.results() == at_once.results()
    assert in_pieces.rejected_counts() == at_once.rejected_counts() != {}
    assert any(each["stationary"] for each in at_once.all("/history"))


@pytest.mark.parametrize("strict", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_ranges_windows_and_their_stabilization_match_the_reference(new_stream, seed, strict):
    tracks = wandering_tracks(seed, objects=12, intervals=20)
    tracks[:, 7 : 7 + 6 * (seed % 2)] = np.nan
    fixes = [(name, T0 + 10 * step, point) for name, step, point in fixes_of(tracks, str)]
    stream = new_stream(eps=2.6, max_gap_seconds=0)
    stream.post([fix(name, time - T0, *point) for name, time, point in fixes], flush=True)
    scene = naive.scene_of(fixes, 10, 0)
    history, _ = naive.cluster_scene(scene, 2.6, 2)

    def plain(intervals):
        rule = naive.whole_trajectories if strict else naive.forgiving_trajectories
        return rule(history, intervals, 2)

    def stabilized(intervals):
        reference = naive.Stabilization(scene, history, intervals, 2.6, forgiving=not strict)
        found = reference.run(*plain(intervals))
        return found if strict else reference.regroup(*found, 2)

    def ranges(document):
        return [
            [each["first_interval"], each["stop_interval"], (members(each), each["outliers"])]
            for each in document.get("ranges", [document])
        ]

    first, between = T0 // 10 + 2, {"from": iso(11), "to": T0 + 189}
    whole = range(first, first + 16)
    between |= {"absences": "strict"} if strict else {}
    regroup = {"regroup": False} if strict else {}
    assert ranges(stream.get("/trajectories", **between)) == [[first, whole.stop, plain(whole)]]
    after = stream.stabilize(**between, **regroup)
    assert ranges(after) == [[first, whole.stop, stabilized(whole)]]
    for window, step in (1, 1), (3, 1), (3, 3), (5, 2), (2, 5), (40, 1):
        asked = between | {"window": window, "step": step}
        for found, method in (
            (stream.get("/subtrajectories", **asked), plain),
            (stream.stabilize(**asked, **regroup), stabilized),
        ):
            assert ranges(found) == naive.sub_trajectories(first, whole.stop, window, step, method)
