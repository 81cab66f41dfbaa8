"""A register of objects, joined to files and sent to a stream."""

import gzip
import json
import warnings
from pathlib import Path

import httpx
import pandas as pd
import polars
import pytest

import stc
from tests.outputs.fleets import REGISTER, vans
from tests.processes import Service
from tests.streams import fix

WHOLE = pd.DataFrame({"boat": ["b", "far", "007", "c"], "owner": ["Ana", "Bo", "Ana", "Cé"]})
OWNERS = dict(zip(WHOLE["boat"], WHOLE["owner"], strict=True))
KEYED = {id_: {"owner": owner} for id_, owner in OWNERS.items()}
WRITERS = {
    "a.csv": lambda path: WHOLE.to_csv(path, index=False),
    "with-index.csv": WHOLE.to_csv,
    "a.csv.gz": lambda path: WHOLE.to_csv(path, index=False, sep=";", encoding="cp1252"),
    "titled.tsv": lambda path: path.write_text(
        f"Our fleet\n\n{WHOLE.to_csv(index=False, sep='|')}"
    ),
    "a.xlsx": lambda path: WHOLE.to_excel(path, index=False),
    "a.parquet": WHOLE.to_parquet,
    "columns.json": WHOLE.to_json,
    "rows.json": lambda path: WHOLE.to_json(path, orient="records"),
    "a.jsonl": lambda path: WHOLE.to_json(path, orient="records", lines=True),
    "keyed.json": lambda path: path.write_text(json.dumps(KEYED)),
}


def joined(register, fixes=None, **keywords):
    """Return the attributes by id, and the warnings' text."""
    with warnings.catch_warnings(action="ignore", category=stc.InputWarning):
        found = stc.trips(vans() if fixes is None else fixes, objects=register, **keywords)
    said = " ".join(each.detail for each in found.warnings if each.code == "register")
    rows = found.attributes.to_dict("index")
    return {id_: {k: v for k, v in row.items() if v == v} for id_, row in rows.items()}, said


@pytest.mark.parametrize("name", WRITERS)
def test_any_format_is_read(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert joined(tmp_path / name) == (KEYED, "")


def test_frames_rows_and_dicts_are_read():
    for each in (
        WHOLE,
        WHOLE.set_index("boat"),
        polars.DataFrame(WHOLE),
        WHOLE.to_dict("records"),
        KEYED,
    ):
        assert joined(each) == (KEYED, "")


@pytest.mark.parametrize(
    ("in_fixes", "in_register", "matches"),
    [
        (["007", "235000010"], [7.0, 235000010.0], {"007": "0", "235000010": "1"}),
        (["7", "235000010"], ["007", "235000010.0"], {"7": "0", "235000010": "1"}),
        (["7", "007"], ["007", "7"], {"007": "0", "7": "1"}),
        (["7", "007"], ["7", "x"], {"7": "0"}),
        (["07", "007"], ["7", "x"], {}),
        (["7", "x"], ["007", "07"], {}),
        (["1e5", "a7"], ["100000", "A7"], {}),
    ],
)
def test_numbers_match_only_where_that_is_certain(in_fixes, in_register, matches):
    fixes = vans().query("id in ('b', 'far')")
    fixes["id"] = fixes["id"].map(dict(zip(["b", "far"], in_fixes, strict=True)))
    found, _ = joined(pd.DataFrame({"id": in_register, "row": ["0", "1"]}), fixes)
    assert {id_: each["row"] for id_, each in found.items()} == matches


def test_what_is_left_out_is_counted(tmp_path):
    (path := tmp_path / "a.csv").write_text("id,owner\nb,Ana\nb,Bo\n,Cy\nx,Di\nc,E,F,G\nfar,\n")
    found, said = joined(path)
    assert found == {"b": {"owner": "Ana"}}
    for part in (
        "1 row of the register whose id has an earlier row: b.",
        "1 row of the register with no id",
        "1 damaged row of the register, such as line 6",
        "lacks 2 of the 4 objects: 007, c.",
        "lack 1 of the register's 3 ids: x.",
    ):
        assert part in said


def test_the_id_is_the_column_that_matches_and_advice_on_it_works():
    assert joined(WHOLE.assign(id=[1, 2, 3, 4]))[0]["b"] == {"owner": "Ana", "id": "1"}
    numbered = vans().replace({"b": "12"})
    register = pd.DataFrame({"id": ["x", "y"], "seats": [12, 50]})
    found, said = joined(register, numbered)
    assert (found, said[:38]) == ({}, "No id of the register matches an objec")
    assert said.endswith('Give objects_id="seats".')
    assert joined(register, numbered, objects_id="seats")[0] == {"12": {"id": "x"}}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"objects": "absent.csv"}, "objects: absent.csv"),
        ({"objects": 7}, "not this int"),
        ({"objects": WHOLE[:0]}, "no rows"),
        ({"objects": WHOLE[["boat"]]}, "no values beside its ids"),
        ({"objects": WHOLE, "objects_id": "hull"}, "no column 'hull'"),
        ({"objects_id": "boat"}, "needs objects"),
    ],
)
def test_a_mistake_is_named(keywords, cause):
    with pytest.raises(stc.Error, match=cause):
        stc.trips(vans(), **keywords)


