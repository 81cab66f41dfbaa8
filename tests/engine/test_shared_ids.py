"""Two devices on one id: the engine against a plain reference, and a tow that must be found."""

import itertools
import math

import numpy as np
import pytest

from service.analysis.convoys import find_convoys
from service.analysis.fleet import Fleet
from service.model.names import Names
from service.model.settings import StreamSettings
from service.model.times import SECOND
from service.results.convoys import describe_convoys
from stc_engine.geometry import Fixes, mark_jumps, segments_despite_jumps
from stc_engine.geometry.segments import segments_by_interval
from tests.streams import T0, fix

LENGTH, MAX_GAP, MAX_SPEED, EPS = 10, 35, 12.0, 20.0


def position(track, time):
    """`track` is a list of (time, point)."""
    if time in dict(track):
        return dict(track)[time]
    for (before, a), (after, b) in itertools.pairwise(track):
        if before < time < after <= before + MAX_GAP:
            return [
                p + (time - before) / (after - before) * (q - p) for p, q in zip(a, b, strict=True)
            ]
    return None


def moves_of(track, interval):
    """The track's start and end in one list, if it has both."""
    start, end = position(track, interval * LENGTH), position(track, (interval + 1) * LENGTH)
    return [start + end] if start and end else []


def strands_of(track):
    """A fix goes on from the strand that was heard last, or else from the one before that."""
    strands, heard = [], []
    for time, point in track:
        for strand in heard:
            last_time, last_point = strand[-1]
            elapsed = time - last_time
            if elapsed <= MAX_GAP and math.dist(point, last_point) <= MAX_SPEED * elapsed:
                break
        else:
            strands.append(strand := [])
        strand.append((time, point))
        heard = [strand, *(each for each in heard if each is not strand)][:2]
    return strands


def loneliness(move, company):
    nearest = min((math.dist(move, other) for other in company), default=math.inf) / math.sqrt(2)
    if nearest >= 4 * EPS:
        return math.inf
    axes = len(move) // 2
    is_at_rest = math.dist(move[:axes], move[axes:]) < EPS / 10
    return nearest + EPS * is_at_rest


def naive_moves(fixes, jumps, intervals):
    """For each (interval, object), its start and end."""
    tracks, kept = {}, {}
    for one, time, point, is_jump in zip(*(each.tolist() for each in (*fixes, jumps)), strict=True):
        tracks.setdefault(one, []).append((time, point))
        if not is_jump:
            kept.setdefault(one, []).append((time, point))
    strands = {one: strands_of(track) for one, track in tracks.items()}
    chosen = {}
    for interval in intervals:
        options = {}
        for one in kept:
            for own in moves_of(kept[one], interval):
                rivals = [move for each in strands[one] for move in moves_of(each, interval)]
                options[one] = [own, *(move for move in rivals if move != own)]
        company = [moves[0] for moves in options.values() if len(moves) == 1]
        for one, moves in options.items():
            chosen[interval, one] = min(moves, key=lambda move: loneliness(move, company))
    return chosen


def busy_water(seed, axes):
    """Devices that cruise or lie in six places. Some share an id, and some send a wild fix."""
    random = np.random.default_rng(seed)
    origins = random.uniform(0, 3000, (6, axes))
    paces = random.normal(0, 2, (6, axes)) * (np.arange(6) > 1)[:, None]
    objects, times, points = [], [], []
    for one in range(16):
        own_times = np.sort(random.choice(400, random.integers(30, 120), replace=False))
        devices = random.integers(random.choice([1, 1, 2, 2, 3]), size=len(own_times))
        places = random.choice(6, 3, replace=False)[devices]
        track = origins[places] + paces[places] * own_times[:, None]
        track += random.normal(0, 25, (3, axes))[devices] + random.normal(0, 0.3, track.shape)
        track[random.random(len(track)) < 0.01] += 900
        objects += [3 * one] * len(track)
        times.append(own_times)
        points.append(track)
    fixes = Fixes(np.array(objects), np.concatenate(times), np.concatenate(points))
    jumps = np.zeros(len(objects), bool)
    mark_jumps(fixes, MAX_SPEED, MAX_GAP, -1, jumps)
    return fixes, jumps


