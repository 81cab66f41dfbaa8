"""Files in bounded memory give what they give when all is held at once."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import numpy as np
import pytest

from service.analysis.dataset import dataset, spool
from service.analysis.dataset.survey import Survey
from service.analysis.fleet import Fleet, segments_of
from service.analysis.jobs import spool_files
from service.model.attributes.noting import note_attributes
from service.model.batch import take_ids
from service.model.checks import check_rows, order_and_check_duplicates
from service.model.coordinates import to_cartesian
from service.model.names import Names
from service.model.settings import StreamSettings
from service.model.times import now
from service.pipeline.segments import find_jumps
from service.readers import charsets
from service.readers.files import FileReader, read_files
from service.readers.options import ReadOptions
from service.readers.sources import open_files

SETTINGS = StreamSettings.given(eps=50, interval_seconds=10, max_speed=60)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(charsets, "BLOCK_BYTES", 10_000)
    monkeypatch.setattr(spool, "ROWS_AT_ONCE", 300)
    monkeypatch.setattr(spool, "_MARK_EVERY", 16)
    monkeypatch.setattr(spool_files, "_IN_MEMORY", 10_000)


def make_rows(seed, steps=150):
    """Out of phase, with dropouts, jumps, repeats, bad rows and routes that change."""
    random = np.random.default_rng(seed)
    rows = []
    for van in range(20):
        times = 1710403200 + random.choice([3, 10, 10, 17, 70], steps).cumsum()
        for step, time in enumerate(times.tolist()):
            lat = (
                52
                + van // 4 / 10
                + (time - 1710403200) / 1e4
                + (random.random() < 0.03) * random.random()
            )
            route = "" if random.random() < 0.2 else step // 40 % 2
            lon = random.choice([4.9, 999], p=[0.99, 0.01])
            rows.append((time, f"v{van},{time},{lat:.6f},{lon},{route}\n"))
            if random.random() < 0.02:
                rows.append((time, f"v{van},{time},{lat:.6f},4.9001,{route}\n"))
    return rows


def write(path, rows):
    path.write_text("id,time,lat,lon,route\n" + "".join(line for _, line in rows))


def record(path):
    kept = dataset.Dataset()
    kept.add_all(FileReader(ReadOptions()).read(open_files([path])))
    return closing(kept)


def check_fleet(batch):
    """Check all rows at once, by the steps of a stream."""
    check_rows(batch, now(), None)
    rows, names = batch.rejections.usable(), Names()
    coding = names.propose(take_ids(batch.ids, rows), 0)
    names.add(coding.new_codes, coding.new_names)
    fixes, rows, _ = order_and_check_duplicates(batch, rows, coding.codes)
    noted = note_attributes(batch, fixes, rows, names.attributes)
    names.attributes = names.attributes.with_changes(noted.changes)
    return Fleet(names, to_cartesian(fixes, batch.coordinates))


def segments_in(survey):
    return (each for window in survey.windows() for each in window.segments(SETTINGS))


def by_name(intervals, names):
    return [
        (
            each.interval,
            sorted(zip(names.of(each.objects), np.hstack(each[2:]).tolist(), strict=True)),
        )
        for each in intervals
    ]


@pytest.mark.parametrize("order", ["by time", "by vehicle", "shuffled", "newest first"])
@pytest.mark.parametrize("seed", range(3))
def test_any_order_gives_the_segments_counts_and_attributes_of_the_whole(tmp_path, seed, order):
    rows = make_rows(seed)
    if order == "shuffled":
        rows = [rows[n] for n in np.random.default_rng(seed).permutation(len(rows))]
    elif order != "by vehicle":
        rows.sort(reverse=order == "newest first")
    write(path := tmp_path / "fleet.csv", rows)
    batch = read_files([path]).batch
    fleet = check_fleet(batch)

    with record(path) as kept:
        survey = Survey(kept, SETTINGS)
        found = by_name(segments_in(survey), kept.names)
        assert len(list(kept.spans())) > 5
    assert found == by_name(segments_of(fleet, SETTINGS), fleet.names)
    assert survey.jumps == find_jumps(fleet.fixes, SETTINGS).sum() > 0
    assert kept.skipped.counts == batch.rejections.counts()
    assert kept.skipped.counts["duplicate"] > 0
    codes = kept.names.codes_of(fleet.names.of(fleet.fixes.objects))
    routes = kept.names.attributes.describe(codes, fleet.fixes.times)
    assert routes == fleet.names.attributes.describe(*fleet.fixes[:2])


class InTurn(ThreadPoolExecutor):
    """Finishes each job before its caller goes on, so that chance has no part in a peak."""

    def submit(self, *job):
        future = super().submit(*job)
        wait([future])
        return future


def test_memory_does_not_grow_with_a_files_length(tmp_path, monkeypatch):
    monkeypatch.setattr("service.model.ahead.ThreadPoolExecutor", InTurn)
    monkeypatch.setattr("service.analysis.sampling._MOST_STEPS", 1000)
    monkeypatch.setattr(spool, "ROWS_AT_ONCE", 3000)
    monkeypatch.setattr(dataset, "_SAMPLE_SIZE", 1000)
    monkeypatch.setattr(spool, "_MARK_EVERY", 256)

    def peak(steps):
        lines = (
            f"v{n % 50},{1710403200 + n // 5},{52 + n % 50 / 99},4.9,7\n" for n in range(steps * 50)
        )
        write(path := tmp_path / "fleet.csv", enumerate(lines))
        tracemalloc.start()
        with record(path) as kept:
            intervals = sum(1 for _ in segments_in(Survey(kept, SETTINGS)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert intervals >= steps - 2
        return most

    peak(10)
    assert peak(2400) < 1.3 * peak(300)
