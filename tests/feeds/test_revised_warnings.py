"""New settings clear just the warnings whose cause they remove, and the others stay right."""

import json
import re

import pytest

from tests.feeds.roads import every, pair, track
from tests.feeds.test_warnings import FAULTS, named

DAY = 86400


def warnings_after(stream, **settings):
    stream.revise(settings=settings)
    return stream.get()["warnings"]


@pytest.mark.parametrize("fault", ["all sparse", "some sparse"])
@pytest.mark.parametrize(
    "change", [{"eps": 70}, {"eps": 2500}, {"min_lines": 3}, {"max_gap_seconds": 100}], ids=str
)
def test_sparse_stays_with_a_remedy_that_fits_the_new_settings(both, fault, change):
    rows, _, objects = FAULTS[fault]
    stream = both(rows).stream
    (warning,) = warnings_after(stream, **change)
    assert named([warning]) == {"sparse": objects}
    assert f"gap of {stream.get()['settings']['max_gap_seconds']:g} s" in warning["detail"]
    assert json.loads(re.search("{.*}", warning["detail"])[0]) == warning["settings"]
    assert warning["settings"].get("eps", 9999) > stream.get()["settings"]["eps"]
    assert warnings_after(stream, **warning["settings"]) == []
    assert any(set(objects) <= set(each["members"]) for each in stream.all("/convoys"))


def test_sparse_is_cleared_by_any_gap_that_bridges_the_steps(both):
    assert warnings_after(both(FAULTS["some sparse"][0]).stream, max_gap_seconds=130) == []


def test_height_ignored_is_cleared_only_by_an_eps_that_spans_the_heights(both):
    stream = both(FAULTS["heights"][0]).stream
    assert list(named(warnings_after(stream, eps=70))) == ["height_ignored"]
    assert warnings_after(stream, eps=2500) == []


@pytest.mark.parametrize("fault", ["New York swapped", "week rollover", "twins"])
def test_no_setting_clears_a_fault_of_the_feed(both, fault):
    feed = both(FAULTS[fault][0])
    assert warnings_after(feed.stream, eps=70, max_gap_seconds=600) == feed.answer["warnings"]


def test_fixes_beyond_the_retention_are_warned_of_until_it_would_hold_them(both):
    stream = both(pair()).stream
    stream.post(track("c", every(10, 60)) + track("c", [0], delay=-30 * DAY, speed=0))
    (warning,) = warnings_after(stream, retention_seconds=10 * DAY)
    assert "older than the retention of 10 days" in warning["detail"]
    assert warnings_after(stream, retention_seconds=40 * DAY) == []
