"""Every answer is the same, whether the archive or Redis holds the data."""

import json
import re
from pathlib import Path

import httpx
import pytest

from service.app import ROUTERS
from service.readers.files import read_files
from tests.archive.shelves import archived_fixes, fixes_before, query, settled
from tests.processes import Service, eventually, stc
from tests.revisions.fleets import SETTINGS, apply_events, restless_fleet, told, without_ids
from tests.streams import T0, Stream, drive, iso, problem

ABOUT_THE_TIER = "archived_until", "archive_bytes", "projected_bytes"
BY_THE_SERVER_S_CLOCK = "received", "began", "finished"


def requests(stream):
    """(The route's name, its path, its query.)"""
    middle = {"from": iso(1000), "to": iso(3000)}
    yield from (("get_clusters", "/clusters", {"at": iso(at)}) for at in range(5, 4000, 317))
    yield "get_clusters", "/clusters", {"at": iso(900), "format": "geojson"}
    yield "get_clusters", "/clusters", {"provisional": True}
    yield from (("get_cluster", f"/clusters/{id_}", {}) for id_ in (1, 9, 40, 10**6))
    yield "get_object", "/objects/v1", {}
    for query_ in {}, {"bbox": "0,-9,9999,0", "limit": 2}:
        yield "list_objects", "/objects", query_
    for query_ in {"limit": 10_000}, {"object": "v2", "by": "pair", **middle}:
        yield "list_encounters", "/encounters", query_
    yield "list_events", "/events", {"object": "v2", "bbox": "500,-999,2500,999"}
    yield "get_history", "/history", {"limit": 10_000}
    yield "list_events", "/events", {"limit": 10_000}
    yield "list_events", "/events", {"limit": 7, **middle}
    for query_ in {}, middle, {"object": "v2", "format": "geojson"}, {"min_size": 99}:
        yield "list_convoys", "/convoys", query_
    yield "list_convoys", "/convoys", {"tracks": True}
    yield "list_convoys", "/convoys", {"tracks": True, "format": "geojson", **middle}
    for query_ in {"limit": 10_000}, {"object": "v3", "limit": 9, **middle}:
        yield "list_positions", "/positions", query_
    for query_ in {}, {"format": "geojson", **middle}, {"min_size": 99}:
        yield "get_trajectories", "/trajectories", query_
        yield "get_subtrajectories", "/subtrajectories", query_ | {"window": 30, "step": 20}
    for query_ in {}, middle:
        yield "get_activity", "/activity", query_
        yield "list_convoys", "/convoys", query_ | {"sort": "-distance", "limit": 5}
    for query_ in {"min_stop": 60, "limit": 10_000}, middle:
        yield "list_trips", "/trips", query_
    yield "list_routes", "/routes", {"min_stop": 60, "min_size": 2}
    yield from (("get_status", "", {}), ("get_suggestion", "/suggestion", {}))
    yield from (
        ("list_rejected", "/rejected", {"limit": 10_000}),
        ("list_revisions", "/revisions", {}),
    )


def answers(stream):
    def plain(document):
        return {
            k: v for k, v in document.items() if k not in (*ABOUT_THE_TIER, *BY_THE_SERVER_S_CLOCK)
        }

    found = {
        (name, path, str(query_)): json.loads(stream.raw(path, **query_).text, object_hook=plain)
        for name, path, query_ in requests(stream)
    }
    found["stabilize", "", ""] = stream.stabilize(window=40, step=40, series=True)
    found["follow_events", "", ""] = apply_events(told(stream, **{"from": 0}))
    return found


def twins(cold, hot, **settings):
    archived = cold.new_stream(**settings)
    return archived, Stream(hot.api, archived.name).create(**settings)


def send(streams, rows, size=400):
    for first in range(0, len(rows), size):
        for stream in streams:
            stream.post(rows[first : first + size])
            stream.flush(until=0)  # It waits for what is due.


