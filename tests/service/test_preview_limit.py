"""A preview of settings is limited by the intervals that take work."""

import numpy as np

from api_schemas import Preview
from service.history.settings.preview import _MOST_INTERVALS, _latest_intervals
from service.model.settings import StreamSettings
from service.model.times import SECOND
from service.model.timing import Timing
from stc_engine.geometry import Fixes
from tests.streams import checked, drive


def test_days_without_a_fix_do_not_count(new_stream):
    stream = new_stream()
    days = [drive({"a": [0] * 20, "b": [1] * 20}, start=day * 86400) for day in range(3)]
    stream.post([row for day in days for row in day], flush=True)
    response = stream.api.post(f"{stream.path}/revise/preview", json={"settings": {"eps": 6}})
    preview = checked(response, Preview)
    assert (preview["current"]["convoys"], preview["proposed"]["convoys"]) == (3, 3)


def test_intervals_count_if_a_gap_bridges_them():
    times = np.arange(_MOST_INTERVALS) * 10 * SECOND
    fixes = Fixes(np.zeros_like(times), times, np.zeros((len(times), 2)))

    def kept(gap):
        settings = StreamSettings.given(eps=1, interval_seconds=1, max_gap_seconds=gap)
        return len(_latest_intervals(fixes, Timing.of(settings)).times)

    assert (kept(5), kept(10)) == (_MOST_INTERVALS, _MOST_INTERVALS / 10)
