import csv
import json
import re
from pathlib import Path

import pytest

from api_schemas import StabilizedTrajectories
from stc import InputWarning
from stc import clusters as find_clusters
from tests.streams import WIDE_CLUSTER

LANES = "cluster lanes.csv --eps 5 --interval 10"


def row(name, text):
    return re.search(rf"^{name} +(.*)$", text, re.MULTILINE)[1].split()


def read_csv(name):
    with Path(name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("options", "clusters", "outliers", "nmi", "ari"),
    [
        ("--eps 7", "19 19", "136 8", "0.858 0.909", "0.686 0.731"),
        ("--eps 5 --min-size 5", "18 18", "456 36", "0.802 0.962", "0.681 0.918"),
    ],
)
def test_cross_gives_the_known_figures(stc, shared_data, options, clusters, outliers, nmi, ari):
    routes = shared_data / "routes"
    files = routes / "cross.csv", "--labels", routes / "cross-labels.csv"
    out = stc(f"cluster --by-trip 50 --stabilize {options}", *files).out
    found = [" ".join(row(name, out)) for name in ("clusters", "outliers", "NMI", "ARI")]
    assert found == [clusters, outliers, nmi, ari]


def test_a_detour_is_forgiven_and_explained(stc, lanes):
    lanes()
    out = stc(f"{LANES} --stabilize --out found.json").out
    assert row("outliers", out) == ["2", "1"]
    assert "swerves, for cluster 1. Joins" in out
    found = StabilizedTrajectories.model_validate_json(Path("found.json").read_bytes())
    assert (found.clusters[0].members, found.outliers) == (["a", "b", "swerves"], ["far"])


@pytest.fixture
def wide(write_csv):
    rows = [(name, 10 * k, y) for name, lane in WIDE_CLUSTER.items() for k, y in enumerate(lane)]
    return write_csv("wide.csv", "id,x,y", rows)


def test_the_command_warns_of_a_far_threshold_and_takes_a_ceiling(stc, wide):
    line = "cluster wide.csv --eps 5 --by-trip 20 --stabilize"
    ran = stc(f"{line} --out found.json")
    assert row("outliers", ran.out) == ["1", "0"]
    assert "give --max-threshold 10. [threshold]" in " ".join(ran.err.split())
    assert json.loads(Path("found.json").read_bytes())["warnings"][0]["objects"] == ["stranger"]
    ran = stc(f"{line} --max-threshold 10")
    assert row("outliers", ran.out) == ["1", "1"]
    assert "warning" not in ran.err
    for ceiling, cell in (1000, "1 / 0"), (10, "1 / 1"):
        swept = stc(f"{line} --min-size 2 --sweep --max-threshold {ceiling}").out
        assert row("5", swept) == cell.split()


def test_the_library_warns_of_a_far_threshold_and_takes_a_ceiling(wide):
    options = {"eps": 5, "by_trip": 20, "stabilize": True}
    with pytest.warns(InputWarning, match="give max_threshold=10"):
        [warning] = find_clusters(wide, **options).warnings
    bounded = find_clusters(wide, **options | warning.settings)
    assert bounded.warnings == []
    assert bounded.memberships.query("state == 'outlier'")["id"].tolist() == ["stranger"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("5", "needs --stabilize")]
    + [(f"{value} --stabilize", "must be a distance above 0") for value in ("0", "nan", "inf")],
)
def test_a_ceiling_that_cannot_apply_is_refused(stc, lanes, flags, cause):
    lanes()
    assert f"--max-threshold {cause}" in stc(f"{LANES} --max-threshold {flags}", status=1).err


@pytest.mark.slow
def test_ved_is_warned_of_and_the_advice_keeps_the_chosen_eps(stc, shared_data):
    line = "cluster --id VehId --id Trip --time Timestamp(ms) --by-trip 50 --stabilize"
    ved = shared_data / "routes" / "ved-week.csv.gz"
    warning = " ".join(stc(f"{line} --eps auto", ved).err.split())
    assert "grew to 1,980 m" in warning
    advice = re.search(r"give (--eps 350 --max-threshold 700)\.", warning)[1]
    ran = stc(f"{line} {advice}", ved)
    assert row("outliers", ran.out) == ["568", "456"]
    assert "warning" not in ran.err


def test_by_trip_says_when_by_interval(stc, lanes):
    lanes()
    stc("cluster lanes.csv --eps 5 --by-trip 10 --stabilize --out found.json")
    decision = json.loads(Path("found.json").read_bytes())["decisions"][1]
    assert decision["away"] == [{"from": None, "to": None, "first_interval": 4, "stop_interval": 6}]