def assert_same(archived, in_redis):
    for (request, found), expected in zip(
        answers(archived).items(), answers(in_redis).values(), strict=True
    ):
        assert found == expected, request


def test_every_route_gives_the_same_answer_from_either_tier(cold, hot):
    rows = restless_fleet(11, seconds=4000)
    late = [row for row in rows if row["id"] == "v1" and 700 < row["time"] - T0 < 1100]
    archived, in_redis = streams = twins(cold, hot, **SETTINGS, min_speed=0.9)
    send(streams, [row for row in rows if row not in late])
    assert settled(archived, cold.call)["archived_until"] > iso(3200)
    reading = {r.name for router in ROUTERS[1:-2] for r in router.routes if r.methods == {"GET"}}
    assert reading - {name for name, *_ in answers(archived)} == {
        "list_streams",
        "osmand_query",
        "list_hooks",
        "get_hook",
        "list_zones",
        "get_zone",
    }
    stays = archived.raw("/convoys", tracks=True).json()["convoys"][0]["memberships"]
    assert all(len(stay["track"]) > 1 and stay["track"][0]["time"] < iso(3200) for stay in stays)
    assert_same(*streams)

    # The late fixes go to the archive while they wait, and must not show in any position.
    for _ in "first", "again":
        assert archived.post(late) == in_redis.post(late)
        settled(archived, cold.call)
    assert archived.get()["late_waiting"] == len(late)
    assert_same(*streams)
    until = archived.get()["archived_until"]
    assert archived_fixes(cold.archive, archived) == fixes_before(in_redis, until)


@pytest.mark.parametrize("change", [{}, {"eps": 40}, {"interval_seconds": 7}], ids=str)
def test_a_revision_covers_both_tiers(cold, hot, change):
    rows = restless_fleet(12, seconds=5000)
    late = [row for row in rows if row["id"] == "v2" and 1500 < row["time"] - T0 < 2600]
    # A short retention makes short volumes.
    archived, in_redis = streams = twins(cold, hot, **SETTINGS, retention_seconds=6000)
    send(streams, [row for row in rows if row not in late])
    settled(archived, cold.call)
    assert len(list(cold.archive.glob(f"{archived.name}/fixes/*/*"))) > 3
    for stream in streams:
        stream.post(late)
        stream.revise(settings=change)
    expected = without_ids(in_redis.results())
    assert without_ids(archived.results()) == expected
    until = settled(archived, cold.call)["archived_until"]
    assert without_ids(archived.results()) == expected
    assert archived_fixes(cold.archive, archived) == fixes_before(in_redis, until)
    (events,) = query(f"select count(*) from '{cold.archive}/{archived.name}/events/*/*.parquet'")
    assert events[0] == len([each for each in in_redis.results()[1] if each["time"] < until])


def test_erasing_retention_and_deleting_reach_the_files(cold, hot):
    rows = [r | {"id": r["id"].replace("v0", "forgotten")} for r in restless_fleet(13, 6, 9000)]
    archived, in_redis = streams = twins(cold, hot, **SETTINGS, retention_seconds=4000)
    send(streams, rows)
    settled(archived, cold.call)
    assert archived.results() == in_redis.results()
    assert 3000 < archived_fixes(cold.archive, archived)[0][1] / 1e6 - T0 < 5000

    def mentions():
        folder = cold.archive / archived.name
        tables = [
            f"'{folder}/{kind}/*/*.parquet'" for kind in ("fixes", "events", "convoys", "intervals")
        ]
        return ["forgotten" in repr(query(f"select columns(*)::varchar from {t}")) for t in tables]

    assert mentions() == [True] * 4
    assert [stream.erase("forgotten").status_code for stream in streams] == [204, 204]
    assert mentions() == [False] * 4
    assert not list(cold.archive.glob(f"{archived.name}/pending/*/*"))
    assert archived.all("/positions") == in_redis.all("/positions")
    assert len(archived.all("/history")) == len(in_redis.all("/history"))
    cold.api.delete(archived.path)
    assert not (cold.archive / archived.name).exists()


