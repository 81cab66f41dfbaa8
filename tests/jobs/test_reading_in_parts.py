"""Files that are read in parts give the rows and the remarks that they give in one go."""

import warnings

import numpy as np
import pandas as pd
import pytest

import stc
from service.analysis.dataset import spool
from service.readers import charsets, parts
from service.readers.options import ReadOptions
from service.readers.sources import list_files
from tests.jobs.fleets import T0, make_fleet
from tests.jobs.small import cut_small


def describe(data, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stc.InputWarning)
        fixes = stc.read(data, **keywords)
    fleet = fixes.fleet()
    codes, times, points = fleet.fixes
    attributes = fleet.names.attributes.describe(codes, times)
    rows = zip(fleet.names.of(codes), times.tolist(), points.tolist(), attributes, strict=True)
    return sorted(rows), fixes.provenance.choices, fixes.warnings


def check(data, monkeypatch, **keywords):
    whole = describe(data, **keywords)
    cut_small(monkeypatch, only=[charsets, parts, spool])
    files = [each for file in list_files([data]) for each in parts.cut_file(file, ReadOptions())]
    assert len(parts.group_files(files)) > 1
    assert describe(data, **keywords) == whole
    return whole


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("seed", range(3))
def test_no_cut_breaks_a_row_or_changes_its_number(seed, ending, monkeypatch, tmp_path):
    random, lines = np.random.default_rng(seed), ["\ufeffid,time,lat,lon,name"]
    for number in range(6000):
        name = random.choice(["Ann", '"two\nlines, é"', '24" boat'], p=[0.99, 0.007, 0.003])
        lat = "north" if number % 1700 == 1699 else 52 + number / 1e5
        lines.append(f"v{number % 9},{T0 + number},{lat},4.5,{name}")
        if random.random() < 0.002:
            lines.append(random.choice(["", "# a comment", "id,time,lat,lon,name"]))
    (path := tmp_path / "fleet.csv").write_bytes(ending.join(lines).encode())
    rows, choices, raised = check(path, monkeypatch)
    assert len(rows) == 5997
    assert sum("comment" in line for line in choices) == 1
    assert raised[0].detail.count("fleet.csv line") == 3


def test_parquet_is_cut_between_row_groups(monkeypatch, tmp_path):
    make_fleet(0).to_parquet(path := tmp_path / "fleet.parquet", row_group_size=300)
    assert "fleet.parquet row" in check(path, monkeypatch)[2][0].detail


@pytest.mark.parametrize("layout", ["%m/%d/%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S"])
@pytest.mark.parametrize("files", [1, 6])
def test_the_last_part_may_settle_the_order_of_dates(layout, files, monkeypatch, tmp_path):
    times = pd.date_range("2024-03-01", "2024-03-13 12:00", periods=6000).floor("s")
    frame = pd.DataFrame({"id": np.arange(6000) % 5, "time": times.strftime(layout)})
    for number, rows in enumerate(np.split(np.arange(6000), files)):
        own = frame.iloc[rows].assign(lat=52.1, lon=4.5)
        own.to_csv(tmp_path / f"part{number}.csv", index=False)
    rows = check(tmp_path, monkeypatch)[0]
    assert max(time for _, time, *_ in rows) == times[-1].timestamp() * 1e6


def test_a_large_table_without_tracks_is_passed_over_once(monkeypatch, tmp_path):
    make_fleet(0).to_csv(tmp_path / "fleet.csv", index=False)
    (tmp_path / "crew.csv").write_text("person,age\n" + "Somebody,41\n" * 20_000)
    assert [each.detail[:18] for each in check(tmp_path, monkeypatch)[2]].count(
        "Not read: crew.csv"
    ) == 1


def test_the_first_part_settles_the_kind_of_coordinates(small, tmp_path):
    frame = make_fleet(0)
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.assign(x=1e4, y=2e4).drop(columns=["lat", "lon"]).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(stc.Error, match=r"^b\.csv: "):
        stc.read([tmp_path / "a.csv", tmp_path / "b.csv"])


@pytest.mark.filterwarnings("ignore::stc.InputWarning")
def test_shuffled_rows_are_gathered_so_that_a_span_is_read_from_few_runs(small, tmp_path):
    frame = pd.concat(make_fleet(seed).assign(id=lambda f: f["id"] + "x") for seed in range(4))
    frame.sample(frac=1, random_state=0).to_csv(path := tmp_path / "fleet.csv", index=False)
    rows = stc.read(path).spool
    runs_read = len(frame) / spool.ROWS_AT_ONCE
    assert np.mean([len(each.pieces) for each in rows.slices(rows.cuts())]) < runs_read / 2
