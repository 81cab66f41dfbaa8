"""What the service does for the map: the search for objects, and the option for streets."""

import httpx
import pytest

from tests.processes import Service
from tests.streams import fix

FLEET = {
    "367000150": {"name": "ANDREW J BARBERI"},
    "2208": {"route": "17"},
    "a": {"route": "208", "name": "Blue bus"},
    "b": {"route": "208"},
    "c": {"route": "1208", "name": "Route master"},
}


def test_words_are_found_in_any_order_and_a_key_asks_for_its_value(new_stream):
    stream = new_stream()
    stream.post([fix(name, 0, 0) | {"attributes": each} for name, each in FLEET.items()])
    for text, ids in {
        "andrew barberi": ["367000150"],
        " Barberi  andrew 367": ["367000150"],
        "andrew bus": [],
        "208": ["2208", "a", "b", "c"],
        "route 208": ["a", "b"],
        "208 Route": ["a", "b"],
        "blue route 208": ["a"],
        "route 999": [],
        "master route": ["c"],
        "route": ["c"],
    }.items():
        assert [each["id"] for each in stream.all("/objects", q=text)] == ids, text


@pytest.mark.slow
def test_streets_are_one_option_and_come_with_their_credit(tmp_path):
    """No browser opens this service, so no tile is ever asked for."""
    with Service(tmp_path, "--streets") as service:
        config = httpx.get(f"{service.url}/dashboard/config.json").json()
        policy = httpx.get(service.url).headers["content-security-policy"]
    assert config["tile_url"] == "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    assert config["tile_attribution"] == "© OpenStreetMap contributors"
    assert "img-src 'self' data: https://tile.openstreetmap.org;" in policy
