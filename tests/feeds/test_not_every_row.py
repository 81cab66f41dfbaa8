"""Placeholders, unworn tags, jamming, passes at another height, and two places at once."""

import random

import pytest

import stc as library
from service.analysis.dataset import spool
from service.errors import InvalidInputError
from tests.feeds import odd_feeds as odd
from tests.feeds.roads import DEGREE, as_csv, every, pair, track
from tests.feeds.test_warnings import named
from tests.streams import T0

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CSV = {"Content-Type": "text/csv"}


@pytest.fixture
def saved(tmp_path):
    def save(rows):
        (tmp_path / "feed.csv").write_text(as_csv(rows))
        return tmp_path / "feed.csv"

    return save


def said(result):
    return {each.code: each for each in result.warnings}


@pytest.mark.parametrize(
    ("lat", "lon"), [(1, 1), (-1, -1), (0, 0), (10, -10), (90, 0), (0, 1), (1e-6, 1e-6), (99, 99)]
)
def test_placeholders_are_skipped_and_counted(both, lat, lon):
    feed = both(odd.with_placeholders(lat, lon))
    reason = "out_of_range" if lat == 99 else "null_island"
    assert (feed.stream.rejected_counts(), feed.answer["warnings"]) == ({reason: 40}, [])
    ran = feed.run("encounters feed.csv --within 50")
    assert ran.out.startswith("0 encounters")
    assert f"Skipped 40 rows: {reason.replace('_', ' ')}." in ran.err


def test_a_placeholder_that_comes_alone_is_judged_by_the_streams_fixes(road):
    stream = road()
    for row in odd.with_placeholders(1, 1)[36:44]:
        stream.post([row])
    assert stream.rejected_counts() == {"null_island": 4}


def diagonal(step, first, second, start=1):
    """A track through `start`,`start`, and one far away."""
    return [
        {"id": name, "time": T0 + 3600 * n, first: round(start + step * n + off, 6)}
        | {second: round(start + 2 * step * n, 6)}
        for name, off in (("a", 0), ("b", 40))
        for n in range(-3, 9)
    ]


@pytest.mark.parametrize(
    "rows",
    [
        diagonal(1, "lat", "lon", start=10),
        diagonal(0.7, "lat", "lon"),
        diagonal(0.01, "lat", "lon"),
        diagonal(0.00013, "lat", "lon", start=45),
        [{"id": "buoy", "time": T0 + n, "lat": 10, "lon": -10} for n in range(9)],
        [{"id": "a", "time": n, "x": 1 + 700 * (n > 2), "y": 1 + 900 * (n > 2)} for n in range(9)],
    ],
    ids=["whole degrees", "tenths", "hundredths", "fine", "nothing else", "planar"],
)
def test_honest_round_positions_are_kept(saved, rows):
    assert len(library.read(saved(rows))) == len(rows)


@pytest.mark.parametrize(
    ("tag", "animal"),
    [
        ("tag-local-identifier", "individual-local-identifier"),
        ("CollarID", "AnimalID"),
        ("device_id", "bird"),
    ],
)
@pytest.mark.parametrize("worn", [1, 4])
def test_rows_without_their_animal_are_skipped(saved, tag, animal, worn):
    found = library.convoys(saved(odd.undeployed(tag, animal, worn)), preset="road")
    assert len(found) == 0
    assert f"empty {animal!r}" in said(found)["reading"].detail
    assert said(found)["skipped"].detail.startswith("Skipped 242 rows: missing.")


@pytest.mark.parametrize(("animal", "worn"), [("individual_id", 0), ("gull_id", 1)])
def test_a_tag_that_stays_the_id_comes_with_a_warning_of_the_empty_column(both, animal, worn):
    [warning] = both(odd.undeployed("tag_id", animal, worn)).answer["warnings"]
    assert warning["detail"].startswith(f"{animal!r} is empty")


def in_a_marina(rows):
    moored = [row for n in range(6) for row in track(f"m{n}", every(30, 4800), 3 * n, 0)]
    return odd.by_time(moored + rows)


def with_strays(rows):
    """Each object has one fix far away, all at the same place."""
    return [row | {"lat": 40.1, "lon": 3.3} if row["time"] == T0 + 600 else row for row in rows]


