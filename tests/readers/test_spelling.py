import pytest

from service.errors import InvalidInputError
from service.model.spelling import AS_FLAGS, AS_KEYWORDS, OVER_HTTP
from service.readers.files import FileReader
from service.readers.options import ReadOptions
from service.readers.sources import open_upload


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        (AS_FLAGS, '--time "a b" --interval 60 --month-first --object 1 --object 2'),
        (OVER_HTTP, "time=a%20b&interval_seconds=60&day_first=false&object=1&object=2"),
        (AS_KEYWORDS, 'time="a b", interval_seconds=60, day_first=False, object=["1", "2"]'),
    ],
)
def test_options_are_spelled_as_the_caller_writes_them(spelling, expected):
    values = {"interval_seconds": 60.0, "day_first": False, "eps": None, "object": ["1", "2"]}
    assert spelling.options(time="a b", **values) == expected


def test_a_shell_expands_nothing_in_a_flag():
    assert AS_FLAGS.options(id="$HOME") == "--id '$HOME'"


def test_a_command_is_a_call_in_python():
    assert AS_FLAGS.command("cluster", by_trip=50) == "stc cluster --by-trip 50"
    assert AS_KEYWORDS.command("cluster", by_trip=50) == "stc.clusters(data, by_trip=50)"


@pytest.mark.parametrize(
    ("spelling", "advice"),
    [
        (AS_FLAGS, "Give --day-first or --month-first."),
        (OVER_HTTP, "Give day_first=true or day_first=false."),
        (AS_KEYWORDS, "Give day_first=True or day_first=False."),
    ],
)
def test_a_reader_asks_in_the_callers_spelling(spelling, advice):
    sources = open_upload(b"id,time,lat,lon\na,03/04/2021 08:00,52,4\n", None, 1000)
    with pytest.raises(InvalidInputError) as caught:
        FileReader(ReadOptions(), spelling).read_all(sources)
    assert str(caught.value).endswith(advice)
