import gzip
import json

import pytest

from service.brokers.interface import BrokerMessage
from service.brokers.partitions import Merger
from service.brokers.reading import MessageReader
from service.readers.options import ReadOptions
from tests.streams import T0


def letters(*messages):
    return [
        BrokerMessage("t", m if isinstance(m, bytes) else json.dumps(m).encode()) for m in messages
    ]


def new_reader(told=None):
    return MessageReader(ReadOptions(coordinates="wgs84"), ([] if told is None else told).append)


def usable_ids(received):
    batch = received.batch()
    return [batch.ids[row] for row in batch.rejections.usable()]


def own(n):
    return {"id": f"v{n % 5}", "time": T0 + n, "lat": 52, "lon": 4 + n / 1e4}


def foreign(n):
    return dict(
        zip(["vehicle_id", "timestamp", "latitude", "longitude"], own(n).values(), strict=True)
    )


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (own, json.dumps(own(0)).encode().replace(b"v0", b"\xe9")),
        (foreign, foreign(0) | {"timestamp": "03/04/2026 10:00"}),
        (own, gzip.compress(b"x", mtime=0)[:-3]),  # The bytes name the test, so they must not vary.
    ],
)
def test_a_bad_message_costs_no_other(good, bad):
    received = new_reader().read(letters(*map(good, range(70)), bad, *map(good, range(70, 100))))
    assert usable_ids(received) == [f"v{n % 5}" for n in range(100)]
    assert len(received.unreadable) + sum(received.batch().rejections.counts().values()) == 1


def test_fields_are_chosen_once_and_told():
    def numbered(n):
        return own(n) | {"id": 9000 + n, "vehicle": "ab"[n % 2]}

    reader = new_reader(told := [])
    assert set(usable_ids(reader.read(letters(*map(numbered, range(200)))))) == {"a", "b"}
    assert usable_ids(reader.read(letters(numbered(200)))) == ["a"]
    [choice] = told
    assert "id: vehicle" in choice


def test_the_order_of_day_and_month_is_remembered_and_advice_names_flags():
    reader, doubtful = new_reader(), letters(foreign(1) | {"timestamp": "03/04/2026 10:00"})
    assert "--day-first" in reader.read(doubtful).unreadable[0]
    later = reader.read(letters(foreign(1) | {"timestamp": "13/04/2026 10:00"})).batch().times[0]
    assert later - reader.read(doubtful).batch().times[0] == 10 * 86400 * 10**6


def test_every_message_is_a_fix_or_counted():
    messages = own(1) | {"_type": "position"}, gzip.compress(json.dumps(own(2)).encode())
    received = new_reader().read(letters(*messages, b"", {"_type": "lwt", "tst": T0}, b"[]"))
    assert usable_ids(received) == ["v1", "v2"]
    assert (received.without_position, len(received.unreadable)) == (2, 1)


PREFIX = b"\0\0\0\1\n"
PLACE = {"time": T0, "lat": 52, "lon": 4}


def read_with_ids(ids, *messages):
    """Read messages that are each a topic, a body and a key."""
    sent = [BrokerMessage(topic, letters(body)[0].body, key) for topic, body, key in messages]
    return MessageReader(ReadOptions(id=ids, coordinates="wgs84"), print).read(sent)


@pytest.mark.parametrize(
    "body",
    [
        PLACE,
        PLACE | {"id": 9000},
        json.dumps(PLACE, indent=1).encode(),
        PREFIX + json.dumps(PLACE).encode(),
        [PLACE],
        {"positions": [PLACE]},
        f"time,lat,lon\n{T0},52,4\n".encode(),
    ],
)
def test_an_id_may_stand_in_the_topic_or_the_key_of_any_table(body):
    messages = ("north/van-1/gps", body, b"k1"), ("south/van-2/gps", body, PREFIX + b'"k2"')
    for ids, expected in {
        ("@key",): ["k1", "k2"],
        ("@topic",): ["north/van-1/gps", "south/van-2/gps"],
        ("@topic:1",): ["van-1", "van-2"],
        ("@topic:0", "@key"): ["north:k1", "south:k2"],
    }.items():
        assert usable_ids(read_with_ids(ids, *messages)) == expected


