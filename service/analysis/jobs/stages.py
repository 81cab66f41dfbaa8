"""A pass takes each item, such as a span of time, through some stages."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from ...model.ahead import ahead
from ..caller import OnProgress, ignore_progress
from .spool_files import SpoolFile, TemporarySpoolFile

PASS = "pass-"
"""With its number, this names the folder in which a job keeps a pass's finished parts."""

Tell = Callable[[Any], None]
"""Sends a message to the `listen` of a stage."""


def _ignore(_: Any) -> None:
    pass


class Stage(NamedTuple):
    """One step for each item. All but `listen` may be pickled, and run in another process."""

    work: Callable[..., Any]
    """It takes the `state` if there is one, an item and a `Tell`, and returns the next stage's
    item. That may be an iterator, which is used up before the next item comes."""
    listen: Tell = _ignore
    """It runs in the caller, and gets the messages in the order of the items."""
    state: Any = None
    """`work` changes it. A stage with a state takes one item at a time, in order."""
    runs_ahead: bool = False
    """Within one process, a second thread does this stage and those before it."""

    def apply(self, item: Any, tell: Tell) -> Any:
        if self.state is None:
            return self.work(item, tell)
        return self.work(self.state, item, tell)


def flow(items: Iterable[Any], stages: Sequence[Stage]) -> Iterator[Any]:
    """Give what the last stage makes of each item, in this process."""
    results = iter(items)
    for stage in stages:
        results = map(partial(stage.apply, tell=stage.listen), results)
        if stage.runs_ahead:
            results = ahead(results, 1)
    return results


class Runner:
    """Runs passes in this process. Its subclass runs the same ones on Dask."""

    def __init__(self) -> None:
        self._file = TemporarySpoolFile()

    def close(self) -> None:
        self._file.close()

    def file_maker(self) -> Callable[[], SpoolFile]:
        """Return a function that gives a stage a file to write, which later passes can read."""
        return lambda: self._file

    def run(
        self,
        items: Iterable[Any],
        stages: Sequence[Stage],
        shared: Sequence[object] = (),
        on_progress: OnProgress = ignore_progress,
    ) -> list[Any]:
        """Make a pass, and return the last state of each stage.

        `shared` are large objects that the stages refer to. They go to each worker only once, so
        no stage may depend on a change to them.
        """
        for _ in flow(items, stages):
            on_progress(1)
        return [stage.state for stage in stages]
