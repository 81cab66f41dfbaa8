import json
from pathlib import Path

import pytest

SETTINGS = {"eps": 40, "interval_seconds": 10, "coordinates": "wgs84"}
FILTERS = {"min_speed": 3, "max_speed": 100, "max_gap_seconds": 25}


def upload(stream, path):
    headers = {"content-type": "text/csv"}
    url = f"{stream.path}/positions?flush=true"
    assert stream.api.post(url, content=path.read_bytes(), headers=headers).is_success
    return stream


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("", {}),
        ("--min-speed 3 --max-speed 100 --max-gap 25", FILTERS),
        (
            "--linkage dbscan --min-lines 3 --max-speed 100",
            {"linkage": "dbscan", "min_lines": 3, "max_speed": 100},
        ),
    ],
)
def test_out_holds_what_the_routes_return(stc, fleet, new_stream, flags, settings):
    stream = upload(new_stream(**SETTINGS, **settings), fleet)
    answers = {
        "": stream.get("/trajectories"),
        "--window 8 --step 3": stream.get("/subtrajectories", window=8, step=3),
        "--stabilize --reunite": stream.stabilize(reunite=True),
        "--stabilize --window 8 --step 5": stream.stabilize(window=8, step=5),
    }
    assert any(each["clusters"] for each in answers["--window 8 --step 3"]["ranges"])
    assert any(each["mu_min"] for each in answers["--stabilize --window 8 --step 5"]["decisions"])
    for options, answer in answers.items():
        stc(f"cluster fleet.csv --eps 40 --interval 10 --out found.json {flags} {options}")
        assert json.loads(Path("found.json").read_bytes()) == answer


def test_a_stream_and_a_file_get_one_suggestion(stc, fleet, new_stream):
    suggestion = upload(new_stream(**SETTINGS), fleet).raw("/suggestion").json()
    inspected = json.loads(stc("inspect fleet.csv --json").out)["suggestion"]
    assert inspected == suggestion | {"by_trip": None}
    assert suggestion["settings"]["preset"] == "road"
    assert [suggestion[name] for name in ("eps", "interval_seconds", "max_gap_seconds")] == [
        50,
        10,
        60,
    ]


def test_a_stream_whose_interval_yields_no_segments_is_advised(fleet, new_stream):
    stream = upload(new_stream(**SETTINGS | {"interval_seconds": 3600}), fleet)
    suggestion = stream.raw("/suggestion").json()
    assert suggestion["interval_seconds"] == 10
    assert 30 <= suggestion["eps"] <= 300


def test_an_empty_or_unknown_stream(api, new_stream):
    suggestion = new_stream().raw("/suggestion").json()
    assert suggestion["eps"] is None
    assert "nothing to go by" in suggestion["reasons"][0]
    assert api.get("/v1/streams/unknown/suggestion").status_code == 404
