"""Taking objects out of a tracker's state, as an erasure does at the edge of the retention."""

import numpy as np
import pytest

from stc_engine.convoys import Convoys, ConvoyTracker
from tests.convoys.convoy_scenes import column, intervals_of, restless_fleet, rules_with, unpack


def follow_forgetting(scene, forgotten, at):
    """All convoys that end after the interval `at`, at which these objects are forgotten."""
    steps, names = intervals_of(scene)
    codes = np.array([code for code, name in names.items() if name in forgotten])
    gone = {name: np.full_like(scene[name], np.nan) for name in forgotten}
    tracker, rank = ConvoyTracker(rules_with()), steps[0][2]
    for step in (step for step in steps if step[0].interval < at):
        tracker.update(*step)
    tracker.forget(codes, rank)
    assert not np.isin(codes, tracker.codes()).any()

    tracker = ConvoyTracker(rules_with(), tracker.state())
    later = (step for step in intervals_of(scene | gone)[0] if step[0].interval >= at)
    ended = [tracker.update(*step).ended for step in later]
    ended += [update.ended for update in tracker.advance_to(10_000)]
    assert not len(tracker.ongoing())
    return unpack(Convoys.concatenate(ended), names)


@pytest.mark.parametrize(
    ("names", "spacing", "expected"), [("ab", 15, []), ("abc", 15, ["ac"]), ("abcd", 40, ["cd"])]
)
def test_a_convoy_goes_on_only_if_it_holds_together_without_the_object(names, spacing, expected):
    convoys = follow_forgetting(column(names, spacing=spacing), "b", 20)
    assert [{name for name, _, left in each["stays"] if left == 40} for each in convoys] == list(
        map(set, expected)
    )
    assert all((each["id"], each["start"], each["distance"]) == (1, 0, 4000) for each in convoys)


@pytest.mark.parametrize("seed", range(4))
def test_every_convoy_still_ends_and_none_names_the_forgotten(seed):
    forgotten = {"v01", "v07", "v12"}
    convoys = follow_forgetting(restless_fleet(seed), forgotten, 70)
    named = {entry[0] for each in convoys for entry in (*each["stays"], *each["absences"])}
    assert named
    assert not named & forgotten
