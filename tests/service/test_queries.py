import itertools
import json
import re

import pytest

from tests.streams import Stream, drive, iso, problem

# Four drive together; c and d branch off and come back; then d leaves alone and stops reporting.
STORY = {
    "a": [0] * 10,
    "b": [1] * 10,
    "c": [2, 2, 2, 40, 40, 2, 2, 2, 2, 2],
    "d": [3, 3, 3, 41, 41, 3, 3, 90, 90],
}


@pytest.fixture
def story(new_stream):
    stream = new_stream()
    stream.post(drive(STORY), flush=True)
    return stream


def test_creating_is_repeatable_and_only_harmless_settings_change(api):
    stream, settings = Stream(api), {"eps": 50, "interval_seconds": 20}
    assert [api.put(stream.path, json=settings).status_code for _ in "12"] == [201, 200]
    defaults = {"min_lines": 2, "coordinates": "wgs84", "max_gap_seconds": 80, "idle_seconds": 120}
    assert stream.get()["settings"].items() >= (defaults | {"lateness_seconds": 20}).items()
    assert "eps 50" in problem(api.put(stream.path, json=settings | {"eps": 60}), 409)
    assert api.put(stream.path, json=settings | {"retention_seconds": 60}).is_success
    assert api.put(stream.path, json=settings).json()["settings"]["retention_seconds"] == 60
    assert [api.delete(stream.path).status_code for _ in "12"] == [204, 404]


def test_a_deleted_stream_leaves_nothing_to_its_successor(story):
    tag = story.raw("/clusters").headers["etag"]
    story.api.delete(story.path)
    problem(story.raw("/clusters"), 404)
    story.create().post(drive({"x": [0] * 10}), flush=True)
    assert story.raw("/clusters", {"If-None-Match": tag}).json()["outliers"] == ["x"]
    assert (story.get()["objects"], story.all("/events")) == (1, [])


def test_streams_are_listed_in_pages(api, new_stream):
    names, listed, query = {new_stream().name for _ in range(3)}, [], {"limit": 2}
    while query.get("cursor", True):
        page = api.get("/v1/streams", params=query).json()
        listed += [status["name"] for status in page["streams"]]
        query["cursor"] = page["next"]
    assert listed == sorted(set(listed) | names)


def test_a_poller_gets_304_until_the_next_interval(story):
    held = {"If-None-Match": story.raw("/clusters").headers["etag"]}
    story.post(drive({"a": [0], "b": [1]}, start=100))
    assert story.raw("/clusters", held).status_code == 304
    story.flush()
    assert story.raw("/clusters", held).json()["interval"]["start"] == iso(90)


def test_from_and_to_select_whole_intervals_and_at_the_one_that_holds_it(story):
    chosen = story.all("/history", **{"from": iso(1), "to": iso(39).replace("Z", "+00:00")})
    assert [each["interval"]["start"] for each in chosen] == [iso(10), iso(20)]
    assert [story.get("/clusters", at=iso(second)) for second in (19.9, 20)] == chosen


def test_a_cluster_s_life_and_lineage(story):
    branch = story.get("/clusters/2")
    assert (branch["start"], branch["end"], branch["active"]) == (iso(20), iso(50), False)
    assert (branch["members"], branch["parents"], branch["children"]) == (["c", "d"], [1], [1])
    assert [event["type"] for event in branch["events"]] == [
        "split",
        "formed",
        "merged",
        "dissolved",
    ]
    main = story.get("/clusters/1")
    assert (main["start"], main["active"], main["members"]) == (iso(0), True, ["a", "b", "c"])
    assert story.all("/clusters/1", "events", limit=2) == main["events"]
    assert "3" in problem(story.raw("/clusters/3"), 404)


def test_an_object_s_history(story):
    stays = [tuple(stay.values()) for stay in story.all("/objects/d", "history", limit=1)]
    assert stays == [
        (iso(0), iso(20), "cluster", 1),
        (iso(20), iso(50), "cluster", 2),
        (iso(50), iso(60), "cluster", 1),
        (iso(60), iso(80), "outlier", None),
    ]
    assert "'e'" in problem(story.raw("/objects/e"), 404)


