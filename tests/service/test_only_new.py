"""`If-None-Match: *` makes a `PUT` create, and never change."""

from concurrent.futures import ThreadPoolExecutor

from tests.delivery.receivers import Receiver, hook_status
from tests.streams import Stream, problem

ONLY_NEW = {"If-None-Match": "*"}


def test_of_several_who_create_one_stream_at_once_one_succeeds(api):
    stream = Stream(api)

    def create(days):
        settings = {"preset": "road", "retention_seconds": days * 86400}
        return api.put(stream.path, json=settings, headers=ONLY_NEW).status_code

    with ThreadPoolExecutor(6) as pool:
        statuses = list(pool.map(create, range(1, 7)))
    assert sorted(statuses) == [201, *[412] * 5]
    assert stream.get()["settings"]["retention_seconds"] == (statuses.index(201) + 1) * 86400
    api.delete(stream.path)


def test_a_hook_that_exists_is_left_as_it_is(new_stream):
    stream = new_stream()

    def create(url):
        return stream.api.put(f"{stream.path}/hooks/h", json={"url": url}, headers=ONLY_NEW)

    with Receiver() as receiver:
        assert create(receiver.url).status_code == 201
        assert "already" in problem(create(f"{receiver.url}/other"), 412)
        assert hook_status(stream, "h")["url"] == receiver.url
