import json
from pathlib import Path
from typing import NamedTuple

import pytest

from api_schemas import BatchResult
from tests.feeds.roads import as_csv
from tests.streams import Stream, checked


@pytest.fixture
def road(new_stream):
    """Makes streams with the road preset."""

    def create(**settings):
        preset = {"preset": "road", "eps": None, "interval_seconds": None, "coordinates": "wgs84"}
        return new_stream(**preset | settings)

    return create


class Both(NamedTuple):
    """One feed, posted to a stream and written to feed.csv."""

    stream: Stream
    answer: dict
    run: object

    def file_result(self, line):
        ran = self.run(f"{line} --out out.json")
        return json.loads(Path("out.json").read_text()), ran


@pytest.fixture
def both(road, stc, tmp_path):
    def feed(rows, **settings):
        text = as_csv(rows)
        (tmp_path / "feed.csv").write_text(text)
        stream = road(**settings)
        response = stream.api.post(
            f"{stream.path}/positions?flush=true",
            content=text,
            headers={"Content-Type": "text/csv"},
        )
        return Both(stream, checked(response, BatchResult), stc)

    return feed
