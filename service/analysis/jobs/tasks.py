"""What a worker does: take one item through some stages. Nothing here needs Dask."""

import functools
import hashlib
import io
import pickle
import platform
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import api_schemas
import stc_engine

from ...errors import UnavailableError
from .folder import WorkFolder
from .stages import Stage

_LIBRARIES = "numba", "numpy", "pyarrow"

Messages = list[tuple[int, Any]]
"""Each has the number of the stage that told it."""


@functools.cache
def describe_installation() -> str:
    """Name all that a result or a pickle depends on. Versions alone would miss a checkout."""
    packages = api_schemas.__path__[0], Path(__file__).parents[2], stc_engine.__path__[0]
    files = (file for each in packages for file in sorted(Path(each).rglob("*.py")))
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    python = ".".join(platform.python_version_tuple()[:2])
    libraries = (f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return ", ".join([f"stc's source {digest[:12]}", f"Python {python}", *libraries])


def other_installation(who: str, theirs: object, ours: str) -> UnavailableError:
    return UnavailableError(
        f"{who} has another version: {theirs}. The caller has {ours}. Install the same on the "
        "scheduler and on every worker."
    )


def pack(value: Any, shared: Sequence[object]) -> bytes:
    """Pickle a value, with a number in place of each of the `shared` objects."""
    numbers = {id(each): number for number, each in enumerate(shared)}

    class Packer(pickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            number = numbers.get(id(value))
            return NotImplemented if number is None else (_look_up, (number,))

    Packer(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue()


def unpack(content: bytes, shared: Sequence[object]) -> Any:
    class Unpacker(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if (module, name) == (__name__, _look_up.__name__):
                return shared.__getitem__
            return super().find_class(module, name)

    try:
        return Unpacker(io.BytesIO(content)).load()
    except (EOFError, pickle.UnpicklingError):
        raise UnavailableError(
            "A part in the job's folder is damaged, as after a power cut. Delete the folder, and "
            "start again."
        ) from None


def _look_up(_: int) -> None:
    """Stands in a pickle for the function that `unpack` supplies."""


class Task(NamedTuple):
    """Stages that follow each other, and of which all or none have a state.

    States go through the folder, so a task that is run again after a worker's death needs only
    its own item's earlier tasks.
    """

    installation: str
    folder: WorkFolder
    """It is the pass's own."""
    shared_name: str
    item: int
    stages: range
    works: bytes
    has_states: bool
    is_last: bool


def name_states(stages: range, item: int) -> str:
    """Name the file with the states in which these stages begin an item."""
    return f"states-{stages.start}-{item}"


def run_task(task: Task, handed: bytes) -> bytes:
    """Take an item and its messages so far, and hand on the next. Bytes cannot be changed."""
    if (installation := describe_installation()) != task.installation:
        raise other_installation("A worker", installation, task.installation)
    folder, shared = task.folder, _load_shared(task.folder, task.shared_name)
    item, messages = unpack(handed, shared)
    states = [None] * len(task.stages)
    if task.has_states:
        states = unpack(folder.read(name_states(task.stages, task.item)), shared)
    for number, work, state in zip(task.stages, unpack(task.works, shared), states, strict=True):
        item = Stage(work, state=state).apply(item, functools.partial(_note, messages, number))
    if isinstance(item, Iterator):
        item = list(item)
    if task.has_states:
        folder.write(name_states(task.stages, task.item + 1), pack(states, shared))
    return pack((None if task.is_last else item, messages), shared)


def _note(messages: Messages, number: int, message: Any) -> None:
    messages.append((number, message))


@functools.lru_cache(maxsize=2)
def _load_shared(folder: WorkFolder, name: str) -> Sequence[object]:
    shared: Sequence[object] = pickle.loads(folder.read(name))
    return shared
