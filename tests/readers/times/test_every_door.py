"""The library, `inspect` and a stream read times alike."""

import json

import pytest

import stc
from tests.readers.times.test_own_times import STALE, frames, polls

SNAPSHOTS = "\n".join(
    json.dumps(
        {
            "id": f"poll{n}",
            "now": 1710403200.4 + n,
            "units": [{"id": k, "x": 200 + n, "y": k, "seen_pos": 0.4} for k in (1, 2)],
        }
    )
    for n in range(20)
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stc.InputWarning")
@pytest.mark.parametrize(
    ("content", "options", "usable", "duplicates", "last"),
    [
        (polls("time,heard", STALE["timestamp,xq7"]), {}, 18, 6, "2024-03-14T08:01:50Z"),
        (SNAPSHOTS, {}, 40, 0, "2024-03-14T08:00:19Z"),
        (frames("frame"), {"frame_rate": 14.5}, 60, 0, "1970-01-01T00:00:02Z"),
    ],
    ids=["old positions", "snapshots", "frames"],
)
def test_each_way_in(api, new_stream, tmp_path, content, options, usable, duplicates, last):
    (path := tmp_path / "fixes").write_text(content)
    dataset = stc.read(path, **options)
    assert len(dataset) == usable
    assert f"to {last}" in repr(dataset)

    answer = api.post("/v1/inspect?filename=fixes", params=options, content=content).json()
    overview = stc.inspect(path, **options).model_dump(mode="json")
    assert (answer["objects"], answer["rows"]) == (overview["objects"], usable + duplicates)

    stream = new_stream(coordinates=dataset.coordinates)
    headers = {"Content-Type": "application/octet-stream"}
    result = api.post(f"{stream.path}/positions", params=options, content=content, headers=headers)
    assert result.json()["accepted"] == usable
    assert stream.rejected_counts() == ({"duplicate": duplicates} if duplicates else {})
    assert max(each["time"] for each in stream.all("/positions")) == last


@pytest.mark.parametrize("query", ["frame_rate=0", "frame_rate=nan", "frame_rate=25&time_unit=s"])
def test_a_bad_rate_is_refused_over_http(api, query):
    response = api.post(f"/v1/inspect?{query}", content=frames("frame"))
    assert response.status_code == 422
    assert "frame rate" in response.text
