"""The paper's cases, over HTTP. Two vans drive side by side; `eps` is 5."""

import pytest

from tests.streams import WIDE_CLUSTER, drive, iso, members, problem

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
    assert decision.pop("reason") == (
        "Joins after a detour. It was apart from van-2 in 3 of 20 intervals, by up to 14. "
        "Their mean distance, 2.3, is below the cluster's threshold of 5, which is eps."
    )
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
        (1, [2] * 9 + [300] + [2] * 11, "too far on average. It was apart from van-2 in 2 of 20"),
        (2, [2] * 5 + [40 * step for step in range(1, 17)], "most of the time, and far"),
        (3, [2] * 3 + [8] * 18, "away for most of the time. It was apart from van-2 in 17 of 20"),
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


@pytest.mark.parametrize(
    ("lane", "verdict", "apart"),
    [
        ([2] * 3 + [6.5] * 13 + [2] * 5, "Joins, though it was away for most of the time.", 12),
        ([2] * 17 + [8] * 4, "Joins, though it came late or left early.", 3),
    ],
)
def test_only_what_ends_in_a_timely_return_is_called_a_detour(new_stream, lane, verdict, apart):
    [decision] = with_third_van(new_stream, lane).stabilize()["decisions"]
    assert decision["reason"].startswith(f"{verdict} It was apart from van-2 in {apart} of 20")


@pytest.mark.parametrize("windows", [{}, {"window": 20}])
def test_a_threshold_far_beyond_eps_is_warned_of_with_a_ceiling_that_works(new_stream, windows):
    stream = new_stream()
    stream.post(drive(WIDE_CLUSTER), flush=True)
    unbounded = stream.stabilize(**windows)
    [decision], [warning] = unbounded["decisions"], unbounded["warnings"]
    assert decision["reason"].startswith("Joins, though it was far from the cluster. It was apart")
    assert (warning["code"], warning["objects"]) == ("threshold", ["stranger"])
    assert '"max_threshold": 10 in the body' in warning["detail"]

    bounded = stream.stabilize(**windows, **warning["settings"])
    [decision] = bounded["decisions"]
    assert "warnings" not in bounded
    assert (decision["joined"], decision["mu_min"]) == (False, 10)
    assert decision["kept_out_by_ceiling"]
    assert decision["reason"].startswith("Stays out because of max_threshold")


def test_a_ceiling_must_be_above_zero(new_stream):
    stream = new_stream()
    answer = stream.api.post(f"{stream.path}/stabilize", json={"max_threshold": 0})
    assert "max_threshold" in problem(answer, 422)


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
