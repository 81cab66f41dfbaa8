"""A run with faults, which must end as a run without any does."""

import random
import signal
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psutil

from service.simulator import SETTINGS, simulate_city
from tests.processes import eventually
from tests.streams import Stream

ROUNDS_PER_FAULT, WRITERS, ROUND_SECONDS, START = 12, 3, 5, 100_000
STREAM_SETTINGS = SETTINGS | {"coordinates": "wgs84", "idle_seconds": 0, "max_speed": 14}


class Run:
    """Writers that retry, and a reader that polls, each with any of the services."""

    def __init__(self, services, faults, seed):
        self.services, self.faults, self.random = services, faults, random.Random(seed)
        self.rounds = ROUNDS_PER_FAULT * (len(faults) + 1)
        self.city = simulate_city(seed=seed, start=START, seconds=self.rounds * ROUND_SECONDS)
        self.http, self.name = httpx.Client(timeout=2), f"faults-{seed}"
        self.allowed = self.written = self.retries = 0
        self.seen, self.finished = [], threading.Event()

    def check(self):
        """Returns figures about the run."""
        with self.http, ThreadPoolExecutor(2 + WRITERS) as self.threads:
            self._insist("PUT", "", json=STREAM_SETTINGS)
            work = [self.threads.submit(each) for each in (self._write, self._read)]
            try:
                for fault in self.faults:
                    self.allowed += ROUNDS_PER_FAULT
                    reached = self.allowed - ROUNDS_PER_FAULT + self.random.randint(1, 6)
                    while self.written < reached and not work[0].done():
                        time.sleep(0.001)
                    time.sleep(self.random.uniform(0, 0.02))
                    fault()
                self.allowed = self.rounds
                work[0].result()
                self._insist("POST", "/flush")
            finally:
                self.finished.set()
            work[1].result()
        return self._compare()

    def _compare(self):
        with httpx.Client(base_url=self.services[0].url, timeout=60) as api:
            faulty, clean = Stream(api, self.name), Stream(api).create(**STREAM_SETTINGS)
            clean.post(self._columns(0, self.rounds, slice(None)), flush=True)
            history, *_ = results = faulty.results()
            assert results == clean.results()
            assert faulty.get()["accepted"] == clean.get()["accepted"]
        final = {each["interval"]["index"]: each for each in history}
        assert self.seen
        for each in self.seen:
            each.pop("hint", None)  # Only `/clusters` explains an interval without clusters.
            assert each == final[each["interval"]["index"]], each
        return {"intervals": len(history), "polls": len(self.seen), "retries": self.retries}

    def _columns(self, first, stop, rows):
        fixes = self.city.between(START + first * ROUND_SECONDS, START + stop * ROUND_SECONDS)
        return {name: column[rows].tolist() for name, column in fixes.items()}

    def _write(self):
        while self.written < self.rounds and not self.finished.is_set():
            if self.written < self.allowed:
                list(self.threads.map(self._write_share, range(WRITERS)))
                self.written += 1
            else:
                time.sleep(0.005)

    def _write_share(self, writer):
        body = self._columns(self.written, self.written + 1, slice(writer, None, WRITERS))
        headers = {"Idempotency-Key": uuid.uuid4().hex} if writer else {}
        answer = self._insist("POST", "/positions", json=body, headers=headers)
        repeats = 0 if headers else answer["rejected"]["duplicate"]
        assert answer["accepted"] + repeats == len(body["id"])

    def _read(self):
        while not self.finished.wait(0.005):
            response = self._try("GET", "/clusters")
            if response and response.is_success and response.json()["outliers"]:
                self.seen.append(response.json())

    def _try(self, method, route, **options):
        url = f"{random.choice(self.services).url}/v1/streams/{self.name}{route}"
        try:
            response = self.http.request(method, url, **options)
        except httpx.TransportError:
            return None
        assert response.status_code in (200, 201, 404, 503), response.text
        return response

    def _insist(self, method, route, **options):
        deadline = time.monotonic() + 120
        while not ((response := self._try(method, route, **options)) and response.is_success):
            assert time.monotonic() < deadline, response and response.text
            assert not self.finished.is_set()
            self.retries += 1
            time.sleep(0.05)
        return response.json()


def kills(service, count, seed):
    """SIGKILL of a service, of its embedded store, or of both, in a seeded order."""

    def kill_service():
        service.kill()
        service.start()

    def kill_store():
        with suppress(psutil.NoSuchProcess):
            service.store().kill()

    def kill_both():
        kill_store()
        kill_service()

    faults = ([kill_service, kill_store, kill_both] * count)[:count]
    random.Random(seed).shuffle(faults)
    return faults


def stall(process, seconds):
    process.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    process.send_signal(signal.SIGCONT)


def owner_of(nodes, slot):
    [[_, _, (_, port, *_), *_]] = [
        r for r in nodes[0].call("CLUSTER", "SLOTS") if r[0] <= slot <= r[1]
    ]
    return next(node for node in nodes if node.port == port)


def migrate(nodes, slot):
    """Move a slot to another primary one key at a time, so that requests meet it half moved."""
    source = owner_of(nodes, slot)
    target = next(node for node in nodes[:3] if node is not source)
    target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
    source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)
    while keys := source.call("CLUSTER", "GETKEYSINSLOT", slot, 1):
        source.call("MIGRATE", "127.0.0.1", target.port, keys[0], 0, 5000)
        time.sleep(0.05)
    for node in target, source:
        node.call("CLUSTER", "SETSLOT", slot, "NODE", target.id)
    eventually(lambda: owner_of(nodes, slot) is target)


def fail_over(nodes, slot):
    """Kill a primary, and bring it back as a replica once its own has taken over."""
    primary = owner_of(nodes, slot)
    primary.kill()
    eventually(lambda: owner_of_or_none([n for n in nodes if n is not primary], slot), 60)
    primary.start()


def owner_of_or_none(nodes, slot):
    with suppress(StopIteration):
        return owner_of(nodes, slot)
    return None


class Replicas:
    """Services on one store. Each request goes to one that is up."""

    def __init__(self, services):
        self.services, self.http = services, httpx.Client(timeout=30)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.http.close()

    def request(self, method, path, **options):
        def attempt():
            try:
                url = random.choice(self.services).url + path
                response = self.http.request(method, url, **options)
            except httpx.TransportError:
                return None
            return response if response.status_code != 503 else None

        return eventually(attempt, 60)

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, **options):
        return self.request("POST", path, **options)

    def delete(self, path, **options):
        return self.request("DELETE", path, **options)

    def put(self, path, **options):
        return self.request("PUT", path, **options)
