"""The overview, sorted lists, and trying settings: each against the plain lists of a stream."""

import random

import httpx
import pytest

from service.client import Client
from service.simulator import SETTINGS, simulate_city
from tests.processes import Service, eventually
from tests.questions.answers import seconds, table
from tests.streams import T0, Stream, drive, iso, problem


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """Half an hour with a pair of twins, partly in the archive."""
    fixes = simulate_city(start=T0, seconds=1800).fixes
    rows = [dict(zip(fixes, row, strict=True)) for row in zip(*fixes.values(), strict=True)]
    rows += [
        {"id": name, "time": T0 + time, "lat": 53, "lon": 5 + time / 5000}
        for name in ("twin-1", "twin-2")
        for time in range(0, 900, 10)
    ]
    with (
        Service(tmp_path_factory.mktemp("city"), "--hot-seconds", 0, port=0) as service,
        httpx.Client(base_url=service.url, timeout=60) as api,
        Client(service.url) as client,
    ):
        stream = Stream(api, "city")
        stream.client = client.create_stream("city", **SETTINGS)
        stream.client.send(rows)
        stream.client.flush()
        eventually(lambda: stream.get()["archived_until"])
        yield stream


def real(groups):
    return [each for each in groups if not each.get("twins")]


def overlaps(each, start, end):
    return each["start"] < end and each["end"] > start


@pytest.mark.parametrize(
    "asked", [{}, {"buckets": 7}, {"buckets": 1}, {"buckets": 9, "from": iso(305), "to": iso(1000)}]
)
def test_the_activity_sums_up_the_history_and_the_convoys(city, asked):
    activity = city.get("/activity", **asked)
    period = {key: asked[key] for key in asked.keys() - {"buckets"}}
    intervals, buckets = city.all("/history", "intervals", **period), activity["buckets"]
    start, end = intervals[0]["interval"]["start"], intervals[-1]["interval"]["end"]
    convoys = [each for each in real(city.all("/convoys")) if overlaps(each, start, end)]

    def counts(interval):
        groups = [cluster["members"] for cluster in interval["clusters"]] + interval["low_density"]
        objects = sum(map(len, groups)) + len(interval["outliers"] + interval["stationary"])
        return len(real(interval["clusters"])), objects

    assert len(buckets) <= asked.get("buckets", 200)
    assert [start] + [each["end"] for each in buckets] == [b["start"] for b in buckets] + [end]
    for bucket in buckets:
        ends = bucket["start"], bucket["end"]
        inside = [counts(each) for each in intervals if overlaps(each["interval"], *ends)]
        assert [bucket["clusters"], bucket["objects"]] == list(map(max, zip(*inside, strict=True)))
        assert bucket["convoys"] == sum(overlaps(each, *ends) for each in convoys)
    assert activity["convoys"] == len(convoys) > 5
    assert activity["busiest"] == max(intervals, key=counts)["interval"]["start"]
    assert any(cluster.get("twins") for cluster in intervals[0]["clusters"])


def test_a_stream_without_history_has_no_buckets(new_stream):
    assert new_stream().get("/activity") == {"buckets": [], "convoys": 0, "busiest": None}