def with_glitch(rows):
    return [row | {"altitude": 3000} if row is rows[50] else row for row in rows]


def coarse_clock(rows):
    return [row | {"time": row["time"] // 60 * 60} for row in rows]


def drifting(rows):
    draw = random.Random(3)
    return [row | {"lat": row["lat"] + draw.gauss(0, 4) / DEGREE} for row in rows]


SHIPS = ["s0", "s1", "s2"]
FAULTS = {
    "jammed": (odd.jammed(), "jamming", SHIPS),
    "two, jammed nearby": (odd.jammed(2, step=60, leap=40_000), "jamming", SHIPS[:2]),
    "jammed from the start": (odd.jammed(since=0), "jamming", SHIPS),
    "jammed to the end": (in_a_marina(odd.jammed(until=9999)), "jamming", SHIPS),
    "one pass": (odd.crossing(), "height_ignored", ["high", "low"]),
    "one pass between fixes": (odd.crossing(step=40), "height_ignored", ["high", "low"]),
    "shared id": (odd.shared_id(), "shared_id", ["a"]),
    "shared id, abreast": (odd.shared_id(step=60, north=300), "shared_id", ["a"]),
    "shared id, seldom": (odd.shared_id(step=60), "shared_id", ["a"]),
}
CLEAN = {
    "a marina": in_a_marina([]),
    "a stray fix each": with_strays(pair()),
    "one ship jammed": odd.jammed(1),
    "a wide pass": odd.crossing(miss=900),
    "a level pass": odd.crossing(heights=(500, 560)),
    "one wrong altitude": with_glitch(pair(altitude=300)),
    "rows sent twice": pair() * 2,
    "a coarse clock": coarse_clock(pair()),
    "a parked receiver's drift": drifting(track("a", every(10), speed=0) * 2),
}
NO_LIMIT = {"max_speed": 300}


@pytest.mark.parametrize(("rows", "code", "objects"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_warned_of_everywhere(both, tmp_path, rows, code, objects):
    feed = both(rows, **NO_LIMIT)
    assert named(feed.stream.get()["warnings"]) == {code: objects}
    assert f"[{code}]" in feed.run("convoys feed.csv --preset road --max-speed 300").err
    found = library.encounters(
        tmp_path / "feed.csv", within=50, interval_seconds=10, max_gap_seconds=60
    )
    assert said(found)[code].objects == objects


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "code", "objects"), FAULTS.values(), ids=FAULTS)
def test_it_shows_too_when_few_fixes_come_at_a_time(road, rows, code, objects):
    stream, size = road(**NO_LIMIT), len(rows) // 50 + 1
    for first in range(0, len(rows), size):
        stream.post(rows[first : first + size])
    assert named(stream.get()["warnings"]) == {code: objects}


@pytest.mark.parametrize("rows", CLEAN.values(), ids=CLEAN)
def test_its_likeness_gets_no_warning(both, rows):
    assert both(rows, **NO_LIMIT).answer["warnings"] == []


@pytest.mark.parametrize(
    "rows",
    [odd.jammed(step=5), odd.crossing(step=1), odd.shared_id(step=2), odd.with_placeholders(1, 1)],
    ids=["jammed", "pass", "shared id", "placeholders"],
)
def test_the_warnings_do_not_depend_on_where_the_rows_are_cut(saved, monkeypatch, rows):
    whole = library.convoys(saved(rows), preset="road").warnings
    monkeypatch.setattr(spool, "ROWS_AT_ONCE", 1)
    assert library.convoys(saved(rows), preset="road").warnings == whole != []


@pytest.mark.parametrize("name", ["altitude", "Height (m)"])
def test_a_pass_is_judged_by_the_distance_that_is_asked_about(saved, name):
    rows = [
        {key.replace("altitude", name): value for key, value in row.items()}
        for row in odd.crossing(heights=(3500, 500), miss=900)
    ]
    found = library.encounters(saved(rows), within=2000, preset="road", jump_above=400)
    assert (len(found), list(said(found))) == (1, ["height_ignored"])


def test_a_column_that_tells_sharers_apart_is_named(saved):
    path = saved(odd.shared_id(operator=["north", "south"], sats=[7, 9]))
    assert 'id="id,operator"' in said(library.convoys(path, preset="road"))["shared_id"].detail
    assert len(library.read(path, id="id,operator").names) == 3


@pytest.mark.parametrize(
    "names",
    [
        {},
        {"period": "half", "labels": ("1H", "2H"), "clock": "match_time", "who": "id"},
        {"period": "Quarter", "labels": ("first", "second"), "clock": "t", "step": 10},
        {"period": "Halbzeit", "labels": ("A", "B"), "clock": "Zeit", "who": "name"},
    ],
    ids=lambda names: names.get("period", "period_id"),
)
def test_a_restarted_clock_is_named_and_can_be_laid_out(saved, names):
    path, period = saved(odd.match(**names)), names.get("period", "period_id")
    time = f"{period},{names.get('clock', 'timestamp')}"
    detail = said(library.encounters(path, within=2))["shared_id"].detail
    assert detail.startswith(f"The clock restarts with each {period!r}.")
    assert detail.endswith(f'give time="{time}".')
    found = library.encounters(path, within=2, time=time)
    [met] = found.to_arrow().to_pylist()
    assert (met["members"], met["duration"], found.warnings) == (["p7", "p9"], 60, [])


def test_a_period_is_not_taken_for_the_id_where_no_other_name_is_known(saved):
    with pytest.raises(InvalidInputError, match='Give id="jersey"'):
        library.read(saved(odd.match("phase_id", who="jersey")))


def test_a_restart_after_the_sample_is_named_too(saved):
    rows = [
        {"half": half, "t": n / 25, "id": name, "x": 500 + n / 20, "y": lane * half}
        for half in (1, 2)
        for n in range(10_001 if half == 1 else 50)
        for name, lane in (("a", 10), ("b", 40))
    ]
    assert 'time="half,t"' in said(library.read(saved(rows)))["shared_id"].detail


def test_a_stream_takes_a_restarted_clock(new_stream):
    def post(query):
        stream = new_stream(eps=2, interval_seconds=1, coordinates="planar")
        url = f"{stream.path}/positions?flush=true&{query}"
        return stream, stream.api.post(url, content=as_csv(odd.match()), headers=CSV).json()

    [warning] = post("")[1]["warnings"]
    assert warning["detail"].endswith("a new stream with time=period_id,timestamp.")
    stream, answer = post("time=period_id,timestamp")
    assert (answer["accepted"], answer["warnings"]) == (366, [])
    [met] = stream.get("/encounters", within=2)["encounters"]
    assert (met["members"], met["start"]) == (["p7", "p9"], "1970-01-03T00:00:00Z")


def test_a_row_outside_any_period_is_counted(saved):
    rows = odd.match()
    rows[5]["period_id"], rows[9]["timestamp"] = "", 90_000
    counts = library.read(saved(rows), time="period_id,timestamp").skipped.by_reason()
    assert counts == {"missing": 1, "bad_time": 1}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("DOP", [4, 5, 6, 7]),
        ("Q7", [4, 5, 6, 7]),
        ("Fix Status", ["2D", "3D"]),
        ("uploaded", ["2025-01-05", "2025-02-05"]),
        ("batch_id", ["2025-01-05", "2025-02-05"]),
    ],
)
def test_no_reading_or_date_is_chosen_or_offered_as_the_id(saved, name, values):
    fixes = library.read(saved(odd.resting_collar(name, values)))
    assert (len(fixes.names), fixes.warnings) == (1, [])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("dateLastModified", ["2024-11-01", "2025-01-05"]),
        ("zzz", ["01/11/2024", "05/01/2025"]),
        ("depth", [3, 40]),
    ],
)
def test_one_that_would_make_smoother_tracks_does_not_take_the_ids_place(saved, name, values):
    rows = [
        {name: values[n > 0], "tagName": f"T-{tag}", "time": T0 + 30_000 * tag + 120 * n + tag}
        | {"lat": 52.3 + n % 3 / 1000, "lon": 4.8 if n else 7.0}
        for tag in range(4)
        for n in range(30)
    ]
    assert "id: tagName" in library.read(saved(rows)).provenance.choices
