"""The one step, run without a store."""

import numpy as np
import pytest

from service.model.names import Names
from service.model.settings import StreamSettings
from service.model.times import SECOND
from service.pipeline.ids import IdCounters
from service.pipeline.step import Pipeline
from stc_engine.convoys import ConvoyTracker
from stc_engine.geometry import Fixes
from tests.revisions.fleets import restless_fleet
from tests.streams import T0

SETTINGS = StreamSettings.given(
    eps=5, interval_seconds=10, coordinates="planar", max_speed=8, convoy_min_duration_seconds=30
)
FIRST, STOP = T0 // 10, T0 // 10 + 90


def fleet_with_a_pause(seed):
    rows = [row for row in restless_fleet(seed, seconds=800) if not 300 < row["time"] - T0 < 450]
    names = Names()
    coding = names.propose([row["id"] for row in rows], 0)
    names.add(coding.new_codes, coding.new_names)
    times = np.array([round(row["time"] * SECOND) for row in rows])
    fixes = Fixes(coding.codes, times, np.array([[row["x"], row["y"]] for row in rows], float))
    return names, fixes.take(np.lexsort((times, coding.codes)))


def run_until(pipeline, fixes, stop):
    return [
        (
            interval,
            clustered and clustered.identified.snapshot.clusters(),
            list(events or ()),
            [
                (each.ids.tolist(), each.members.tolist())
                for each in (convoys.started, convoys.ended)
            ],
        )
        for interval, clustered, events, convoys in pipeline.results(
            pipeline.segment([fixes], stop), stop
        )
    ]


def saved_and_loaded(state):
    arrays = {name: array.copy() for name, array in state.tracker.state().items()}
    return state._replace(tracker=ConvoyTracker(state.tracker.rules, arrays))


@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_is_saved_at_every_boundary_equals_one_that_is_not(seed):
    names, fixes = fleet_with_a_pause(seed)
    whole = Pipeline(SETTINGS, names, ids=IdCounters())
    expected = run_until(whole, fixes, STOP)
    assert len(whole.jumps.times)
    assert any(clusters is None and events for _, clusters, events, _ in expected)
    assert any(ended[0] for *_, (_, ended) in expected)

    found, state, ids = [], None, IdCounters()
    for stop in range(FIRST + 1, STOP + 1):
        pipeline = Pipeline(SETTINGS, names, state, ids)
        found += run_until(pipeline, fixes, stop)
        earlier, state = state, saved_and_loaded(pipeline.state())
        if earlier and earlier.last and state.last is None:
            assert not state.goes_on_like(earlier)
    assert found == expected
    assert state.goes_on_like(whole.state())