def test_it_overrides_fixes_works_in_questions_and_leaves_read_fixes_alone():
    data = vans().assign(route="7", accuracy=lambda each: (each["id"] == "far") * 500.0 + 1)
    fixes, wide = (
        stc.read(data),
        WHOLE.assign(route=["9", "", "9", ""], **{f"k{n}": n for n in range(40)}),
    )
    with warnings.catch_warnings(action="ignore", category=stc.InputWarning):
        for source, more in (fixes, {"objects": wide}), (stc.read(data, objects=wide), {}):
            pairs = stc.encounters(source, preset="road", same="route", **more)
            assert pairs.to_pandas()["members"].tolist() == [["007", "b"]]
            sums = stc.encounters(source, preset="road", by="attribute:owner", **more)
            assert sorted(sums.to_pandas()["value"]) == ["Ana", "Cé"]
    assert stc.trips(data, objects=WHOLE, where={"owner": "Bo"}).to_pandas()["object"].tolist() == [
        "far"
    ]
    assert stc.trips(fixes).attributes.to_dict("list") == {"route": ["7"] * 4}


@pytest.mark.slow
def test_each_command_takes_it_and_never_overwrites_it(stc):
    vans().to_csv("vans.csv", index=False)
    WHOLE.rename(columns={"owner": "Vessel Name"}).to_csv("boats.csv", index=False)
    assert "Cé (c)" in stc("convoys vans.csv --preset road --objects boats.csv").out
    assert "4 found among the fixes" in " ".join(
        stc("inspect vans.csv --objects boats.csv").err.split()
    )
    for command in "convoys", "encounters", "cluster", "trips", "routes":
        line = f"{command} vans.csv --objects boats.csv --objects-id boat"
        line += "" if command in ("trips", "routes") else " --preset road"
        stc(f"{line} --where name:Ana --out a.csv")
        assert ",Ana" in Path("a.csv").read_text()
        assert "never overwritten" in stc(f"{line} --out boats.csv", status=1).err


def attributes_of(stream):
    return {each["id"]: each["attributes"] for each in stream.get("/objects")["objects"]}


