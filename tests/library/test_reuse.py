"""Fixes that were read once answer any number of questions as the data itself would."""

import gc
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pyarrow as pa
import pytest

import stc
from service.analysis.dataset import spool
from service.analysis.jobs import spool_files

QUESTIONS = [
    (stc.convoys, {"eps": 20, "interval_seconds": 1, "max_gap_seconds": 2}),
    (stc.convoys, {"preset": "road", "max_accuracy": 10, "same": "route"}),
    (stc.encounters, {"within": 40, "max_accuracy": 10}),
    (stc.convoys, {"preset": "road", "max_speed": 8}),
    (stc.clusters, {"eps": 40, "by_trip": 10}),
    (stc.convoys, {"preset": "road", "where": "route:9"}),
]


@pytest.fixture(autouse=True)
def on_disk_in_small_parts(monkeypatch):
    monkeypatch.setattr(spool, "ROWS_AT_ONCE", 64)
    monkeypatch.setattr(spool, "_MARK_EVERY", 16)
    monkeypatch.setattr(spool_files, "_IN_MEMORY", 100)


def ask(data, question, options):
    result = question(data, **options)
    return result.to_arrow(), result.hint, [each.detail.split("\n")[0] for each in result.warnings]


@pytest.mark.filterwarnings("ignore::stc.InputWarning")
def test_no_question_leaves_a_trace_in_the_next_even_on_other_threads(vans):
    unreadable = vans[:3].assign(Latitude=None)
    frame = pd.concat([vans, vans[:20], unreadable.astype(vans.dtypes)])
    expected = [ask(frame, *each) for each in QUESTIONS]
    assert len({tuple(told) for _, _, told in expected}) >= 4
    fixes = stc.read(frame)
    frame["Latitude"] = 0.0
    assert [ask(fixes, *each) for each in QUESTIONS] == expected
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda each: ask(fixes, *each), QUESTIONS)) == expected
    assert len(fixes) == len(vans)


def test_what_reading_warned_of_is_listed_but_not_raised_again(vans):
    with pytest.warns(stc.InputWarning, match="Skipped 5 rows: duplicate"):
        fixes = stc.read(pd.concat([vans, vans[:5]]))
    assert stc.convoys(fixes, preset="road").warnings == fixes.warnings != []
    assert repr(fixes).startswith("240 fixes of 4 objects, 2023-")


def test_fixes_cannot_be_read_in_another_way(vans):
    fixes = stc.read(vans)
    assert stc.read(fixes) is fixes
    for options in {"id": "route"}, {"coordinates": "planar"}:
        with pytest.raises(stc.Error, match=r"Give it to stc\.read"):
            stc.convoys(fixes, preset="road", **options)


def test_tracks_without_times_can_only_be_compared_by_trip(vans):
    tracks = vans.sort_values("timestamp").drop(columns="timestamp")
    fixes = stc.read(tracks)
    trips = stc.clusters(fixes, eps=40, by_trip=10).to_pandas()
    assert trips["members"].tolist() == [["007", "<b>8</b>"]]
    assert trips["start"].isna().all()
    assert stc.inspect(fixes).settings["by_trip"] == 50
    with pytest.raises(stc.Error, match='Give time="COLUMN"'):
        stc.convoys(fixes, preset="road")
    # Its first rows are gone after the first attempt, so a second would lose them.
    once = pa.Table.from_pandas(tracks).to_reader(max_chunksize=10)
    with pytest.raises(stc.Error, match='Give time="COLUMN"'):
        stc.read(once)


def test_several_files_are_one_dataset(vans, tmp_path):
    vans[:100].to_csv(tmp_path / "a.csv", index=False)
    vans[100:].to_parquet(tmp_path / "b.parquet")
    expected = stc.convoys(vans, preset="road").to_arrow()
    for data in tmp_path, [str(tmp_path / "a.csv"), tmp_path / "b.parquet"], tmp_path.glob("*"):
        assert stc.convoys(data, preset="road").to_arrow().equals(expected)


def test_the_temporary_file_goes_with_the_fixes_and_after_a_question(vans):
    def count_open_files():
        gc.collect()
        return psutil.Process().num_fds()

    stc.convoys(vans, preset="road")
    before = count_open_files()
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        fixes = stc.read(vans)
        results = stc.convoys(fixes, preset="road"), stc.convoys(vans, preset="road")
        assert count_open_files() == before + 1
        del fixes
        assert count_open_files() == before
    assert raised == []
    assert [len(each.to_pandas()) for each in results] == [1, 1]