def as_dict(intervals):
    return {
        (interval, one): move
        for interval, objects, start, end in intervals
        for one, move in zip(objects.tolist(), np.hstack([start, end]).tolist(), strict=True)
    }


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("parts", [1, 3, 200])
def test_segments_are_those_of_the_reference(seed, parts):
    fixes, jumps = busy_water(seed, axes=2 + seed % 2)
    first, stop = (0, 40) if seed < 4 else (7, 31)
    cuts = np.searchsorted(fixes.objects, np.linspace(0, fixes.objects[-1] + 1, parts + 1))
    ranges = [slice(*pair) for pair in itertools.pairwise(cuts)]
    judged = [(fixes.within(rows), jumps[rows]) for rows in ranges]
    found = as_dict(segments_despite_jumps(judged, LENGTH, MAX_GAP, MAX_SPEED, EPS, first, stop))
    expected = naive_moves(fixes, jumps, range(first, stop))
    assert list(found) == list(expected)
    np.testing.assert_allclose(list(found.values()), list(expected.values()))
    filtered = as_dict(segments_by_interval(fixes.take(~jumps), LENGTH, MAX_GAP, first, stop))
    assert sum(found[key] != filtered[key] for key in found) >= 5, "the scene is too tame"


def test_an_id_without_any_company_keeps_to_the_device_heard_first():
    times = np.arange(0, 100, 5)
    points = np.column_stack([times, times % 10 * 1000.0])
    fixes, jumps = Fixes(np.zeros_like(times), times, points), times % 10 > 0
    found = as_dict(segments_despite_jumps([(fixes, jumps)], LENGTH, MAX_GAP, MAX_SPEED, EPS))
    assert found == {(k, 0): [10 * k, 0, 10 * k + 10, 0] for k in range(9)}


def tow(stranger_from, stranger_every, stranger_speed):
    """An hour of a tug and its barge. A ship 50 km off, beside a moored one, has the tug's id."""
    rows = [fix("tug", time, 3 * time) for time in range(20, 3620, 60)]
    rows += [fix("barge", time, 3 * time - 200) for time in range(30, 3630, 60)]
    rows += [fix("moored", time, 0, 50_040) for time in range(0, 3600, 180)]
    times = range(stranger_from, 3600, stranger_every)
    rows += [fix("tug", time, stranger_speed * time, 50_000) for time in times]
    return sorted(rows, key=lambda row: row["time"])


TOWS = {
    "heard first": tow(5, 60, 6),
    "heard second": tow(45, 60, 6),
    "heard first and more often": tow(5, 10, 6),
    "heard rarely": tow(5, 180, 6),
    "at a berth": tow(5, 60, 0),
}


def assert_is_the_tow(convoys):
    (convoy,) = convoys
    assert convoy["members"] == ["barge", "tug"]
    assert convoy["duration"] >= 57 * 60
    assert convoy["speed"] == pytest.approx(3, rel=0.03)
    assert not convoy["absences"]


@pytest.mark.parametrize("rows", TOWS.values(), ids=TOWS.keys())
def test_a_distant_ship_on_the_id_of_a_tug_does_not_hide_its_tow(rows):
    names = Names()
    coding = names.propose([row["id"] for row in rows], 0)
    names.add(coding.new_codes, coding.new_names)
    times = np.array([row["time"] * SECOND for row in rows])
    points = np.array([[row["x"], row["y"]] for row in rows], float)
    fixes = Fixes(coding.codes, times, points).take(np.lexsort((times, coding.codes)))
    settings = StreamSettings.given(preset="ships", coordinates="planar")
    convoys, active = find_convoys(Fleet(names, fixes), settings)
    assert_is_the_tow(describe_convoys(convoys, names, settings, active))


def stream_that_batching_does_not_change(new_stream, rows, batch_seconds, **settings):
    whole, pieces = new_stream(**settings), new_stream(**settings)
    whole.post(rows, flush=True)
    for _, batch in itertools.groupby(rows, lambda row: (row["time"] - T0) // batch_seconds):
        pieces.post(list(batch))
        pieces.get("/convoys")
    assert pieces.get()["closed_until"] is not None, "nothing was closed between the batches"
    pieces.flush()
    assert pieces.results() == whole.results()
    assert pieces.rejected_counts() == whole.rejected_counts()
    return pieces


@pytest.mark.parametrize("rows", TOWS.values(), ids=TOWS.keys())
def test_a_stream_finds_the_tow_however_it_is_batched(new_stream, rows):
    settings = {"preset": "ships", "eps": 400, "interval_seconds": 60}
    stream = stream_that_batching_does_not_change(new_stream, rows, 100, **settings)
    assert_is_the_tow(stream.all("/convoys"))


@pytest.mark.parametrize("seed", range(3))
def test_many_shared_ids_give_one_history_however_they_are_batched(new_stream, seed):
    objects, times, points = (each.tolist() for each in busy_water(seed, axes=2)[0])
    rows = [
        fix(f"s{one}", t, *at) for t, one, at in sorted(zip(times, objects, points, strict=True))
    ]
    settings = {"eps": EPS, "max_gap_seconds": MAX_GAP, "max_speed": MAX_SPEED}
    stream = stream_that_batching_does_not_change(new_stream, rows, 13, **settings)
    assert stream.rejected_counts()["jump"] > 100
