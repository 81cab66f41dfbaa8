"""Trackers that are out of phase, drop out, swerve or send a bad fix: over HTTP and in files."""

import time

import pytest

from service.client import Client
from tests.feeds.roads import as_csv, every, pair, swerve, track
from tests.streams import T0, drive, iso, members, problem

CLUSTER, CONVOYS = "cluster feed.csv --preset road", "convoys feed.csv --preset road"


def staggered_fleet():
    return [
        row
        for group in range(5)
        for place in range(3)
        for row in track(f"{group}-{place}", every(10), 900 * group + 8 * place, delay=7 * place)
    ]


def each_drops_out():
    return [
        row
        for van in range(3)
        for row in track(f"v{van}", [s for s in every(10) if s // 100 != 3 * van + 1], 10 * van)
    ]


@pytest.mark.parametrize(
    ("rows", "clusters"),
    [
        (track("a", every(10)) + track("b", every(10), 10, delay=3), [["a", "b"]]),
        (staggered_fleet(), [[f"{group}-{place}" for place in range(3)] for group in range(5)]),
        (each_drops_out(), [["v0", "v1", "v2"]]),
    ],
)
def test_absences_are_forgiven_unless_strictness_is_asked_for(both, rows, clusters):
    feed = both(rows)
    stream, window = feed.stream, {"window": 1000}
    assert members(stream.get("/trajectories")) == members(stream.stabilize()) == clusters
    assert members(stream.get("/subtrajectories", **window)["ranges"][0]) == clusters
    assert members(feed.file_result(CLUSTER)[0]) == clusters
    assert feed.answer["warnings"] == stream.get()["warnings"] == []

    assert members(stream.get("/trajectories", absences="strict")) == []
    assert members(stream.get("/subtrajectories", absences="strict", **window)["ranges"][0]) == []
    assert members(stream.stabilize(absences="strict", regroup=False)) == []
    assert members(feed.file_result(f"{CLUSTER} --absences strict")[0]) == []


@pytest.mark.parametrize(("vans", "swerving"), [(2, 1), (4, 4)])
def test_vans_regroup_where_no_cluster_survives_their_detours(both, vans, swerving):
    names = [f"v{van}" for van in range(vans)]
    rows = [row for van, name in enumerate(names) for row in track(name, every(10), 8 * van)]
    for van in range(swerving):
        swerve(rows, names[van], 100 + 200 * van, -200)
    feed = both(rows)
    assert members(feed.stream.get("/trajectories")) == []
    for found in feed.stream.stabilize(), feed.file_result(f"{CLUSTER} --stabilize")[0]:
        assert members(found) == [names]
        verdicts = [(d["object"], d["joined"], d["regrouped"]) for d in found["decisions"]]
        assert verdicts == [(name, True, True) for name in names]
    assert members(feed.stream.stabilize(regroup=False)) == []
    assert members(feed.file_result(f"{CLUSTER} --stabilize --no-regroup")[0]) == []


def test_the_client_passes_both_options_on(both, service_url):
    rows = swerve(track("a", every(10)) + track("b", every(10), 10, delay=3), "a", 300, -200)
    with Client(service_url) as client:
        stream = client.stream(both(rows).stream.name)
        assert stream.stabilize().clusters
        assert stream.stabilize_windows(200).ranges[0].clusters
        assert not stream.stabilize(regroup=False).clusters
        assert stream.trajectories(start="-5m").clusters
        assert not stream.trajectories(end=iso(200), absences="strict").clusters
        assert not stream.subtrajectories(99, end=iso(200), absences="strict").ranges[0].clusters


def only_convoy(feed, line=CONVOYS):
    (convoy,) = feed.stream.all("/convoys")
    found, ran = feed.file_result(line)
    assert found["convoys"] == [convoy]
    assert (convoy["members"], convoy["start"]) == (["a", "b"], iso(0))
    return convoy, ran.err


def test_one_fix_far_off_is_a_jump(both):
    feed = both(swerve(pair(), "b", 300, 4_000_000))
    convoy, said = only_convoy(feed)
    assert (convoy["end"], convoy["absences"]) == (iso(1200), [])
    assert feed.stream.rejected_counts() == {"jump": 1}
    assert "Skipped 1 row: a jump" in said


def test_coarse_fixes_are_counted_and_left_out(both):
    rows = pair(accuracy=5)
    for row in rows[10:120:20]:
        row.update(accuracy=2200, lat=row["lat"] + 0.007)
    feed = both(rows)
    assert feed.answer["rejected"]["invalid"] == 6
    assert feed.answer["problems"][0]["detail"] == "accuracy is 2200, worse than max_accuracy, 100"
    convoy, said = only_convoy(feed)
    assert (convoy["end"], "Skipped 6 rows: invalid" in said) == (iso(1200), True)


def test_phones_on_one_cell_tower_are_no_cluster(both):
    at_tower = track("p1", every(10), 900, 0, accuracy=2000)
    feed = both(at_tower + [row | {"id": "p2"} for row in at_tower] + track("a", every(10)))
    assert members(feed.stream.get("/trajectories")) == members(feed.file_result(CLUSTER)[0]) == []
    assert members(feed.file_result(f"{CLUSTER} --max-accuracy 0")[0]) == [["p1", "p2"]]


def test_a_row_that_its_source_flags_is_skipped_and_counted(both):
    rows = pair(visible="true")
    for row in rows[30:33]:
        row.update(visible="false", lat=49.0)
    feed = both(rows, max_speed=0)
    assert feed.stream.rejected_counts() == {"invalid": 3}
    convoy, said = only_convoy(feed, f"{CONVOYS} --max-speed 0")
    assert (convoy["absences"], "visible is false" in said) == ([], True)
    assert len(feed.file_result(f"{CONVOYS} --max-speed 0 --keep-flagged")[0]["convoys"]) == 2


def test_trackers_that_sleep_through_a_stop_stay_one_convoy(both):
    rows = [row | {"time": row["time"] + 300 * (row["time"] > T0 + 600)} for row in pair()]
    feed = both(rows)
    assert only_convoy(feed)[0]["end"] == iso(1500)
    assert feed.answer["warnings"] == []
    assert len(feed.file_result(f"{CONVOYS} --no-silent-stops")[0]["convoys"]) == 2


def test_a_summary_tells_the_core_from_those_who_came_for_the_end(both):
    guests = [row for n in range(3) for row in track(f"g{n}", range(3000, 3601, 10), 20 + 9 * n)]
    feed = both(pair(every(10, 3600)) + guests)
    (convoy,) = feed.stream.all("/convoys")
    assert (convoy["size"], convoy["core"]) == (5, ["a", "b"])
    line = feed.run(CONVOYS).out.splitlines()[1]
    assert f"a, b: from {iso(0)} for 60 min" in line
    assert line.endswith("; with g0, g1, g2 for 10 min each")


def test_a_convoy_in_a_silent_feed_turns_quiet_then_inactive_and_resumes_with_it(new_stream):
    stream = new_stream(idle_seconds=0.2, interval_seconds=10, convoy_max_absence_seconds=1)
    lanes = {"a": [0] * 12, "b": [1] * 12}
    stream.post(drive(lanes), flush=True)
    deadline = time.monotonic() + 30
    while (convoy := stream.all("/convoys")[0])["active"] and time.monotonic() < deadline:
        time.sleep(0.1)
    assert (convoy["active"], convoy["quiet"]) == (False, True)
    assert [stay["left"] for stay in convoy["memberships"]] == [iso(110)] * 2
    assert (stream.all("/convoys", active=True), stream.all("/convoys", active=False)) == (
        [],
        [convoy],
    )
    stream.create(idle_seconds=0, convoy_max_absence_seconds=1)
    stream.post(drive(lanes, start=120), flush=True)
    (resumed,) = stream.all("/convoys", active=True)
    assert (resumed["id"], resumed["end"], resumed["quiet"]) == (convoy["id"], iso(230), False)


def test_times_count_back_from_the_last_closed_interval(both):
    feed = both(swerve(pair(), "b", 600, 300))
    stream, back = feed.stream, {"from": "-15m", "to": "-90s"}
    for found in stream.get("/trajectories", **back), stream.stabilize(**back):
        assert (found["from"], found["to"]) == (iso(300), iso(1110))
    for route in "/history", "/events", "/convoys", "/objects/b":
        found = stream.get(route, **back)
        assert found == stream.get(route, **{"from": iso(300), "to": iso(1110)})
        assert next(each for each in found.values() if isinstance(each, list))
    assert stream.get("/clusters", at="-0.25h")["interval"]["start"] == iso(300)
    assert "such as -90s, -15m" in problem(stream.raw("/history", **{"from": "-15 min"}), 422)
    assert feed.file_result(f"{CONVOYS} --from -15m")[0]["convoys"]
    assert not feed.file_result(f"{CONVOYS} --to -1d")[0]["convoys"]


def test_replay_sends_the_accuracy_and_shows_the_streams_warnings(road, stc, service_url, tmp_path):
    rows = pair(accuracy=5) + track("c", every(120), 900) + track("d", [0, 10], accuracy=900)
    (tmp_path / "feed.csv").write_text(as_csv(rows))
    stream = road()
    for _ in range(2):
        said = stc(f"replay feed.csv --url {service_url} --stream {stream.name} --preset road").err
        assert "accuracy is 900, worse than max_accuracy" in said
        assert "too short for c, whose" in said
