"""`stc convoys`, and the documents and filters that it shares with the route."""

import csv
import json

import pytest
from typer.testing import CliRunner

from api_schemas import ConvoyPage
from loadtests.convoys import read_fleet, settings_of
from service.analysis.convoys import find_convoys
from service.cli import app
from service.errors import InvalidInputError
from service.results.convoys import ConvoyFilter
from service.results.filters import Filter

START = 1_773_129_600


@pytest.fixture
def tracks(tmp_path):
    """Going north: two at 11 m/s for 300 s; from 200 s to 600 s, three at half that speed."""
    rows = ["id,time,lat,lon"]
    parties = (["=1+1", "007"], 0, 300, 1e-4, 4.0), (["x", "y", "z"], 200, 600, 5e-5, 5.0)
    for names, first, last, pace, lon in parties:
        for place, name in enumerate(names):
            for time in range(first, last + 1, 10):
                rows.append(f"{name},{START + time},{52 + pace * time - 1e-4 * place},{lon}")
    path = tmp_path / "tracks.csv"
    path.write_text("\n".join(rows))
    return path


def stc(*arguments):
    return CliRunner().invoke(app, ["convoys", *map(str, arguments)], catch_exceptions=False)


def written(tracks, name, *more):
    out = tracks.with_name(name)
    assert stc(tracks, "--preset", "road", "--out", out, *more).exit_code == 0
    return out.read_text()


def test_json_is_a_page_of_the_route(tracks):
    text = written(tracks, "out.json", "--no-silent-stops")
    page = ConvoyPage.model_validate_json(text)
    assert page.model_dump(mode="json", exclude_unset=True) == json.loads(text)
    pair, trio = page.convoys
    assert (pair.members, pair.duration, pair.active) == (["007", "=1+1"], 300, False)
    assert pair.distance == pytest.approx(3338, abs=1)
    assert (trio.start.timestamp(), trio.active) == (START + 200, True)
    assert [each.left for each in trio.memberships] == [None] * 3


def test_csv_cells_cannot_run_as_formulas(tracks):
    rows = csv.DictReader(written(tracks, "out.csv", "--object", "007").splitlines())
    assert [row["id"] for row in rows] == ["007", "'=1+1"]


def test_geojson_follows_the_centre(tracks):
    (feature,) = json.loads(written(tracks, "out.geojson", "--to", START + 100))["features"]
    line = feature["geometry"]["coordinates"]
    assert line[0] + line[-1] == pytest.approx([4, 51.99995, 4, 52.02995], abs=1e-6)


@pytest.mark.parametrize(
    ("asked", "ids"),
    [
        ({}, [1, 2]),
        ({"members": Filter(objects=("y",))}, [2]),
        ({"members": Filter(objects=("nobody",))}, []),
        ({"start": (START + 299) * 10**6}, [1, 2]),
        ({"start": (START + 300) * 10**6}, [2]),
        ({"end": (START + 200) * 10**6}, [1]),
        ({"min_speed": 8}, [1]),
        ({"max_speed": 8}, [2]),
        ({"min_size": 3}, [2]),
        ({"min_duration": 301}, [2]),
    ],
)
def test_filters(tracks, asked, ids):
    fleet, settings = read_fleet(tracks), settings_of(preset="road")
    convoys = find_convoys(fleet, settings).convoys
    assert (
        convoys.ids[ConvoyFilter(**asked).matches(convoys, fleet.names, settings)].tolist() == ids
    )


@pytest.mark.parametrize("name", ["out.json", "out.geojson", "out.csv"])
def test_finding_none_is_no_error(tracks, name):
    assert "007" not in written(tracks, name, "--min-size", 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--eps", 50], "--preset"),
        (["--preset", "road", "--max-absence", -1], "--max-absence"),
        (["--preset", "road", "--out", "x.txt"], "must end in"),
        (["--preset", "road", "--object", "7"], "no object '7'"),
    ],
)
def test_mistakes_are_explained(tracks, arguments, message):
    with pytest.raises(InvalidInputError, match=message):
        stc(tracks, *arguments)
