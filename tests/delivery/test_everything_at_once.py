"""Late fixes, revisions, erasure, retention, archiving, kills and a bad receiver, in one run."""

import os
import random
import time
from contextlib import ExitStack

import pytest

from tests.delivery.receivers import Receiver, caught_up, put_hook
from tests.faults import Replicas
from tests.processes import Service, Valkey
from tests.revisions.fleets import (
    SETTINGS,
    apply_loosely,
    current_groups,
    in_disorder,
    restless_fleet,
)
from tests.streams import Stream

SEEDS = range(int(os.environ.get("SEEDS", "1")))


def slow_and_failing(chance):
    def answer(_):
        time.sleep(chance.choice([0] * 9 + [0.1]))
        return chance.choice([204] * 30 + [500, None])

    return Receiver(answer)


def heard_by(receiver):
    """Each event once, as a consumer that goes by their ids has them."""
    return list({event["id"]: event for event in receiver.events()}.values())


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_consumers_end_with_the_service_s_groups_and_their_alerts_pair_up(tmp_path, seed):
    chance, rows = random.Random(seed), restless_fleet(seed, objects=10, seconds=5000)
    with ExitStack() as stack:
        valkey = stack.enter_context(Valkey(tmp_path / "valkey"))
        options = "--redis-url", valkey.url, "--archive", tmp_path / "archive", "--hot-seconds", 0
        options += "--webhook-host", "127.0.0.1"
        services = [stack.enter_context(Service(tmp_path / name, *options)) for name in "ab"]
        stream = Stream(stack.enter_context(Replicas(services)))
        stream.create(**SETTINGS, late="revise", retention_seconds=2500)
        hooks = {
            "plain": {},
            "filtered": {"object": "v5", "events": ["convoy_started", "convoy_ended"]},
            "thorough": {"corrections": True},
            "absent": {"corrections": True},
        }
        receivers = {
            name: stack.enter_context(slow_and_failing(random.Random(f"{seed} {name}")))
            for name in hooks
        }
        for name, fields in hooks.items():
            put_hook(stream, name, receivers[name].url, **fields)

        def ask(method, route, **options):
            """The next fault can meet this while it is under way."""
            stream.api.request(method, stream.path + route, **options)

        def kill(victim):
            ask("POST", "/revise?wait=false", json={"from": 0})
            victim.kill()
            victim.start()

        def erase(name):
            ask("DELETE", f"/objects/{name}")
            erased.add(name)

        def go_away():
            receivers["absent"].answer = lambda _: 410

        erased, faults = set(), [lambda each=each: kill(each) for each in (*services, valkey)]
        faults += [lambda each=each: erase(each) for each in ("v1", "v2")]
        faults.append(lambda: ask("POST", "/revise", json={"settings": {"eps": 30}}))
        faults.append(lambda: ask("POST", "/revise", json={"settings": {"eps": 4}}))
        chance.shuffle(faults)
        plan = dict(zip(chance.sample(range(5, 25), len(faults)), faults, strict=True))
        for number, batch in enumerate(in_disorder(rows, seed)):
            stream.post([row for row in batch if row["id"] not in erased], chance.random() < 0.3)
            (go_away if number == 4 else plan.get(number, lambda: None))()
        stream.flush(until=rows[-1]["time"])
        receivers["absent"].answer = lambda _: 204
        put_hook(stream, "absent", receivers["absent"].url, **hooks["absent"])

        clusters, convoys = current_groups(stream)
        statuses = {name: caught_up(stream, name, 120) for name in hooks}
        for name in "thorough", "absent":
            assert apply_loosely(heard_by(receivers[name])) == (clusters, convoys)
        assert apply_loosely(heard_by(receivers["plain"]))[1] == convoys
        assert apply_loosely(heard_by(receivers["filtered"]))[1] <= convoys

        # The run has met what it is about.
        status, causes = stream.get(), {each["cause"] for each in stream.all("/revisions")}
        assert status["archived_until"] > status["history_from"]
        assert causes >= {"late", "settings", "erasure"}
        assert statuses["absent"]["missed_until"]
        assert sum(each["type"] == "convoy_ended" for each in heard_by(receivers["plain"])) > 10
    assert not any("Traceback" in service.log.read_text() for service in services)
