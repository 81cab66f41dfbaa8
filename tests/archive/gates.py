"""Stopping a service at a chosen call to its archive, so that no test has to win a race."""

import os
from pathlib import Path

from tests.processes import eventually

_HOOK = """
import os, pathlib, time
from service.store.archive.files import Files

def gated(method, gate=pathlib.Path(__file__).with_name("gate")):
    def call(*arguments):
        for ticket in sorted(gate.glob(method.__name__ + "-*"), reverse=True):
            is_last = ticket.name.endswith("-0")
            taken = gate / f"{'held' if is_last else 'passed'}-{os.getpid()}"
            try:
                ticket.rename(taken)
            except FileNotFoundError:
                continue
            while is_last and taken.exists():
                time.sleep(0.01)
            break
        return method(*arguments)
    return call

for name in {"open", "write", "move"} & set(vars(Files)):
    setattr(Files, name, gated(getattr(Files, name)))
"""


class Gate:
    """Holds one call of `Files` in the services that get its `variables`. They run `code` first."""

    def __init__(self, folder, code=""):
        self._folder = folder / "hook" / "gate"
        self._folder.mkdir(parents=True)
        self._folder.with_name("sitecustomize.py").write_text(_HOOK + code)
        paths = self._folder.parent, Path(__file__).parents[2]
        self.variables = {"PYTHONPATH": os.pathsep.join(map(str, paths))}

    def close(self, method, after=0):
        """Let so many calls of the method pass, and hold the next."""
        for number in range(after + 1):
            (self._folder / f"{method}-{number}").touch()

    def held(self):
        """Wait until a call is held, and give the id of its process."""
        (file,) = eventually(lambda: list(self._folder.glob("held-*")), 60)
        return int(file.name.removeprefix("held-"))

    def open(self):
        for file in list(self._folder.iterdir()):
            file.unlink()
