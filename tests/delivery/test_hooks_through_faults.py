import random
from contextlib import ExitStack

import httpx
from standardwebhooks import Webhook

from tests import faults
from tests.delivery.receivers import Receiver, put_hook
from tests.processes import Service, Valkey, eventually
from tests.streams import Stream


def test_every_event_arrives_in_order_through_kills_and_a_receiver_that_fails(tmp_path):
    chance = random.Random(1)
    with ExitStack() as stack:
        valkey = stack.enter_context(Valkey(tmp_path / "valkey"))
        receiver = stack.enter_context(Receiver(lambda _: chance.choice([204] * 6 + [500, None])))
        options = "--redis-url", valkey.url, "--webhook-host", receiver.host
        services = [stack.enter_context(Service(tmp_path / name, *options)) for name in "ab"]

        def kill(service):
            """Once more has been delivered, so it is likely to be in the middle of that."""
            calls = len(receiver.calls)
            eventually(lambda: len(receiver.calls) > calls or run.written == run.allowed)
            service.kill()
            service.start()

        run = faults.Run(services, [lambda each=each: kill(each) for each in services * 2], seed=3)
        api = stack.enter_context(httpx.Client(base_url=services[0].url))
        stream = Stream(api, run.name).create(**faults.STREAM_SETTINGS)
        secret = put_hook(stream, "all", receiver.url)["secret"]
        run.check()
        expected = stream.all("/events")
        eventually(lambda: len(receiver.events()) >= len(expected), 120)

    assert receiver.events() == expected
    assert len(expected) > 50
    assert {call.status for call in receiver.calls} == {204, 500, None}
    bodies = {}
    for call in receiver.calls:
        Webhook(secret).verify(call.body, call.headers)
        assert bodies.setdefault(call.headers["webhook-id"], call.body) == call.body
    places = [expected.index(call.events[0]) for call in receiver.calls]
    assert places == sorted(places)
