"""The paper's cases, over HTTP. Two vans drive side by side; `eps` is 5."""

import pytest

from tests.streams import drive, iso, members

CONVOY = {"van-1": [0] * 21, "van-2": [1] * 21}


def with_third_van(new_stream, lane):
    stream = new_stream()
    stream.post(drive(CONVOY | {"van-3": lane}), flush=True)
    before = stream.get("/trajectories", absences="strict")
    assert (members(before), before["outliers"]) == ([["van-1", "van-2"]], ["van-3"])
    return stream


def test_case_4_a_brief_small_detour_is_forgiven_with_the_reason(new_stream):
    stream = with_third_van(new_stream, [2] * 9 + [15, 15] + [2] * 10)
    stored = stream.results()
    after = stream.stabilize()
    assert (members(after), after["outliers"]) == ([["van-1", "van-2", "van-3"]], [])
    assert (after["from"], after["to"]) == (iso(0), iso(200))
    [decision] = after["decisions"]
    assert decision.pop("reason").startswith("Joins: its deviation was small enough")
    assert decision == {
        "object": "van-3",
        "cluster": 1,
        "joined": True,
        "case": 4,
        "nearest_member": "van-2",
        "mu_min": 5,
        "lmd": pytest.approx(17 * 4),
        "rmd": pytest.approx(2.5 + 9 + 2.5),
        "mean_distance": pytest.approx((17 + 7.5 + 14 + 7.5) / 20),
        "away": [{"from": iso(80), "to": iso(110)}],
        "from": iso(0),
        "to": iso(200),
    }
    assert stream.results() == stored


@pytest.mark.parametrize(
    ("case", "lane", "words"),
    [
        (1, [2] * 9 + [300] + [2] * 11, "briefly, but too far"),
        (2, [2] * 5 + [40 * step for step in range(1, 17)], "most of the time, and far"),
        (3, [2] * 3 + [8] * 18, "kept near, but was away"),
    ],
    ids=["briefly but far", "leaves for good", "long but near"],
)
def test_cases_1_to_3_stay_out(new_stream, case, lane, words):
    after = with_third_van(new_stream, lane).stabilize()
    [decision] = after["decisions"]
    assert after["outliers"] == ["van-3"]
    assert (decision["joined"], decision["case"]) == (False, case)
    assert decision["rmd"] > decision["lmd"]
    assert words in decision["reason"]


def test_a_dropout_is_forgiven_but_a_mere_visitor_cannot_be_judged(new_stream):
    stream = with_third_van(new_stream, [2] * 8 + [None] * 5 + [2] * 8)
    assert members(stream.get("/trajectories")) == [["van-1", "van-2", "van-3"]]
    [decision] = stream.stabilize(absences="strict")["decisions"]
    assert (decision["joined"], decision["away"]) == (True, [])
    [decision] = with_third_van(new_stream, [2] * 4).stabilize()["decisions"]
    assert (decision["joined"], decision["cluster"], decision["case"]) == (False, None, None)


def test_the_corridor_where_pairs_on_both_sides_step_into_a_crossing(new_stream):
    aside = [0] * 9 + [12] * 3 + [0] * 9
    lanes = {str(n): [n + (n // 2 - 1) * step for step in aside] for n in range(6)}
    everyone, pairs = [list("012345")], [["0", "1"], ["2", "3"], ["4", "5"]]
    stream = new_stream()
    stream.post(drive(lanes), flush=True)

    fragments = stream.get("/subtrajectories", window=1)["ranges"]
    assert [members(each) for each in fragments] == [everyone, pairs, everyone]
    assert members(stream.get("/trajectories")) == members(stream.stabilize()) == pairs
    reunited = stream.stabilize(reunite=True)
    assert members(reunited) == everyone
    assert [decision["object"] for decision in reunited["decisions"]] == list("2345")
    [whole] = stream.stabilize(window=16, step=2, reunite=True)["ranges"]
    assert members(whole) == everyone


def test_an_empty_range_is_an_empty_answer(new_stream):
    stream = new_stream()
    assert stream.get("/subtrajectories", window=3)["ranges"] == []
    after = stream.stabilize()
    assert (after["from"], after["clusters"], after["outliers"]) == (None, [], [])
