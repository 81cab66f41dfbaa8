import logging
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

from tests.jobs.small import cut_small


@pytest.fixture
def small(monkeypatch):
    cut_small(monkeypatch)


@contextmanager
def start_cluster(workers, **variables):
    """Start worker processes on loopback, which cut as finely as the fixture `small`."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            preload=["tests.jobs.small"],
            silence_logs=logging.WARNING,
            env=variables,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with start_cluster(2) as started:
        yield started
