import itertools
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from service.client import ApiError, Client
from tests.processes import Service, eventually, free_port
from tests.streams import T0, drive, iso

ROWS = drive({"007": [0] * 31, "a\u2028/..": [1] * 31, "..": [2] * 15 + [15] + [2] * 15})
SETTINGS = {"eps": 5, "interval_seconds": 10, "coordinates": "planar"}


@pytest.fixture
def stream(service_url):
    with Client(service_url) as client:
        yield (stream := client.create_stream(uuid.uuid4().hex, **SETTINGS))
        assert stream.name in [status.name for status in client.streams()]
        stream.delete()


def as_frame(rows):
    frame = pd.DataFrame(rows)
    return frame.assign(
        time=pd.to_datetime(frame["time"], unit="s", utc=True).dt.tz_convert("Asia/Tokyo")
    )


@pytest.mark.parametrize(
    "shape",
    [
        iter,
        lambda rows: [row | {"time": datetime.fromtimestamp(row["time"], UTC)} for row in rows],
        lambda rows: {name: np.array([row[name] for row in rows]) for name in rows[0]},
        as_frame,
    ],
    ids=["rows", "datetimes", "arrays", "data frame"],
)
def test_unsorted_fixes_in_any_shape_are_sent_in_chunks_and_none_is_late(stream, shape):
    result = stream.send(
        shape([*ROWS, ROWS[0] | {"id": "z", "x": np.nan}]), chunk_size=7, flush=True
    )
    assert (result.accepted, result.flush.closed_until.timestamp()) == (len(ROWS), T0 + 300)
    assert [(each.row, each.reason) for each in result.problems] == [(len(ROWS), "missing")]
    assert stream.clusters().clusters[0].members == ["..", "007", "a\u2028/.."]


def test_every_query(stream):
    stream.send(ROWS + drive({"007": [0] * 100}, 310), flush=True)
    end = datetime.fromtimestamp(T0 + 300, UTC)
    assert len(list(stream.history())) == 130
    assert [event.type for event in stream.events(end=end) if event.cluster] == [
        "formed",
        "left",
        "joined",
    ]
    assert [stay.state for stay in stream.object_history("..")] == ["cluster", "outlier", "cluster"]
    assert not stream.cluster(1).active
    assert stream.trajectories(end=end).outliers == [".."]
    assert len(stream.subtrajectories(1, end=end).ranges) == 3
    assert stream.stabilize(end=iso(300)).decisions[0].joined
    assert not stream.stabilize(end=iso(300), max_threshold=0.1).decisions[0].joined
    assert not stream.stabilize_windows(30, end=end, max_threshold=0.1).decisions[0].joined
    assert len(stream.stabilize_windows(10, 5, end=end).ranges) == 1
    assert list(stream.rejected()) == list(stream.convoys(active=True)) == []
    assert [convoy.size for convoy in stream.convoys(object="..")] == [3]
    assert not stream.clusters(provisional=True).provisional


def test_numpy_values_are_taken_as_what_they_stand_for(stream):
    stream.send({"id": np.array([b"van"] * 2), "time": [T0, T0 + 10], "x": [0, 1], "y": [0, 0]})
    stream.flush(np.datetime64(T0 + 10, "s"))
    assert stream.clusters(np.int64(T0)).outliers == ["van"]


def test_a_follower_learns_that_its_stream_was_replaced(stream, service_url):
    stream.send(ROWS, flush=True)
    next(events := stream.follow(start=T0))
    stream.delete()
    with Client(service_url) as client:
        client.create_stream(stream.name, **SETTINGS | {"eps": np.float32(5)})
    with pytest.raises(ApiError, match=r"deleted|no stream"):
        list(events)


def test_errors_name_their_cause(stream):
    with pytest.raises(ApiError, match="No interval has closed") as refusal:
        stream.clusters()
    assert refusal.value.status == 404
    with pytest.raises(ValueError, match="latitude"):
        stream.send([{"id": 1, "time": 0, "latitude": 1, "longitude": 1}])
    nowhere = Client(f"http://127.0.0.1:{free_port()}", retry_seconds=0.2)
    with nowhere, pytest.raises(ApiError, match="No answer"):
        nowhere.stream("vans").status()


def test_sending_and_following_outlast_a_killed_service(tmp_path):
    with (
        Service(tmp_path) as service,
        Client(service.url) as client,
        ThreadPoolExecutor() as threads,
    ):
        stream = client.create_stream("vans", **SETTINGS)
        stream.send([row for row in ROWS if row["time"] < T0 + 100], flush=True)
        events = stream.follow(start=T0)
        heard = [next(events)]
        service.kill()
        restart = threads.submit(service.start)
        stream.send([row for row in ROWS if row["time"] >= T0 + 100], flush=True)
        restart.result()
        heard += itertools.islice(events, 3)
        events.close()
        assert heard == list(stream.events())
        assert stream.status().accepted == len(ROWS)


def test_revising_and_erasing(stream):
    stream.send(ROWS, flush=True)
    stream.send(drive({"late": [3] * 31}))
    first = stream.revise()
    assert first.late_fixes == 31
    assert stream.start_revision(eps=0.5).name == stream.name
    eventually(lambda: stream.status().settings.eps == 0.5)
    assert stream.clusters().clusters == []
    stream.erase("late")
    assert "late" not in {fix.id for fix in stream.positions()}
    assert list(stream.revisions())[2:] == [first]
