"""The quick ways in which a tracker's query and its small body are read."""

import asyncio
import random
from urllib.parse import parse_qsl

import pytest
from fastapi import Request

from service.errors import GaveUpError, MalformedInputError
from service.readers.senders.trackers import read_form
from service.routes.support.bodies import small_body

FIRST = {"type": "http.request", "body": b"ab", "more_body": True}
LAST = {"type": "http.request", "body": b"cd"}
GONE = {"type": "http.disconnect"}


def test_a_form_is_read_as_the_standard_library_reads_it():
    chance = random.Random(0)
    pieces = [b"id", b"7", b"=", b"=", b"&", b"&", b";", b" ", b"+", b"%41", "é".encode(), b"\xff"]
    for _ in range(3000):
        data = b"".join(chance.choices(pieces, k=chance.randrange(9)))
        assert read_form(data) == dict(parse_qsl(data.decode(errors="replace")))


def body_from(messages, arrived):
    """That many of the messages are there at once. The others come when they are waited for."""

    async def read():
        queue = asyncio.Queue()
        for message in messages[:arrived]:
            queue.put_nowait(message)
        for message in messages[arrived:]:
            asyncio.get_running_loop().call_soon(queue.put_nowait, message)
        scope = {"type": "http", "headers": [(b"content-length", b"4")]}
        return await small_body(Request(scope, queue.get), 100)

    return asyncio.run(read())


@pytest.mark.parametrize("arrived", range(4))
def test_a_small_body_is_whole_however_much_of_it_has_arrived(arrived):
    assert body_from([LAST], arrived) == b"cd"
    assert body_from([FIRST, FIRST, LAST], arrived) == b"ababcd"


@pytest.mark.parametrize("arrived", range(3))
@pytest.mark.parametrize("messages", [[GONE], [FIRST, GONE]])
def test_a_small_body_that_is_cut_off_is_refused(messages, arrived):
    with pytest.raises(MalformedInputError, match="did not arrive in full"):
        body_from(messages, arrived)


@pytest.mark.parametrize("messages", [[], [FIRST]])
def test_a_small_body_that_stalls_is_given_up(messages, monkeypatch):
    monkeypatch.setattr("service.routes.support.bodies.PATIENCE_SECONDS", 0.01)
    with pytest.raises(GaveUpError, match="The body came at under"):
        body_from(messages, arrived=1)
