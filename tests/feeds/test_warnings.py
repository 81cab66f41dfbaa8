"""Files, streams and batch answers warn alike, name the objects, and give a remedy that works."""

import json
import re
import time

import pytest

from service.ingest.kept_warnings import add_warnings, current_warnings
from service.model.settings import StreamSettings
from service.model.times import SECOND
from service.model.warnings.findings import Finding
from service.readers.files import read_files
from service.simulator import simulate_city
from tests.feeds.roads import as_csv, every, pair, track
from tests.streams import T0, members

CONVOYS = "convoys feed.csv --preset road"
WEEKS_1024 = 1024 * 7 * 86400


def named(warnings):
    return {each["code"]: each["objects"] for each in warnings}


def mixed_rates():
    slow = track("c", every(120), 500) + track("d", every(120), 510)
    return pair() + track("e", every(10), 900) + slow


def swapped(lat, lon):
    return [
        row | {"lat": lat + row["lon"] - 11.5, "lon": lon + row["lat"] - 48.2} for row in pair()
    ]


FAULTS = {
    "all sparse": (pair(every(300, 7200)), "sparse", ["a", "b"]),
    "some sparse": (mixed_rates(), "sparse", ["c", "d"]),
    "New York swapped": (swapped(-74, 40.7), "swapped_axes", ["a", "b"]),
    "week rollover": (
        pair() + [row | {"time": row["time"] - WEEKS_1024} for row in track("c", every(10), 20)],
        "wrong_clock",
        ["c"],
    ),
    "future": (pair() + track("c", [0], delay=4 * WEEKS_1024, speed=0), "wrong_clock", ["c"]),
    "twins": (pair() + track("c", every(10), 10), "twins", ["b", "c"]),
    "heights": (
        track("a", every(10), altitude=7600) + track("b", every(10), 10, altitude=11900),
        "height_ignored",
        ["a", "b"],
    ),
}


@pytest.mark.parametrize(("rows", "code", "objects"), FAULTS.values(), ids=FAULTS)
def test_each_fault_is_warned_of_everywhere(both, rows, code, objects):
    feed = both(rows)
    status = feed.stream.get()
    assert named(status["warnings"]) == {code: objects}
    assert feed.answer["warnings"] == status["warnings"]
    assert status["warning"] == status["warnings"][0]["detail"]
    # Where no object has a segment, there is nothing to cluster.
    has_segments = status["intervals"] > 0
    for line, exit_code in (CONVOYS, 0), ("cluster feed.csv --preset road", int(not has_segments)):
        said = feed.run(line, status=exit_code).err
        assert re.findall(r"\[(\w+)\]$", said, re.MULTILINE) == [code]
        assert ", ".join(objects) in said


@pytest.mark.parametrize(("rows", "code", "objects"), FAULTS.values(), ids=FAULTS)
def test_it_also_shows_when_fixes_come_one_by_one(road, rows, code, objects):
    stream = road()
    # In the order of driving, whatever the clocks say.
    for row in sorted(rows, key=lambda row: (row["time"] - T0) % WEEKS_1024)[:170]:
        stream.post([row])
    assert named(stream.get()["warnings"]) == {code: objects}


@pytest.mark.parametrize("rows", [pair(every(300, 7200)), mixed_rates()])
def test_the_settings_that_sparse_suggests_work(both, rows):
    feed = both(rows)
    slow = feed.answer["warnings"][0]["objects"]
    better = both(rows, **json.loads(re.search("{.*}", feed.answer["warnings"][0]["detail"])[0]))
    assert better.answer["warnings"] == []
    assert slow in members(better.stream.get("/trajectories"))
    flags = re.search(r"try (--.*)\. \[sparse", feed.run(CONVOYS).err)[1]
    found, ran = feed.file_result(f"{CONVOYS} {flags}")
    assert slow in [each["members"] for each in found["convoys"]]
    assert "warning" not in ran.err


def test_the_option_that_swapped_axes_suggests_works(road, stc, tmp_path):
    text = as_csv(swapped(139.7, 35.7)).replace("lat,lon", "Breite,lng")
    (tmp_path / "feed.csv").write_text(text)
    flags = re.search(r"give (--.*)\. \[swapped", stc(CONVOYS, status=1).err)[1]
    assert stc(f"{CONVOYS} {flags}").out.startswith("1 convoy")

    def post(query=""):
        url = f"{stream.path}/positions?{query}"
        return stream.api.post(url, content=text, headers={"Content-Type": "text/csv"}).json()

    stream = road()
    answer = post(re.search(r"stream with (.*)\.$", post()["warnings"][0]["detail"])[1])
    assert (answer["accepted"], answer["warnings"]) == (242, [])


def test_eps_in_degrees(both):
    feed = both(pair(), eps=0.001)
    assert named(feed.answer["warnings"]) == {"eps_in_degrees": []}
    assert '{"eps": 110}' in feed.stream.get()["warning"]
    assert "try --eps 110. [eps_in_degrees]" in feed.run(f"{CONVOYS} --eps 0.001").err


def test_late_names_the_slow_sender_and_a_lateness_that_waits_for_it(road):
    def feed(stream):
        for minute in range(0, 900, 60):
            stream.post(pair(range(minute, minute + 60, 10)))
            answer = stream.post(track("c", range(minute - 180, minute - 120, 10), 20))
        return answer

    (warning,) = feed(road())["warnings"]
    assert (warning["code"], warning["objects"]) == ("late", ["c"])
    patient = road(**json.loads(re.search("{.*}", warning["detail"])[0]))
    feed(patient)
    assert (patient.rejected_counts(), patient.get()["warnings"]) == ({}, [])


