"""Late uploads, older files and other settings."""

import pytest

from tests.feeds.roads import as_csv, every, pair, track
from tests.processes import eventually
from tests.revisions.fleets import SETTINGS, apply_events, restless_fleet, told, without_ids
from tests.streams import T0, drive, fix, iso, members, problem

DAY = 86400
ROAD = {"preset": "road", "eps": None, "interval_seconds": None, "coordinates": "wgs84"}


def buffered_upload():
    """The feed without b's half hour in a tunnel, and that upload, newest first."""
    rows = pair(every(10, 3600)) + [
        r for n in (0, 9) for r in track(f"c{n}", every(10, 3600), 900 + n)
    ]
    upload = [row for row in rows if row["id"] == "b" and 600 <= row["time"] - T0 < 2400]
    return [row for row in rows if row not in upload], upload[::-1]


def convoys_of(stream):
    return sorted((each["members"], each["start"], each["end"]) for each in stream.all("/convoys"))


def test_a_late_fix_is_kept_and_changes_nothing_until_a_revision_is_asked_for(new_stream):
    stream, (feed, upload) = new_stream(**ROAD), buffered_upload()
    stream.post(feed, flush=True)
    before, tag = stream.results(), stream.raw("/clusters", at=iso(900)).headers["etag"]
    first, again = (stream.post(upload, flush=True) for _ in range(2))
    assert (first["accepted"], first["rejected"]["late"]) == (0, 180)
    assert "POST /revise" in first["warnings"][0]["detail"]
    assert again == first | {"warnings": []}
    assert (stream.get()["late_waiting"], stream.results()) == (180, before)

    done = stream.revise()
    assert (done["number"], done["cause"], done["late_fixes"]) == (1, "request", 180)
    assert stream.all("/revisions") == [done]
    assert convoys_of(stream) == [
        (names, iso(0), iso(3600)) for names in (["a", "b"], ["c0", "c9"])
    ]
    assert stream.raw("/clusters", {"If-None-Match": tag}, at=iso(900)).status_code == 200
    assert (stream.get()["late_waiting"], stream.get()["warnings"]) == (0, [])


def test_with_late_revise_it_is_worked_in_unasked_and_listeners_get_only_corrections(new_stream):
    stream, (feed, upload) = new_stream(**ROAD, late="revise"), buffered_upload()
    stream.post(feed, flush=True)
    heard = told(stream, **{"from": 0})
    assert stream.post(upload)["accepted"] == 180
    eventually(lambda: len(stream.all("/convoys")) == 2)
    assert stream.post(upload)["rejected"]["duplicate"] == 180
    news = told(stream, cursor=heard[-1]["id"])
    assert {(each["correction"], each["time"]) for each in news} == {(True, iso(3590))}
    assert apply_events(heard + news) == apply_events(stream.all("/events"))
    assert told(stream, cursor=news[-1]["id"]) == told(stream) == []


def test_what_comes_out_as_it_was_keeps_its_id_and_a_revision_stops_where_it_rejoins(new_stream):
    rows = [row for row in restless_fleet(3, seconds=9000) if (row["time"] - T0) % 3000 < 2000]
    late = [row for row in rows if row["id"] == "v1" and 3000 < row["time"] - T0 < 3300]
    stream = new_stream(**SETTINGS)
    stream.post([row for row in rows if row not in late], flush=True)
    history, events, convoys = stream.results()
    stream.post(late)
    done = stream.revise()
    assert done["from"] <= iso(3000) < done["to"] < iso(6500)

    def lives(history):
        found = {}
        for each in history:
            for cluster in each["clusters"]:
                found.setdefault(cluster["id"], []).append(
                    (each["interval"]["index"], *cluster["members"])
                )
        return {tuple(life): id_ for id_, life in found.items()}

    def by_content(convoys):
        return {repr(each | {"id": 0, "merged_into": 0}): each["id"] for each in convoys}

    new_history, new_events, new_convoys = stream.results()
    for old, new in (
        (lives(history), lives(new_history)),
        (by_content(convoys), by_content(new_convoys)),
    ):
        assert old.keys() != new.keys()
        assert all(new[same] == old[same] for same in old.keys() & new.keys())
    assert [each for each in new_events if each["time"] < iso(2900)] == [
        each for each in events if each["time"] < iso(2900)
    ]
    youngest = max(lives(new_history).items(), key=lambda pair: pair[1])
    assert stream.get(f"/clusters/{youngest[1]}")["members"] == list(youngest[0][-1][1:])