def test_slow_objects_are_listed_but_not_clustered(new_stream):
    stream = new_stream(min_speed=1)
    rows = drive({"a": [0, 0], "b": [1, 1], "slow": [2, 2]})
    stream.post([*rows[:-1], rows[-1] | {"x": 9.9}], flush=True)
    latest = stream.get("/clusters")
    assert (latest["clusters"][0]["members"], latest["stationary"]) == (["a", "b"], ["slow"])
    assert stream.get("/trajectories")["outliers"] == []


def test_centre_speed_and_heading_hold_across_the_antimeridian(new_stream):
    stream = new_stream(coordinates="wgs84", eps=50)
    columns = {"id": list("aabb"), "time": [0, 10] * 2, "lat": [60, 60, 60.0002, 60.0002]}
    stream.post(columns | {"lon": [-179.999, 179.999] * 2}, flush=True)
    [cluster] = stream.get("/clusters")["clusters"]
    assert (cluster["center"]["lat"], abs(cluster["center"]["lon"])) == pytest.approx(
        (60.0001, 180)
    )
    assert (cluster["speed"], cluster["radius"]) == pytest.approx((11.16, 11.14), abs=0.01)
    assert cluster["heading"] == pytest.approx(270)
    track = stream.raw("/trajectories", format="geojson").json()["features"][0]["geometry"]
    assert track["coordinates"] == [[[-179.999, 60], [-180, 60]], [[180, 60], [179.999, 60]]]


def test_results_as_geojson(story):
    response = story.raw("/clusters", at=iso(60), format="geojson")
    assert response.headers["content-type"] == "application/geo+json"
    points = {each["properties"]["id"]: each for each in response.json()["features"]}
    assert points["d"]["geometry"] == {"type": "Point", "coordinates": [70, 90]}
    assert [(p["properties"]["state"], p["properties"]["cluster"]) for p in points.values()] == [
        *[("cluster", 1)] * 3,
        ("outlier", None),
    ]
    lines = story.api.post(f"{story.path}/stabilize?format=geojson").json()["features"]
    assert lines[2]["geometry"]["coordinates"] == [[10 * t, y] for t, y in enumerate(STORY["c"])]
    assert [line["properties"]["joined"] for line in lines] == [None, None, False, False]
    windows = story.raw("/subtrajectories", window=2, format="geojson").json()["features"]
    assert {line["properties"]["from"] for line in windows} == {
        each["from"] for each in story.get("/subtrajectories", window=2)["ranges"]
    }


def test_live_events_arrive_as_intervals_close_and_resume_after_an_id(new_stream):
    stream = new_stream()

    def listen(count, action=lambda: None, **options):
        with stream.api.stream("GET", f"{stream.path}/events/live", **options) as response:
            assert response.headers["content-type"].startswith("text/event-stream")
            action()
            data = (json.loads(line[5:]) for line in response.iter_lines() if line[:5] == "data:")
            return list(itertools.islice(data, count))

    first = listen(3, lambda: stream.post(drive(STORY), flush=True))
    events = stream.all("/events")
    assert first + listen(len(events) - 3, headers={"Last-Event-ID": first[-1]["id"]}) == events
    assert listen(1, params={"from": iso(20)}) == [events[1]]
    [new] = listen(1, lambda: stream.post(drive({"a": [0], "b": [99]}, start=100), flush=True))
    assert (new["type"], new["time"]) == ("dissolved", iso(90))


def test_the_api_page_needs_no_other_host_and_all_its_models_resolve(api):
    sources = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert sources
    assert all(source.startswith("/") and api.get(source).is_success for source in sources)
    text = api.get("/openapi.json").text
    used = set(re.findall(r"#/components/schemas/([\w-]+)", text))
    assert {"FixColumns", "Decision"} <= used <= json.loads(text)["components"]["schemas"].keys()