def test_csv_cells_cannot_run_as_formulas(stc, lanes):
    lanes(["=1+1", "007", "@SUM(A1)", "-2+3"])
    stc(f"{LANES} --stabilize --out found.csv")
    assert [(each["id"], each["cluster"], each["state"]) for each in read_csv("found.csv")] == [
        ("007", "1", "member"),
        ("'=1+1", "1", "member"),
        ("'@SUM(A1)", "1", "rejoined"),
        ("'-2+3", "", "outlier"),
    ]


def test_windows_as_csv_geojson_and_picture(stc, lanes):
    lanes()
    out = stc("cluster lanes.csv --eps 5 --by-trip 10 --window 2 --step 2 --out found.csv").out
    assert "3 ranges" in out
    swerves = [each for each in read_csv("found.csv") if each["id"] == "swerves"]
    assert [(each["first_interval"], each["cluster"]) for each in swerves] == [
        ("0", "1"),
        ("4", ""),
        ("6", "1"),
    ]
    stc(f"{LANES} --window 2 --step 2 --out found.geojson --plot found.png")
    assert len(json.loads(Path("found.geojson").read_bytes())["features"]) == 3 * 4
    assert Path("found.png").read_bytes().startswith(b"\x89PNG")


def test_ids_are_drawn_and_printed_as_text(stc, lanes):
    lanes(["a", "[red]\x1b[2Jb", r"$\nosuch$", "船"])
    out = stc(f"{LANES} --stabilize --plot found.svg").out
    assert "[red]\\x1b[2Jb" in out
    assert r"$\nosuch$ → 1" in Path("found.svg").read_text(encoding="utf-8")


def test_sweep(stc, lanes, write_csv):
    lanes()
    write_csv("truth.csv", "label,id", [("x", "a"), ("x", "b"), ("x", "swerves"), ("y", "far")])
    out = stc(f"{LANES} --sweep --labels truth.csv --out sweep.csv --plot sweep.png").out
    assert "min_lines 10" in out
    trials = {(float(t["eps"]), int(t["min_lines"])): t for t in read_csv("sweep.csv")}
    assert [trials[key]["outliers"] for key in [(5, 2), (5, 3), (10, 3)]] == ["2", "4", "1"]
    assert float(trials[10, 3]["nmi"]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--interval 10", "Give --eps"),
        ("--eps 5", "--by-trip 50"),
        ("--eps nan --interval 10", "above 0"),
        ("--eps 5m --interval 10", "above 0"),
        ("--eps 5 --interval 0", "--interval: "),
        ("--eps 5 --interval 10 --by-trip 5", "not both"),
        ("--eps 5 --by-trip 5 --min-speed 1", "ignores the clock"),
        ("--eps 5 --interval 10 --step 2", "needs --window"),
        ("--eps 5 --interval 10 --reunite", "need --stabilize"),
        ("--interval 10 --sweep --window 3", "no --window"),
        ("--eps 5 --interval 10 --out x.xlsx", ".geojson, .parquet or .gpkg"),
        ("--eps 5 --interval 10 --plot nowhere/x.png", "no folder"),
        ("--eps 5 --interval 10 --labels absent.csv", "No such file"),
    ],
)
def test_mistakes_are_named_before_any_file_is_read(stc, options, message):
    assert message in stc(f"cluster unread.csv {options}", status=1).err


def test_an_input_is_never_overwritten(stc, lanes):
    before = lanes().read_bytes()
    Path("link.csv").symlink_to("lanes.csv")
    assert "never overwritten" in stc(f"{LANES} --out link.csv", status=1).err
    assert Path("lanes.csv").read_bytes() == before


def test_labels_of_other_objects_are_refused(stc, lanes, write_csv):
    lanes()
    write_csv("truth.csv", "id,label", [("z", 1)])
    assert "none of the objects" in stc(f"{LANES} --labels truth.csv", status=1).err


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--eps 0.0005 --interval 10", 0, "try --eps 56"),
        ("--eps 1e7 --interval 10", 0, "whole extent"),
        ("--eps 50 --interval 2", 1, "too short"),
        ("--eps 50 --interval 3600", 1, "too long"),
        ("--eps 50 --interval 10 --min-speed 9000", 1, "slower than --min-speed"),
    ],
)
def test_unsuitable_settings_are_pointed_out(stc, fleet, options, status, message):
    assert message in stc(f"cluster fleet.csv {options}", status=status).err


def test_suitable_settings_draw_no_warning(stc, lanes):
    lanes()
    assert "warning" not in stc(LANES).err