def test_the_fixes_of_one_message_all_get_its_key():
    track = {"fixes": [PLACE, PLACE | {"time": T0 + 1}]}
    received = read_with_ids(("@key",), ("t", track, b"a"), ("t", track, b"b"))
    assert usable_ids(received) == ["a", "a", "b", "b"]


def test_a_missing_or_binary_key_or_level_costs_only_its_message():
    keys = b"a", None, (17).to_bytes(8), b"\xff", b"17"
    received = read_with_ids(("@key",), *(("t", PLACE, key) for key in keys))
    assert usable_ids(received) == ["a", "17"]
    assert ["no key" in cause for cause in received.unreadable] == [True, False, False]
    assert all("not text" in cause for cause in received.unreadable[1:])
    received = read_with_ids(("@topic:1",), ("a", PLACE, None), ("a/b", PLACE, None))
    assert (usable_ids(received), "no level 1" in received.unreadable[0]) == (["b"], True)


def test_a_message_without_an_id_is_told_where_one_might_be():
    messages = ("fleet/van-17/gps", PLACE, None), ("fixes", PLACE, b"van-18")
    by_topic, by_key = read_with_ids((), *messages).unreadable
    assert "--id @topic:1 for 'van-17'" in by_topic
    assert "--id @key for 'van-18'" in by_key


def test_json_is_read_after_the_schema_registrys_prefix_and_avro_is_named():
    messages = own(1), foreign(2), {"positions": [own(3)]}
    prefixed = [PREFIX + json.dumps(each).encode() for each in messages]
    received = new_reader().read(letters(*prefixed, PREFIX + b"\4v1\x80\x02\0\0\0"))
    assert sorted(usable_ids(received)) == ["v1", "v2", "v3"]
    [cause] = received.unreadable
    assert "Avro" in cause


def merger_of(*partitions):
    """Make a merger whose partitions hold these times. Each message is its own time."""
    merger = Merger()
    for number, times in enumerate(partitions):
        merger.assign(number)
        for offset, sent in enumerate(times):
            merger.add(number, sent, offset, sent)
    return merger


def test_a_partition_that_is_ahead_waits_for_the_others():
    merger = merger_of(range(10, 1000, 10), [])
    assert (merger.release(), merger.holding(2), merger.next_offsets) == ([], {0}, {})
    merger.add(1, 5, 7, 5)
    assert (merger.release(), merger.next_offsets) == ([5], {1: 8})
    merger.add(1, 25, 8, 25)
    merger.note_end(1, 9)
    assert merger.release() == sorted([25, *range(10, 1000, 10)])
    assert merger.next_offsets == {0: 99, 1: 9}


@pytest.mark.parametrize(
    "wrong",
    [[10**6], [10**6] * 10, [10**14] * 100, [0] * 10, [-1]],
    ids=lambda w: f"{w[0]}x{len(w)}",
)
def test_wrong_clocks_neither_hold_back_nor_hurry_their_partition(wrong):
    evens, odds = range(1000, 2000, 2), range(1001, 2000, 2)
    merger = merger_of([*evens[:100], *wrong, *evens[100:]], odds)
    merger.note_end(0, 500 + len(wrong))
    merger.note_end(1, 500)
    released = merger.release()
    right = [sent for sent in released if sent not in wrong]
    assert (len(released), sorted(right)) == (1000 + len(wrong), list(range(1000, 2000)))
    assert max(abs(sent - 1000 - place) for place, sent in enumerate(right)) <= 30


def test_the_others_wait_until_a_message_from_the_future_can_be_told_from_a_pause():
    merger = merger_of([10**6], range(1001, 2000, 2))
    assert merger.release() == []
