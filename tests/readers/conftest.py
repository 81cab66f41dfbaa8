import pytest

from service.model.times import format_time
from service.readers.files import read_files
from service.readers.options import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file."""

    def read(content, name="tracks.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_files([path], ReadOptions(**options))

    return read


@pytest.fixture
def fixes():
    """A batch's usable rows as (id, time, first coordinate, second coordinate)."""

    def fixes(source):
        batch = getattr(source, "batch", source)
        return [
            (batch.ids[row], format_time(batch.times[row]), *batch.points[row].round(6).tolist())
            for row in batch.rejections.usable()
        ]

    return fixes


@pytest.fixture
def skipped():
    """Why rows were skipped, by their place in the file."""

    def skipped(reading):
        details = reading.batch.rejections.details
        assert len(details) == sum(reading.batch.rejections.counts().values())
        return {reading.place(row): text for row, text in details.items()}

    return skipped
