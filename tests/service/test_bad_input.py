import json

import pytest

from tests.streams import T0, Stream, drive, fix, iso, members, problem

GOOD = {"id": "van", "time": T0, "lat": 52.37, "lon": 4.89}
BAD_ROWS = [
    ({"id": None}, "missing", "id"),
    ({"id": ""}, "missing", "id"),
    ({"id": True}, "invalid", "id"),
    ({"id": "x" * 257}, "invalid", "256"),
    ({"id": "\ud800"}, "invalid", "id"),
    ({"lat": None}, "missing", "lat"),
    ({"lat": float("nan")}, "missing", "lat"),
    ({"lon": "east"}, "invalid", "lon"),
    ({"lon": [4]}, "invalid", "lon"),
    ({"lat": 91}, "out_of_range", "lat is 91"),
    ({"lon": -181}, "out_of_range", "lon"),
    ({"lon": 10**400}, "out_of_range", "lon"),
    ({"lat": 0, "lon": 0}, "null_island", "0,0"),
    ({"time": None}, "missing", "time"),
    ({"time": "yesterday"}, "bad_time", "yesterday"),
    ({"time": 1e300}, "bad_time", "time"),
    ({"time": "2999-01-01T00:00:00Z"}, "future", "2999"),
    ({"lat": 52.38}, "duplicate", iso(0)),
]


@pytest.mark.parametrize("shape", ["rows", "columns"])
def test_each_bad_row_is_counted_explained_and_kept_and_the_rest_is_used(new_stream, shape):
    stream = new_stream(coordinates="wgs84")
    rows = [GOOD, *(GOOD | change for change, _, _ in BAD_ROWS), GOOD | {"time": iso(10)}]
    body = {"positions": rows} if shape == "rows" else {k: [row[k] for row in rows] for k in GOOD}
    answer = stream.api.post(f"{stream.path}/positions?flush=true", content=json.dumps(body)).json()

    assert answer["accepted"] == stream.get()["accepted"] == 2
    assert answer["rejected"] == stream.get()["rejected"]
    assert sum(answer["rejected"].values()) == len(BAD_ROWS)
    kept = stream.all("/rejected", limit=7)[::-1]
    for row, (shown, stored, (_, reason, words)) in enumerate(
        zip(answer["problems"], kept, BAD_ROWS, strict=True), 1
    ):
        assert (shown["row"], shown["reason"], stored["reason"]) == (row, reason, reason)
        assert words in shown["detail"] == stored["detail"]
    assert stream.get("/clusters")["outliers"] == ["van"]


def test_of_two_fixes_at_one_instant_the_first_stands_also_across_batches(new_stream):
    stream = new_stream()
    stream.post(drive({"a": [0, 0], "b": [1, 1]}))
    assert stream.post(drive({"b": [90, 90]}), flush=True)["rejected"]["duplicate"] == 2
    assert members(stream.get("/clusters")) == [["a", "b"]]


def test_every_spelling_of_one_time_is_that_time(new_stream):
    stream = new_stream()
    spellings = [T0, float(T0), str(T0), T0 * 10**3, T0 * 10**6, T0 * 10**9, iso(0), iso(0)[:-1]]
    spellings += ["2023-11-14 23:20:00+01:00", "2023-11-14t22:20:00.000z"]
    answer = stream.post([fix("a", 0, 0) | {"time": time} for time in spellings])
    assert answer["rejected"]["duplicate"] == len(spellings) - 1
    local = {"positions": [fix("a", 0, 0) | {"time": "2023-11-14T17:20:00"}]}
    response = stream.api.post(f"{stream.path}/positions?timezone=America/New_York", json=local)
    assert response.json()["rejected"]["duplicate"] == 1


def test_ids_stay_text(new_stream):
    ids = ["007", "7", "a/b", "..", "{tag}", "<b>é😀</b>", "=1+1", "a\u2028b", "a\nb", "%2F?#"]
    stream = new_stream()
    stream.post(drive({(7 if name == "7" else name): [0, 0] for name in ids}), flush=True)
    assert members(stream.get("/clusters")) == [sorted(ids)]
    for name in ids:
        escaped = "".join(f"%{byte:02X}" for byte in name.encode())
        assert stream.get(f"/objects/{escaped}")["id"] == name


