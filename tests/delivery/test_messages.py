import gzip
import json

import pytest

from service.brokers.interface import Letter
from service.brokers.partitions import Merger
from service.brokers.reading import MessageReader
from service.readers.options import ReadOptions
from tests.streams import T0


def letters(*messages):
    return [Letter("t", m if isinstance(m, bytes) else json.dumps(m).encode()) for m in messages]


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


def test_a_partition_that_is_ahead_waits_for_the_others():
    merger = Merger([0, 1])
    for offset, sent in enumerate([10, 20, 30]):
        merger.add(0, sent, offset, sent)
    assert (merger.release(), merger.holding(2), merger.next_offsets) == ([], {0}, {})
    merger.add(1, 25, 7, 25)
    assert (merger.release(), merger.next_offsets) == ([10, 20, 25], {0: 2, 1: 8})
    merger.note_end(1)
    assert merger.release() == [30]
