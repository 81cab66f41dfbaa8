"""`chance` over HTTP, with pages, revisions, erasure, the archive, restarts and limits."""

import httpx
import pandas as pd
import pytest

import stc
from api_schemas import Preview, Suggestion
from loadtests.chance import ROAD, START, ask, shared_streets
from tests.processes import Service, eventually
from tests.streams import Stream, checked, problem

ON_ROADS = ROAD | {"eps": None, "interval_seconds": None}


def post(stream, fixes):
    stream.post(fixes.sort_values("time").to_dict("list"), flush=True)
    return stream


def by_members(convoys):
    return {(*each["members"], each["start"]): each["chance"] for each in convoys}


def of_frame(fixes):
    table = ask(stc.convoys, fixes, **ROAD, chance=True)._table
    return by_members(table.rows.to_list())


@pytest.fixture(scope="module")
def fixes():
    return shared_streets(4, strangers=45, pairs=2, seconds=900, together=800)[0]


def test_pages_agree_while_the_stream_goes_on(new_stream, fixes):
    is_early = fixes.time < START + 600
    stream = post(new_stream(**ON_ROADS), fixes[is_early])
    whole = stream.get("/convoys", chance=True)
    first = stream.get("/convoys", chance=True, limit=2)
    post(stream, fixes[~is_early])
    rest = stream.get("/convoys", chance=True, cursor=first["next"])
    assert first["by_chance"] == rest["by_chance"] == whole["by_chance"]
    chances = [(each["id"], each["chance"]) for each in first["convoys"] + rest["convoys"]]
    assert chances == [(each["id"], each["chance"]) for each in whole["convoys"]]
    assert len(stream.all("/convoys")) > len(chances) > 2
    plain = stream.get("/convoys", limit=1)
    assert "chance" not in str(plain)
    assert "cursor" in problem(stream.raw("/convoys", chance=True, cursor=plain["next"]), 422)


def test_an_empty_stream_and_a_bad_limit(new_stream):
    page = new_stream().get("/convoys", max_chance=0.1)
    assert page["by_chance"] == {"found": 0, "expected": 0, "min_duration": None}
    assert "No interval has closed" in page["hint"]
    assert "max_chance" in problem(new_stream().raw("/convoys", max_chance=2), 422)


@pytest.mark.slow
def test_filters_forms_and_the_client_give_the_chances_of_a_frame(service_url, new_stream, fixes):
    stream = post(new_stream(**ON_ROADS), fixes)
    every = stream.all("/convoys", chance=True, sort="-duration", limit=3)
    assert by_members(every) == of_frame(fixes)
    late = stream.all("/convoys", chance=True, object="pair-0", **{"from": START + 700})
    assert late
    assert by_members(late).items() <= by_members(every).items()
    passing = stream.all("/convoys", max_chance=0.1)
    assert {"pair-0", "pair-1"} <= {name for each in passing for name in each["members"]}
    assert by_members(passing) == {key: p for key, p in by_members(every).items() if p <= 0.1}
    assert "chance=true" in stream.get("/convoys", max_chance=0)["hint"]
    assert "chance" in stream.raw("/convoys", chance=True, format="csv").text.splitlines()[0]
    with stc.Client(service_url) as client:
        table = client.stream(stream.name).table("convoys", chance=True, limit=4)
    assert sorted(table.to_pandas().chance) == sorted(each["chance"] for each in every)
    assert table.by_chance.found == len(every)


@pytest.mark.slow
def test_late_fixes_and_an_erasure_are_rated_afresh(new_stream, fixes):
    is_late = fixes.id == "pair-0+"
    stream = post(new_stream(**ON_ROADS, late="revise"), fixes[~is_late])
    without = by_members(stream.all("/convoys", chance=True))
    post(stream, fixes[is_late])
    assert by_members(stream.all("/convoys", chance=True)) == of_frame(fixes) != without
    assert stream.erase("pair-0+").is_success
    assert by_members(stream.all("/convoys", chance=True)) == without


@pytest.mark.slow
def test_the_archive_a_restart_between_pages_and_the_limit_on_segments(tmp_path):
    fixes = shared_streets(5, strangers=30, pairs=2, seconds=2400)[0]
    service = Service(tmp_path, "--hot-seconds", 0)
    with service, httpx.Client(base_url=service.url, timeout=120) as api:
        stream = post(Stream(api).create(**ON_ROADS), fixes)
        eventually(lambda: stream.get()["archived_until"], 60)
        first = stream.get("/convoys", chance=True, limit=3)
        post(
            stream,
            pd.DataFrame({"id": "x", "time": START + 2400 + fixes.index[:50], "x": 0, "y": 0}),
        )
    with service, httpx.Client(base_url=service.url, timeout=120) as stream.api:
        rest = stream.get("/convoys", chance=True, cursor=first["next"])
        assert by_members(first["convoys"] + rest["convoys"]) == of_frame(fixes)
    service.environment["STC_MAX_QUERY_SEGMENTS"] = "1000"
    with service, httpx.Client(base_url=service.url, timeout=120) as stream.api:
        assert "Narrow the range" in problem(stream.raw("/convoys", chance=True), 422)


@pytest.mark.slow
def test_the_suggestion_and_the_preview_warn_of_strangers(api, new_stream):
    stream = post(new_stream(eps=500), shared_streets(6, pairs=0, seconds=1800)[0])
    suggestion = checked(stream.raw("/suggestion"), Suggestion)
    assert suggestion["reasons"][-1].startswith("Nothing here travels together beyond chance.")
    body = {"settings": suggestion["settings"]}
    trial = checked(api.post(f"{stream.path}/revise/preview", json=body), Preview)["proposed"]
    for answer in suggestion, trial:
        assert [each["code"] for each in answer["warnings"]] == ["chance"]
    assert trial["by_chance"] == suggestion["by_chance"]