def test_a_polled_feed_may_repeat_a_silent_vehicles_last_fix(road):
    stream, last = road(), track("parked", [0], 900)
    for minute in range(0, 300, 60):
        answer = stream.post(pair([minute]) + last)
    assert (answer["rejected"]["late"], stream.get()["warnings"]) == (1, [])


def test_the_gravest_comes_first(both):
    feed = both(swapped(-74, 40.7) + [row | {"id": "c"} for row in swapped(-74, 40.7)[:100]])
    assert list(named(feed.stream.get()["warnings"])) == ["swapped_axes", "twins"]


def test_twins_are_marked_and_left_out_of_the_counts(both):
    copies = [row for name in "xyz" for row in track(name, every(10), 900)]
    feed = both(pair() + copies)
    stream, cluster = feed.stream, "cluster feed.csv --preset road"
    lists = [
        *(stream.get(route)["clusters"] for route in ("/clusters", "/trajectories")),
        stream.stabilize()["clusters"],
        stream.all("/convoys"),
        feed.file_result(cluster)[0]["clusters"],
    ]
    for groups in lists:
        marks = {"".join(each["members"]): each.get("twins", False) for each in groups}
        assert marks == {"ab": False, "xyz": True}
    for route in "/clusters", "/trajectories":
        features = stream.raw(route, format="geojson").json()["features"]
        assert [f["properties"]["id"] for f in features if "twins" in f["properties"]] == [*"xyz"]
    assert re.search(r"clusters +1\nsets of twins +1\n", feed.run(cluster).out)
    assert feed.run(CONVOYS).out.startswith("1 convoy among")


def test_twins_are_marked_from_a_convoys_first_interval(both):
    rows = track("x", every(10, 120)) + track("y", every(10, 120))
    assert [each["twins"] for each in both(rows).stream.all("/convoys")] == [True]


@pytest.mark.parametrize("size", [1, 2, 121])
def test_a_wrong_clock_is_noticed_when_it_reports_first(road, size):
    stream, rows = road(), sorted(FAULTS["week rollover"][0], key=lambda row: row["time"])[:130]
    for first in range(0, len(rows), size):
        stream.post(rows[first : first + size])
    assert named(stream.get()["warnings"]) == {"wrong_clock": ["c"]}


def test_no_gap_of_many_hours_is_suggested_for_a_few_objects(both):
    rows = pair() + track("c", every(7200, 30_000), 900)
    assert "report more often" in both(rows).answer["warnings"][0]["detail"]


def test_twins_do_not_pull_a_suggested_eps_down(both):
    copies = [row for n in range(12) for row in track(f"t{n}", every(10), 900 * (1 + n // 2))]
    assert (
        json.loads(both(pair() + copies).run("inspect feed.csv --json").out)["suggestion"]["eps"]
        > 9
    )


CLEAN = {
    "parked trackers that sleep": pair() + track("c", every(300), 900, speed=0),
    "two parked at one address": pair()
    + track("c", every(10), 900, 0)
    + track("d", every(10), 900, 0),
    "a few outages": pair([second for second in every(10) if second % 300 < 220]),
    "a hill": [row | {"altitude": 200 + row["time"] - T0} for row in pair()],
    "a tracker without heights": track("a", every(10), altitude=1600)
    + track("b", every(10), 10, altitude=0),
    "no latitude in AIS": pair() + [row | {"lat": 91} for row in track("c", every(10))],
    "two seasons": pair() + [row | {"time": row["time"] - 200 * 86400} for row in pair()],
}


@pytest.mark.parametrize("rows", CLEAN.values(), ids=CLEAN)
def test_a_clean_feed_gets_no_warning(both, rows):
    feed = both(rows, retention_seconds=365 * 86400)
    assert (feed.answer["warnings"], feed.stream.get()["warning"]) == ([], None)
    assert "[" not in feed.run(CONVOYS).err


def test_neither_does_the_city_or_the_harbor(road, shared_data):
    city, stream = simulate_city(seconds=900, loss=0.1, start=T0), road()
    for second in range(T0, T0 + 900, 30):
        stream.post({name: v.tolist() for name, v in city.between(second, second + 30).items()})
    harbor, batch = road(preset="ships"), read_files([shared_data / "fleets/harbor.csv"]).batch
    lat, lon = batch.points.T.tolist()
    harbor.post({"id": list(batch.ids), "time": batch.times.tolist(), "lat": lat, "lon": lon})
    assert stream.get()["warnings"] == harbor.get()["warnings"] == []


def test_a_warning_lasts_for_an_hour_of_further_fixes():
    now, hour = round(time.time()) * SECOND, 3600 * SECOND
    settings = StreamSettings.given(preset="road")

    def add(stored, name, time):
        found = {"twins": Finding((name,), 1, {})}
        return add_warnings(stored, found, settings, time)

    first = add({}, "a", now)
    both = add(first, "b", now + hour - 1)
    assert (both["twins"].objects, "another: a, b." in both["twins"].detail) == (("a", "b"), True)
    assert current_warnings(both, now + 2 * hour, settings) == {}
    assert add(first, "b", now + hour)["twins"].objects == ("b",)