def test_archived_objects_keep_their_ids_while_codes_are_used_again(cold, hot):
    archived, in_redis = streams = twins(cold, hot, retention_seconds=2000, idle_seconds=0)
    for step in range(24):
        send(streams, drive({f"{step}-{n}": [2 * n] * 31 for n in range(20)}, 300 * step), 1000)
    settled(archived, cold.call)
    assert archived.get()["objects"] < 24 * 20 * 0.8
    assert archived.results() == in_redis.results()
    assert archived.all("/positions", limit=9000) == in_redis.all("/positions", limit=9000)


def test_a_missing_or_damaged_file_is_an_error_that_names_it(cold, tmp_path):
    stream = cold.new_stream(**SETTINGS)
    stream.post(restless_fleet(14, seconds=1500), flush=True)
    settled(stream, cold.call)
    (fixes,), (events,) = (cold.archive.glob(f"{stream.name}/{k}/*/*") for k in ("fixes", "events"))
    content = fixes.read_bytes()
    fixes.write_bytes(content[:3000] + bytes(8) + content[3008:])
    events.unlink()
    assert f"{fixes} is damaged" in problem(stream.raw("/positions"), 500)
    assert f"{events} is missing" in problem(stream.raw("/events"), 500)
    backup = stc("backup", tmp_path / "copy", "--data-dir", cold.data)
    assert (backup.returncode, "all but 2 files" in " ".join(backup.stderr.split())) == (1, True)

    assert (
        stream.post(drive({"v1": [0] * 150, "v2": [0] * 150}, 1510), flush=True)["accepted"] == 300
    )
    assert eventually(lambda: stream.get()["archived_until"] > iso(2000))
    assert "archive" in [each["code"] for each in eventually(lambda: stream.get()["warnings"])]


def test_a_backup_holds_the_archive(tmp_path):
    with (
        Service(tmp_path, "--hot-seconds", 0, "--archive", tmp_path / "elsewhere") as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream = Stream(api, "s").create(**SETTINGS)
        stream.post(restless_fleet(15, seconds=1500), flush=True)
        eventually(lambda: stream.get()["archived_until"])
        stc("backup", tmp_path / "copy" / "data", "--data-dir", service.data).check_returncode()
        expected = stream.results(), stream.all("/positions")
        api.delete(stream.path)
    with Service(tmp_path / "copy") as restored, httpx.Client(base_url=restored.url) as api:
        assert (Stream(api, "s").results(), Stream(api, "s").all("/positions")) == expected


def test_warsaw_takes_at_most_20_bytes_a_fix_and_the_commands_read_its_folder(
    cold, shared_data, stc
):
    source = shared_data / "fleets" / "warsaw.csv.gz"
    stc(f"replay --url {cold.url} --stream warsaw --preset road", source)
    stream = Stream(cold.api, "warsaw")
    status = settled(stream, cold.call)
    folder = cold.archive / "warsaw"
    ((count, distinct),) = query(
        f"select count(*), count(distinct (id, time)) from '{folder}/fixes/**/*.parquet'"
    )
    size = sum(file.stat().st_size for file in folder.rglob("*.parquet"))
    assert count == distinct > 200_000
    assert status["archive_bytes"] == size <= 20 * count
    page = (Path(__file__).parents[2] / "docs" / "archive.md").read_text()
    example = re.search("```sql(.*?)```", page, re.DOTALL)[1]
    example = example.replace("stc-data/archive/vans", str(folder))
    assert query(f"select sum(fixes) from ({example})") == [(count,)]
    assert len(read_files([folder / "fixes"]).batch.rejections.usable()) == count
    assert re.search(r"[1-9][0-9] convoys", stc("convoys --preset road", folder / "fixes").out)
    assert "`fixes` folder" in stc("convoys --preset road", folder, status=1).err