def test_last_week_s_file_can_be_loaded_after_this_week_s(service_url, new_stream, stc, tmp_path):
    for name, delay in ("tuesday", 0), ("monday", -DAY), ("last-year", -365 * DAY):
        (tmp_path / name).write_text(as_csv([r | {"time": r["time"] + delay} for r in pair()]))
    strict, fresh = new_stream(**ROAD), new_stream(**ROAD)
    fresh.api.delete(fresh.path)
    for stream, status in (fresh, 0), (strict, 1):
        replay = f"replay --url {service_url} --stream {stream.name} --preset road"
        for _ in "first", "again":
            stc(replay, "tuesday")
        ran = stc(replay, "monday", status=status)
    assert f"{strict.path}/revise" in ran.err.replace("\n", "")
    stc(replay, "monday", "--late", "revise")
    days = [(["a", "b"], iso(start), iso(start + 1200)) for start in (-DAY, 0)]
    assert convoys_of(fresh) == convoys_of(strict) == days

    assert "--retention" in stc(replay, "last-year", status=1).err
    stc(replay, "last-year", "--retention", 400 * DAY)
    assert len(convoys_of(strict)) == 3


@pytest.mark.parametrize(
    "change",
    [{"eps": 40}, {"interval_seconds": 25}, {"max_gap_seconds": 150}, {"max_speed": None}],
    ids=lambda change: next(iter(change)),
)
def test_a_revision_to_other_settings_equals_a_fresh_stream_with_those(new_stream, change):
    rows = restless_fleet(5, seconds=1500)
    revised, fresh = new_stream(**SETTINGS), new_stream(**SETTINGS | change)
    revised.post(rows[:900])
    assert revised.revise(settings=change)["cause"] == "settings"
    revised.post(rows[900:], flush=True)
    revised.revise()
    fresh.post(rows, flush=True)
    assert without_ids(revised.results()) == without_ids(fresh.results())
    same = "settings", "accepted", "rejected", "intervals", "backlog", "history_from"
    assert [revised.get()[key] for key in same] == [fresh.get()[key] for key in same]


def test_settings_that_cannot_be_are_refused_at_once(new_stream):
    stream = new_stream()
    for settings, status, text in [
        ({"epsilon": 3}, 422, "epsilon: there is no such setting"),
        ({"eps": -1}, 422, "eps"),
        ({"coordinates": "wgs84"}, 409, "planar"),
    ]:
        response = stream.api.post(f"{stream.path}/revise", json={"settings": settings})
        assert text in problem(response, status)
    assert stream.revise(settings={"eps": 7})["from"] is None
    assert stream.get()["settings"]["eps"] == 7


def test_a_revision_at_the_edge_of_the_retention_keeps_ids_and_brings_nothing_back(new_stream):
    stream = new_stream(retention_seconds=300, late="revise")
    stream.post(drive({"a": [0] * 101, "b": [1] * 101}), flush=True)
    answer = stream.post(drive({"c": [2] * 12}, 650), flush=True)
    assert (answer["accepted"], answer["rejected"]["late"]) == (7, 5)
    assert "not kept" in answer["warnings"][0]["detail"]
    history = stream.all("/history")
    assert (history[0]["interval"]["start"], members(history[0])) == (iso(700), [["a", "b", "c"]])
    assert {(c["id"], c["since"]) for each in history for c in each["clusters"]} == {(1, iso(0))}
    assert stream.all("/positions")[0]["time"] == iso(700)


def test_a_revision_still_counts_a_jump_from_before_the_first_segment(new_stream):
    stream = new_stream(max_speed=5)
    early = [fix("a", 1, 0), fix("a", 3, 9e5), fix("a", 5, 5)]
    stream.post([*early, *drive({"a": [0] * 20}, 10)], flush=True)
    stream.post([fix("late", 150, 0)])
    stream.revise()
    assert stream.rejected_counts() == {"jump": 1, "late": 1}


def test_positions_come_as_sent_by_time_and_id(new_stream):
    stream = new_stream(max_speed=5)
    stream.post([*drive({name: [0.125] * 4 for name in "cab"}), fix("a", 15, 9e5)], flush=True)
    assert stream.all("/positions", limit=2) == stream.all("/positions")
    some = stream.all("/positions", object="a", **{"from": iso(10), "to": iso(20)})
    assert [(each["time"], each["x"]) for each in some] == [
        (iso(10), 10),
        (iso(15), 9e5),
        (iso(20), 20),
    ]
    assert [each["id"] for each in stream.get("/positions", limit=4)["positions"]] == [*"abca"]
    assert "nobody" in problem(stream.raw("/positions", object="nobody"), 404)
    assert "cursor" in problem(stream.raw("/positions", cursor="x"), 422)


@pytest.mark.parametrize(
    ("before", "change"),
    [
        ({"preset": "ships"}, {"preset": "road"}),
        ({"preset": "road", "min_lines": 3}, {"preset": "pedestrians"}),
        ({"preset": "road", "eps": 70}, {"interval_seconds": 120}),
        ({"preset": "road", "interval_seconds": 120}, {"interval_seconds": 5}),
    ],
)
def test_revised_settings_keep_what_was_chosen_and_nothing_else(new_stream, before, change):
    revised, fresh = new_stream(**ROAD | before), new_stream(**ROAD | before | change)
    revised.revise(settings=change)
    assert [revised.get()[key] for key in ("settings", "options")] == [
        fresh.get()[key] for key in ("settings", "options")
    ]
