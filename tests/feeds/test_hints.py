"""An empty answer says why, and whatever it tells the user to try finds something."""

import json
import re
import shlex

import httpx
import pytest

from tests.feeds.roads import every, pair, swerve, track
from tests.processes import Service
from tests.streams import Stream, drive, iso, members

CLUSTER = "cluster feed.csv --preset road"


def finds_something(document):
    parts = document.get("ranges", [document])
    return any(each.get("clusters") or each.get("convoys") for each in parts)


def follow(api, hint):
    """The answers to the requests in a hint."""
    requests = re.findall(r"(GET|POST) (/v1/\S+)(?: ({.*}))?$", hint, re.MULTILINE)
    assert requests, hint
    return [
        api.request(method, path, content=body).raise_for_status().json()
        for method, path, body in requests
    ]


def run_all(stc, text, tmp_path):
    """The results of the commands in a text."""
    commands = re.findall(r": stc ((?:cluster|convoys) .*)$", text, re.MULTILINE)
    assert commands, text
    for command in commands:
        stc("", *shlex.split(command), "--out", "hinted.json")
        yield json.loads((tmp_path / "hinted.json").read_text())


def part_of_the_way():
    rows = pair(every(10, 2400))
    for row in rows[-120:]:
        row["lat"] += (row["time"] - rows[-120]["time"]) / 1e4
    return rows


STAGGERED = track("a", every(10)) + track("b", every(10), 10, delay=3)
QUESTIONS = {
    "strict": (STAGGERED, {"absences": "strict"}, "--absences strict", "very same intervals"),
    "too large": (pair(), {"min_size": 3}, "--min-size 3", "No group ever had 3 members"),
    "a detour": (swerve(pair(), "a", 300, -200), {}, "", "which stabilization forgives"),
    "part of the way": (part_of_the_way(), {}, "", "some did for a part of it"),
    "all at once": (
        part_of_the_way()[1:],
        {"min_size": 5, "absences": "strict"},
        "--min-size 5 --absences strict",
        "5 members. No group stayed together",
    ),
}


@pytest.mark.parametrize(("rows", "query", "flags", "cause"), QUESTIONS.values(), ids=QUESTIONS)
def test_the_hint_names_the_cause_and_a_question_that_works(
    both, tmp_path, rows, query, flags, cause
):
    feed = both(rows)
    stream = feed.stream
    assert cause in stream.get("/trajectories", **query)["hint"]
    for answer in (
        stream.get("/trajectories", **query),
        stream.raw("/trajectories", format="geojson", **query).json(),
        stream.get("/subtrajectories", window=500, step=7, **query),
        stream.stabilize(regroup=False, **query),
    ):
        assert all(map(finds_something, follow(stream.api, answer["hint"])))
    for more in "", "--stabilize --no-regroup", "--window 500":
        found, ran = feed.file_result(f"{CLUSTER} {flags} {more}")
        assert found["hint"] in ran.err
        assert all(map(finds_something, run_all(feed.run, ran.err, tmp_path)))


def test_an_answer_with_clusters_has_no_hint(both):
    feed = both(pair())
    answers = [feed.stream.get(route) for route in ("/trajectories", "/clusters", "/convoys")]
    assert not any(each.get("hint") for each in [*answers, feed.file_result(CLUSTER)[0]])


def test_before_anything_has_closed_the_hint_is_to_flush(road):
    stream = road()
    assert "Waiting for: a first fix" in stream.get("/trajectories")["hint"]
    stream.post(pair(every(10, 50)))
    assert stream.get("/convoys")["hint"] == stream.stabilize()["hint"]
    follow(stream.api, stream.stabilize()["hint"])
    assert stream.stabilize()["clusters"]


def test_a_range_outside_the_history(both):
    stream = both(pair()).stream
    hint = stream.get("/trajectories", to=iso(-100))["hint"]
    assert f"runs from {iso(0)} to {iso(1200)}" in hint
    assert all(map(finds_something, follow(stream.api, hint)))


@pytest.mark.parametrize(
    ("rows", "settings", "cause"),
    [
        (
            pair(every(300, 7200)),
            {},
            '{"interval_seconds": 300, "max_gap_seconds": 1200, "eps": 1800, ',
        ),
        (pair(), {"linkage": "dbscan", "min_lines": 3}, "no 3 objects (min_lines)"),
        (pair(), {"interval_seconds": 3600}, "span no whole interval of 60 min"),
        (track("a", every(10)) + track("b", every(10), delay=5000), {}, "has two objects"),
        (pair(speed=0), {"min_speed": 1}, "slower than min_speed"),
        (track("a", every(10)) + track("b", every(10), 900), {}, "/suggestion"),
        (pair(), {"eps": 0.001}, "looks like degrees"),
        (pair(accuracy=2000), {}, "242 rows were not used"),
    ],
)
def test_where_no_question_helps_the_hint_is_about_the_settings(both, rows, settings, cause):
    assert cause in both(rows, **settings).stream.get("/trajectories")["hint"]


def test_an_empty_interval_and_an_empty_list_of_convoys_point_to_what_there_is(both, tmp_path):
    feed = both(part_of_the_way())
    for answer in feed.stream.get("/clusters"), feed.stream.get("/convoys", min_size=9):
        assert all(map(finds_something, follow(feed.stream.api, answer["hint"])))
    ran = feed.run("convoys feed.csv --preset road --from -1m")
    assert all(map(finds_something, run_all(feed.run, ran.err, tmp_path)))

    stream = both(pair(speed=0)).stream
    hint = stream.get("/convoys")["hint"]
    assert "travel within 50 m" in hint
    clusters, suggestion = follow(stream.api, hint)
    assert (bool(clusters["clusters"]), "reasons" in suggestion) == (True, True)


def test_groups_that_move_go_before_those_that_stand(both):
    """Two stand side by side for 400 s, and two others drive together for only 70 s."""
    parked = track("p", every(10), 900, 0) + track("q", every(10, 400), 910, 0)
    stream = both(parked + track("a", every(10)) + track("b", every(10, 70), 10)).stream
    (answer,) = follow(stream.api, stream.get("/trajectories", absences="strict")["hint"])
    assert ["a", "b"] in members(answer["ranges"][0])
    assert "stand still" in both(parked).stream.get("/trajectories")["hint"]


def test_the_hint_keeps_within_the_limit_on_windows(tmp_path):
    lanes = {"a": [0] * 60, "b": [1] * 15 + [90] * 45}
    with (
        Service(tmp_path, STC_MAX_WINDOWS="3") as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream = Stream(api).create()
        stream.post(drive(lanes), flush=True)
        assert all(map(finds_something, follow(api, stream.get("/trajectories")["hint"])))


def test_outliers_that_cannot_be_weighed_each_get_their_own_facts(both):
    loner, guest = track("loner", every(10), 900), track("guest", range(0, 101, 10), 20)
    decisions = both(track("a", every(10)) + loner + guest).stream.stabilize()["decisions"]
    assert [each["reason"].partition(". ")[0] for each in decisions] == [
        "Stays out: a took part in 120 of 120 intervals, and was in company in 10 of them, "
        "last with guest",
        "Stays out: guest took part in 10 of 120 intervals, and was in company in 10 of them, "
        "last with a",
        "Stays out: loner took part in 120 of 120 intervals, and was always alone",
    ]


@pytest.mark.parametrize("name", ["austin", "harbor", "liverpool", "geolife"])
def test_what_inspect_says_to_try_works(stc, shared_data, tmp_path, name):
    said = stc("inspect", shared_data / "fleets" / f"{name}.csv").out
    assert all(map(finds_something, run_all(stc, said, tmp_path)))
