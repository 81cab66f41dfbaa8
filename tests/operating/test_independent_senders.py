"""Senders that know nothing of each other get ahead of each other after an outage."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from tests.faults import Replicas
from tests.processes import Service, eventually
from tests.revisions.fleets import without_ids
from tests.streams import Stream, drive, iso

STEPS, VANS = 60, 9


def test_independent_senders_lose_nothing_to_kills_and_a_revision_gives_the_exact_results(
    tmp_path, new_stream
):
    lanes = {
        str(van): [van * (1 + step // 15 % 2 * 3) for step in range(STEPS)] for van in range(VANS)
    }
    is_halfway = threading.Event()

    def send(van):
        """In its own order, with retries. The last ones are slow to notice that it is back."""
        for step, row in enumerate(drive({van: lanes[van]})):
            if step == STEPS // 2:
                is_halfway.set()
                if int(van) > VANS // 2:
                    eventually(lambda: (stream.get()["closed_until"] or "") > iso(400), 60)
            stream.post([row], headers={"Idempotency-Key": f"{van} {step}"})
            time.sleep(random.uniform(0, 0.01))

    with Service(tmp_path) as service, Replicas([service]) as api, ThreadPoolExecutor(VANS) as pool:
        stream = Stream(api).create(idle_seconds=3)
        sending = [pool.submit(send, van) for van in lanes]
        assert is_halfway.wait(60)
        service.store().kill()
        service.kill()
        service.start()
        for each in sending:
            each.result()
        stream.flush()

        expected = new_stream()
        expected.post(drive(lanes), flush=True)
        assert stream.all("/positions") == expected.all("/positions")
        assert stream.get()["late_waiting"] == stream.rejected_counts()["late"] > 0
        assert without_ids(stream.results()) != without_ids(expected.results())
        stream.revise()
        history, events, convoys = stream.results()
        convoys = [each | {"quiet": False} for each in convoys]  # That goes by the wall clock.
        assert without_ids((history, events, convoys)) == without_ids(expected.results())
