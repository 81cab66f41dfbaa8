import importlib

import pytest


@pytest.fixture
def share_work(monkeypatch):
    """Has split and merge use several threads on a small scene, whatever the machine."""

    def share(threads=3, smallest=4000):
        monkeypatch.setattr("stc_engine.kernels.threads.THREADS", threads)
        for name in "split", "merge":
            module = importlib.import_module(f"stc_engine.interval.{name}")
            monkeypatch.setattr(module, "SMALLEST_SHARE", smallest)

    return share