def test_a_stream_takes_it_before_and_after_fixes_and_erases_it(api, new_stream):
    stream = new_stream()
    stream.post([fix("007", 0, 0) | {"attributes": {"owner": "Old", "route": "7"}}])
    body = gzip.compress(b"mmsi,owner,route\n7,Ana,\n235000010.0,Bo,9\n7,Cy,1\n,Di,2\n")
    answer = api.put(f"{stream.path}/objects", content=body).json()
    assert len(answer.pop("warnings")) == 2
    assert answer == {
        **{"id_column": "mmsi", "keys": ["owner", "route"], "rows": 4, "objects": 2},
        **{"unmatched": 1, "duplicates": 1, "without_id": 1},
    }
    stream.post([fix("235000010", 0, 0) | {"attributes": {"route": "1"}}])
    expected = {"007": {"owner": "Ana", "route": "7"}, "235000010": {"owner": "Bo", "route": "9"}}
    assert attributes_of(stream) == expected
    assert api.put(f"{stream.path}/objects", content=body).json()["unmatched"] == 0
    api.put(f"{stream.path}/objects", content="id,owner\n007,Eve\nunseen,Flo\n").raise_for_status()
    for id_ in "235000010", "unseen":
        api.delete(f"{stream.path}/objects/{id_}").raise_for_status()
    assert attributes_of(stream) == {"007": {"owner": "Eve", "route": "7"}}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (f"id,a\nx,1\ny,{'z' * 257}\n", "the 'a' of 'y' has more"),
        ("id,a\nx,1\nz,1\ny,1,2,3\n", "line 4"),
        (f"id,{','.join(f'k{n}' for n in range(30))}\nx{',1' * 30}\n", "would make 33"),
        ("1,2\n3,4\n", "needs a header"),
        ("", "register"),
    ],
    ids=["long", "damaged", "wide", "headless", "empty"],
)
def test_a_stream_takes_all_or_nothing(api, new_stream, body, cause):
    stream = new_stream()
    answer = api.put(f"{stream.path}/objects", content=body)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]
    assert attributes_of(stream) == {}


def test_the_client_sends_it_in_one_call(service_url, tmp_path, caplog):
    REGISTER.to_excel(path := tmp_path / "vans.xlsx", index=False)
    with stc.Client(service_url) as client:
        stream = client.create_stream("registered", preset="road")
        stream.send(vans(), flush=True)
        assert stream.put_objects({"x": {"name": "X"}}).unmatched == 1
        assert "No id of the register matches" in caplog.text
        assert stream.put_objects(path, attributes={"class": "kind"}).keys == ["class"]
        assert stream.put_objects(WHOLE, id="boat").objects == 4
        (pair,) = stream.encounters(same="owner", where={"class": "bus"})
        assert pair.members == ["007", "b"]
        with pytest.raises(stc.Error, match="put_objects"):
            stream.send(vans(), objects=WHOLE)
        stream.delete()


@pytest.mark.slow
def test_it_is_bounded_and_outlasts_the_retention_and_a_restart(tmp_path):
    limits = {"STC_MAX_REGISTER_CELLS": "12", "STC_MAX_OBJECTS": "5"}
    with (
        Service(tmp_path, port=0, **limits) as service,
        stc.Client(service.url) as client,
    ):
        stream = client.create_stream("vans", preset="road", retention_seconds=600)
        for rows, limit in (7, "STC_MAX_REGISTER_CELLS"), (6, "STC_MAX_OBJECTS"):
            with pytest.raises(stc.ApiError, match=limit):
                stream.put_objects([{"id": n, "name": "a"} for n in range(rows)])
        assert not list(stream.objects())
        stream.put_objects(KEYED)
        for hour in range(4):
            fixes = vans().query("id == 'b'" if hour else "id != ''")
            stream.send(fixes.assign(time=fixes["time"] + 3600 * hour))
    with Service(tmp_path, port=0) as service:
        found = httpx.get(f"{service.url}/v1/streams/vans/objects").json()["objects"]
        assert {each["id"]: each["attributes"] for each in found} == KEYED


@pytest.mark.parametrize("layout", ["records", "lines", "columns", "index"])
def test_true_and_false_in_json_are_attributes(tmp_path, layout):
    table = pd.DataFrame({"boat": ["b", "c"], "insured": [True, False]})
    table = table.set_index("boat") if layout == "index" else table
    is_lines = layout == "lines"
    table.to_json(tmp_path / "a.json", orient="records" if is_lines else layout, lines=is_lines)
    found, _ = joined(tmp_path / "a.json")
    assert [found[boat]["insured"] for boat in "bc"] == ["true", "false"]
