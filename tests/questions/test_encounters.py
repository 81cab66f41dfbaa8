import json
import math
import random
from pathlib import Path

import httpx
import numpy as np
import pytest

from tests import naive, scenes
from tests.processes import Service, eventually
from tests.questions.answers import assert_same_encounters, seconds, table
from tests.questions.naive_encounters import encounters_in
from tests.streams import T0, Stream, drive, fix, iso, problem


def wanderers(seed, intervals=150):
    """(Rows, the reference's scene.) Groups mingle in a small square, and fixes are lost."""
    tracks = scenes.wandering_tracks(seed, 14, intervals, absent=0.05)
    tracks = 25 - abs(tracks % 50 - 25)
    rows = [fix(name, 10 * k, *point.tolist()) for name, k, point in scenes.fixes_of(tracks, str)]
    random.Random(seed).shuffle(rows)
    return rows, naive.scene_of([(r["id"], r["time"], (r["x"], r["y"])) for r in rows], 10, 10)


@pytest.mark.parametrize(("seed", "within", "max_break"), [(1, 5, 0), (2, 3, 25), (3, 9, 900)])
def test_a_stream_and_a_file_give_the_reference_s_encounters(
    new_stream, stc, write_csv, seed, within, max_break
):
    rows, scene = wanderers(seed)
    stream, expected = new_stream(max_gap_seconds=10), encounters_in(scene, within, 10, max_break)
    stream.post(rows, flush=True)
    asked = {"within": within, "max_break": max_break}
    whole = stream.all("/encounters", **asked)
    assert len(whole) > 50
    assert_same_encounters(whole, expected)
    assert stream.all("/encounters", limit=len(whole) // 13, **asked) == whole

    lines = table(stream.raw("/encounters", format="csv", **asked))
    for line, each in zip(lines, whole, strict=True):
        fields = each | each["center"] | dict(zip(["id", "other_id"], each["members"], strict=True))
        fields |= {f"place_{axis}": value for axis, value in each["place"].items()}
        assert all(type(fields[k])(c) == fields[k] for k, c in line.items() if c and k != "twins")

    file = write_csv("fleet.csv", "id,time,x,y", (row.values() for row in rows))
    flags = f"--x x --y y --interval 10 --gap 10 --within {within} --max-break {max_break}"
    stc(f"encounters --out found.json {flags}", file)
    assert json.loads(Path("found.json").read_text())["encounters"] == whole

    part = {k: segments for k, segments in scene.items() if T0 + 205 <= 10 * k <= T0 + 890}
    found = stream.all("/encounters", **asked, **{"from": iso(205), "to": iso(900)})
    assert_same_encounters(found, encounters_in(part, within, 10, max_break))


def test_filters_leave_out_whole_encounters_or_the_intervals_that_do_not_count(new_stream):
    rows, scene = wanderers(4)

    def route_of(name, time):
        return str((int(name) + (time - T0) // 500 * (int(name) < 4)) % 3)

    def routes_in(each):
        times = range(int(each["start"]), int(each["end"]), 10)
        return [[route_of(name, time) for name in each["members"]] for time in times]

    def is_in_box(each):
        moves = (scene[k][name] for k in each["intervals"] for name in each["members"])
        return any(point[0] <= 4 for move in moves for point in move)

    stream, everything = new_stream(max_gap_seconds=10), encounters_in(scene, 5, 10)
    stream.post([r | {"attributes": {"route": route_of(r["id"], r["time"])}} for r in rows], True)
    for query, passes in [
        ({"object": ["3", "7"]}, lambda each: {"3", "7"} & set(each["members"])),
        ({"object": [*"12378"]}, lambda each: {*"12378"} & set(each["members"])),
        ({"object": "3", "max_others": 1}, lambda e: "3" in e["members"] and e["others"] <= 1),
        ({"where": "route:1"}, lambda each: any("1" in both for both in routes_in(each))),
        ({"bbox": "-99,-99,4,99"}, is_in_box),
        ({"min_duration": 50, "max_others": 2}, lambda e: e["duration"] >= 50 and e["others"] <= 2),
        ({"max_others": 0}, lambda each: each["others"] == 0),
        ({"max_others": 1.5}, lambda each: each["others"] <= 1.5),
        (
            {"max_duration": 40, "min_distance": 3},
            lambda e: e["duration"] <= 40 and e["distance"] >= 3,
        ),
        ({"min_mean_speed": 0.13, "max_mean_speed": 0.4}, lambda e: 0.13 <= e["speed"] <= 0.4),
        ({"min_speed": 0.13, "max_speed": 0.4}, lambda each: 0.13 <= each["speed"] <= 0.4),
    ]:
        expected = list(filter(passes, everything))
        assert 0 < len(expected) < len(everything), query
        assert_same_encounters(stream.all("/encounters", limit=40, **query), expected)

    # These two go interval by interval.
    for query, counts in [
        ({"same": "route"}, lambda k, pair: len({route_of(name, 10 * k) for name in pair}) == 1),
        ({"moving": 0.13}, lambda k, pair: all(math.dist(*scene[k][n]) >= 1.3 for n in pair)),
    ]:
        expected = encounters_in(scene, 5, 10, 20, counts)
        assert_same_encounters(stream.all("/encounters", limit=40, max_break=20, **query), expected)
        assert len(expected) > 10


def test_vans_that_share_a_crowded_depot_and_then_a_trip_travelled_together(new_stream):
    stream = new_stream()
    parked = [fix(f"p{n}", s, n % 50 / 50, n // 50 / 50) for n in range(1500) for s in (0, 10, 20)]
    leaving = [fix(f"p{n}", s, 5 * s, n // 2 * (s - 20)) for n in range(1500) for s in (30, 40)]
    stream.post(parked + leaving, flush=True)
    assert "moving=1" in problem(stream.raw("/encounters", min_speed=1), 422)
    [trip] = stream.all("/encounters", moving=1, object="p0", within=1)
    assert (trip["members"], trip["start"], trip["end"]) == (["p0", "p1"], iso(20), iso(40))
    assert len(stream.all("/encounters", moving=1, within=1)) == 750


def test_by_pair_sums_up_the_longest_first(new_stream):
    stream = new_stream(max_gap_seconds=10)
    stream.post(wanderers(5)[0], flush=True)
    single = stream.all("/encounters", min_duration=20)
    pairs = stream.all("/encounters", min_duration=20, by="pair", limit=7)
    assert sum(pair["count"] for pair in pairs) == len(single) > len(pairs) > 7
    assert pairs == sorted(pairs, key=lambda pair: (-pair["duration"], pair["members"]))
    for pair in pairs:
        own = [each for each in single if each["members"] == pair["members"]]
        assert (pair["start"], pair["end"]) == (own[0]["start"], own[-1]["end"])
        assert pair["least_distance"] == min(each["least_distance"] for each in own)
        durations = [each["duration"] for each in own]
        mean = np.average([each["mean_distance"] for each in own], weights=durations)
        assert (pair["duration"], pair["mean_distance"]) == (sum(durations), pytest.approx(mean))


def test_the_harbor_from_a_file_from_redis_and_from_the_archive(shared_data, stc, tmp_path):
    rows, file = scenes.harbor_rows(shared_data), shared_data / "fleets" / "harbor.csv"
    fixes = [(r["id"], r["time"], naive.earth_centred(r["lat"], r["lon"])) for r in rows]
    expected = encounters_in(naive.scene_of(fixes, 30, 600), 120, 30)
    stc("encounters --within 120 --interval 30 --gap 600 --out found.json", file)
    assert_same_encounters(json.loads(Path("found.json").read_text())["encounters"], expected)
    with (
        Service(tmp_path, "--hot-seconds", 0) as service,
        httpx.Client(base_url=service.url) as api,
    ):
        settings = {"interval_seconds": 30, "max_gap_seconds": 600, "min_speed": 0.5}
        stream = Stream(api).create(eps=120, coordinates="wgs84", **settings)
        stream.post(rows, flush=True)
        archived = seconds(eventually(lambda: stream.get()["archived_until"]))
        assert expected[0]["start"] < archived < expected[-1]["start"]
        assert_same_encounters(stream.all("/encounters"), expected)


def test_a_crowd_is_refused_and_each_remedy_works(new_stream, stc, write_csv):
    parked = [
        fix(f"p{n}", second, n % 50 / 50, n // 50 / 50) | {"attributes": {"route": n // 2}}
        for n in range(2500)
        for second in (0, 10, 20)
    ]
    rows, stream = parked + drive({"a": [500] * 3, "b": [501] * 3}), new_stream()
    stream.post(rows, flush=True)
    detail = problem(stream.raw("/encounters"), 422)
    for remedy, value, count in [
        ("object", "p7", 2499),
        ("same", "route", 1250),
        ("moving", 0.5, 1),
        ("max_others", 0, 1),
        ("bbox", "0,400,100,600", 1),
        ("within", 0.021, 2 * 49 * 50),
    ]:
        assert remedy in detail
        assert len(stream.all("/encounters", limit=5000, **{remedy: value})) == count
    assert stream.get("/encounters", object="p7")["encounters"][0]["others"] == 2498
    file = write_csv("crowd.csv", "id,time,x,y", ([*row.values()][:4] for row in rows))
    assert "--object ID" in stc("encounters --within 5 --x x --y y", file, status=1).err


def test_an_empty_answer_says_why(new_stream):
    stream = new_stream()
    assert "No interval has closed" in stream.get("/encounters")["hint"]
    stream.post(drive({"a": [0] * 3, "b": [9] * 3}), flush=True)
    assert "larger `within`" in stream.get("/encounters")["hint"]
    assert "none passes" in stream.get("/encounters", within=10, min_duration=99)["hint"]
    assert "Try without" in stream.get("/encounters", within=10, bbox="90,90,99,99")["hint"]
    assert stream.get("/encounters", **{"from": iso(900)})["hint"].endswith("/encounters")
    response = stream.raw("/encounters", same="route", format="csv")
    assert (table(response), "attribute 'route'" in response.headers["hint"]) == ([], True)