def test_the_activity_has_zeros_for_a_silence_and_follows_a_revision(new_stream):
    stream = new_stream()
    stream.post(drive({"a": [0] * 3, "b": [9] * 3}) + drive({"a": [0] * 3}, start=100), flush=True)

    def column(name):
        return [each[name] for each in stream.get("/activity", buckets=6)["buckets"]]

    assert (column("objects"), column("clusters")) == ([2, 0, 0, 0, 0, 1], [0] * 6)
    stream.revise(settings={"eps": 10})
    assert column("clusters") == [1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("route", "asked", "fields"),
    [
        ("/convoys", {}, "start duration distance speed size"),
        ("/encounters", {"min_duration": 60}, "start duration least_distance speed"),
        ("/encounters", {"by": "pair", "min_duration": 60}, "count duration"),
    ],
)
def test_a_sorted_list_holds_the_same_items_in_order_on_every_page(city, route, asked, fields):
    plain = city.all(route, **asked)
    if "by" in asked:
        plain.sort(key=lambda each: (each["start"], each["members"]))
    chance = random.Random(1)
    for field in fields.split():
        for sort in field, f"-{field}":
            expected = sorted(plain, key=lambda each: each[field], reverse=sort != field)
            limit = chance.randint(len(plain) // 4, len(plain))
            assert city.all(route, sort=sort, limit=limit, **asked) == expected
            assert city.get(route, sort=sort, limit=1, **asked)["total"] == len(plain) > 8


def test_a_sorted_table_keeps_its_order(city):
    ids = [int(row["convoy"]) for row in table(city.raw("/convoys", sort="-speed", format="csv"))]
    assert list(dict.fromkeys(ids)) == [each["id"] for each in city.all("/convoys", sort="-speed")]
    assert "sort" in problem(city.raw("/convoys", sort="colour"), 422)


@pytest.mark.parametrize("route", ["/convoys", "/encounters"])
def test_twins_can_be_left_out_or_asked_for(city, route):
    assert city.all(route, twins=False) == real(city.all(route))
    assert [each["members"] for each in city.all(route, twins=True)] == [["twin-1", "twin-2"]]


def test_a_convoy_is_found_by_its_id(city):
    for each in city.all("/convoys"):
        assert city.all("/convoys", id=each["id"]) == [each]


def test_a_preview_changes_nothing_and_foretells_the_revision(city):
    def figures():
        convoys, intervals = real(city.all("/convoys")), city.all("/history", "intervals")
        sizes = [cluster["size"] for each in intervals for cluster in real(each["clusters"])]
        length = city.get()["settings"]["interval_seconds"]
        longest = sorted(each["duration"] for each in convoys)[::-1][:5]
        return len(convoys), sum(sizes) * length, max(sizes), longest

    def foretold(trial):
        longest = [each.duration for each in trial.longest]
        return trial.convoys, trial.clustered_seconds, trial.largest_cluster, longest

    before = figures()
    preview = city.client.preview(eps=20, interval_seconds=20)
    assert (figures(), city.get()["revisions"]) == (before, 0)
    assert foretold(preview.current) == before
    assert preview.fixes == city.get()["accepted"]
    city.revise(settings={"eps": 20, "interval_seconds": 20})
    assert foretold(preview.proposed) == figures() != before
    assert preview.proposed.settings == city.get()["settings"] | city.get()["options"]
    city.revise(settings={key: SETTINGS[key] for key in ("eps", "interval_seconds")})


def test_a_preview_keeps_to_its_range_and_refuses_what_a_revision_would(city):
    def ask(**body):
        return city.api.post(f"{city.path}/revise/preview", json={"settings": {}} | body)

    period = {"from": iso(100), "to": iso(200)}
    preview = ask(**period).json()
    assert preview["fixes"] == len(city.all("/positions", **period))
    assert 90 < seconds(preview["to"]) - seconds(preview["from"]) <= 100
    assert "no such setting" in problem(ask(settings={"epsilon": 1}), 422)
    assert "coordinates" in problem(ask(settings={"coordinates": "planar"}), 409)
    assert "no fixes" in problem(ask(to=iso(-50)), 422)


def test_a_warning_gives_the_settings_that_end_it(new_stream):
    stream = new_stream(max_gap_seconds=10)
    rows = drive({"a": [0] * 60, "b": [1] * 60})
    stream.post([row for row in rows if (row["time"] - T0) % 60 == 0], flush=True)
    [warning] = stream.get()["warnings"]
    stream.revise(settings=warning["settings"])
    assert stream.get()["warnings"] == []
    assert stream.get("/clusters")["clusters"][0]["members"] == ["a", "b"]