def test_a_jump_shows_once_fixes_are_in_order_and_does_not_split_the_group(new_stream):
    stream = new_stream(max_speed=3)
    answer = stream.post(drive({"a": [0] * 6, "b": [1, 1, 4000, 1, 1, 1]})[::-1], flush=True)
    assert (answer["accepted"], stream.get()["accepted"]) == (12, 11)
    [jump] = stream.all("/rejected")
    assert (jump["reason"], jump["id"], jump["time"], jump["y"]) == ("jump", "b", iso(20), 4000)
    assert members(stream.get("/trajectories")) == [["a", "b"]]


@pytest.mark.parametrize(
    "lane", [[4000] + [1] * 8, [4000] * 4 + [1] * 5], ids=["bad first fix", "ferry"]
)
def test_the_jump_filter_recovers_when_the_object_really_is_elsewhere(new_stream, lane):
    stream = new_stream(max_speed=3)
    stream.post(drive({"a": [0] * 9, "b": lane}), flush=True)
    assert stream.rejected_counts() == {"jump": 2}
    assert members(stream.get("/clusters")) == [["a", "b"]]


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "JSON"),
        (b'{"positions": [', 400, "JSON"),
        (b"[" * 100_000, 400, "nested"),
        (b"7", 422, "positions"),
        (b'{"postions": []}', 422, "postions"),
        (b'{"positions": {}}', 422, "list"),
        (b'{"positions": [], "flush": true}', 422, "flush"),
        (b'{"id": ["a"], "time": [0], "lat": [1], "lon": [1]}', 422, "planar"),
        (b'{"id": ["a"], "time": [0, 1], "x": [1], "y": [1]}', 422, "'time' has 2"),
    ],
)
def test_a_bad_body_names_its_cause_and_changes_nothing(new_stream, body, status, words):
    stream = new_stream()
    before = stream.get()
    assert words in problem(stream.api.post(f"{stream.path}/positions", content=body), status)
    assert stream.get() == before


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"eps": None}, "eps"),
        ({"eps": 0}, "eps"),
        ({"eps": "5"}, "eps"),
        ({"eps": float("nan")}, "eps"),
        ({"interval_seconds": -1}, "interval_seconds"),
        ({"min_line": 3}, "min_line"),
        ({"min_lines": 2.5}, "min_lines"),
        ({"coordinates": "utm"}, "coordinates"),
        ({"min_speed": 9, "max_speed": 3}, "max_speed"),
    ],
)
def test_a_bad_setting_is_named_and_creates_nothing(api, change, field):
    stream, settings = Stream(api), {"eps": 5, "interval_seconds": 10} | change
    assert field in problem(api.put(stream.path, content=json.dumps(settings)), 422)
    assert stream.name in problem(stream.raw(), 404)


@pytest.mark.parametrize(
    ("route", "query", "words"),
    [
        ("/history", {"form": 0}, "form"),
        ("/history", {"from": "noon"}, "from"),
        ("/history", {"from": 20, "to": 10}, "after"),
        ("/history", {"cursor": "x"}, "cursor"),
        ("/events", {"limit": 0}, "limit"),
        ("/rejected", {"cursor": "1"}, "cursor"),
        ("/subtrajectories", {}, "window"),
        ("/clusters/first", {}, "id"),
    ],
)
def test_a_bad_query_is_named(new_stream, route, query, words):
    assert words in problem(new_stream().raw(route, **query), 422)


def test_a_bad_name_route_or_option_is_a_problem_document(api, new_stream):
    assert "letters" in problem(
        api.put("/v1/streams/{a}", json={"eps": 1, "interval_seconds": 1}), 422
    )
    assert "/docs" in problem(api.get("/v2"), 404)
    stabilize = f"{new_stream().path}/stabilize"
    assert "/docs" in problem(api.get(stabilize), 405)
    assert "window" in problem(api.post(stabilize, json={"step": 2}), 422)
    assert "reunit" in problem(api.post(stabilize, json={"reunit": True}), 422)
    assert "JSON" in problem(api.post(stabilize, content=b"{"), 400)
