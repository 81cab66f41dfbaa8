"""HTTP callers get the formats, the causes and the warnings of the command line."""

import pytest

from api_schemas import BatchResult, Inspection
from tests.readers import samples
from tests.streams import checked

ANY_FILE = {"Content-Type": "application/octet-stream"}
FILES = {
    "report.xlsx": samples.report_xlsx,
    "vans.zip": lambda: samples.to_zip({f"V{n}.csv": samples.van_csv(n) for n in range(3)}),
    "fleet.tar.gz": lambda: samples.to_tar({"fleet.csv": samples.fleet_csv()}, "gz"),
    "fleet.json": samples.nested_json,
    "features.json": samples.moving_features,
}


@pytest.fixture
def upload(api, new_stream):
    def post(content, **query):
        stream = new_stream(coordinates="wgs84", eps=100, interval_seconds=60)
        response = api.post(
            f"{stream.path}/positions", content=content, params=query, headers=ANY_FILE
        )
        return stream, checked(response, BatchResult)

    return post


@pytest.mark.parametrize("name", FILES)
def test_any_file_can_be_posted(upload, name):
    stream, result = upload(FILES[name](), filename=name, flush=True)
    assert (result["accepted"], sum(result["rejected"].values())) == (36, 0)
    assert [each["id"] for each in stream.get("/objects")["objects"]] == list(samples.VANS)


def test_a_doubtful_reading_is_a_warning_whose_advice_works(upload):
    text = samples.to_csv("id,local time", lambda van, n, at: f"V{van},{at:%F %T}")
    [warning] = upload(text)[1]["warnings"]
    assert warning["code"] == "reading"
    assert "timezone=NAME" in warning["detail"]
    assert not upload(text, timezone="Europe/Amsterdam")[1].get("warnings")


def test_ids_in_another_encoding_are_skipped_with_the_remedy(api, upload):
    content = samples.fleet_csv().replace("V", "Фургон ").encode("cp1251")
    refusal = api.post("/v1/inspect", content=content)
    assert "encoding=" in refusal.text
    assert "encoding=" in str(upload(content)[1])
    found = api.post("/v1/inspect", content=content, params={"encoding": "cp1251"})
    assert checked(found, Inspection)["objects"] == 3
