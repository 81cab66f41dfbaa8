"""From a caller's options to a runner, and the folder of its job."""

import hashlib
import json
import os
import pickle
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import ConflictError, InvalidInputError
from ...model.buckets import is_in_bucket
from ...model.spelling import Spelling
from ...readers.sources import InputFile
from ..caller import Caller
from .spool_files import ROWS
from .stages import PASS, Runner

if TYPE_CHECKING:
    from .folder import WorkFolder

JOB_OPTIONS = "workers", "scheduler", "work_dir"
_MANIFEST, _SETTINGS = "job.json", "other settings"
_MOST_WORKERS = 256


def asks_for_dask(options: Mapping[str, Any]) -> bool:
    return any(name in options for name in JOB_OPTIONS)


@contextmanager
def open_dask_runner(
    question: str, files: Sequence[InputFile] | None, options: Mapping[str, Any], caller: Caller
) -> Iterator[Runner]:
    """Start or reach the workers. Without `files` the input cannot be recognized again."""
    spelling = caller.spelling
    _check_options(options, spelling)
    try:
        from .clusters import check_input, local_workers, users_cluster
        from .on_dask import DaskRunner
    except ModuleNotFoundError:
        name = next(name for name in JOB_OPTIONS if name in options)
        raise InvalidInputError(
            f"{spelling.name(name)} needs Dask: pip install 'stable-trajectory-clustering[dask]'.",
            name,
        ) from None
    from .folder import WorkFolder

    caller.begin_job()
    with ExitStack() as stack:
        location = options.get("work_dir") or tempfile.gettempdir()
        if not is_in_bucket(location):
            location = os.fspath(Path(location).expanduser().resolve())
        folder = WorkFolder(location.rstrip("/"), spelling.name("work_dir"))
        if "work_dir" in options and files is not None:
            _check_apart(folder, files)
            folder.create()
            stack.enter_context(folder.locked())
            _claim(folder, _describe_job(question, files, options), caller)
        else:
            folder = folder.within(f"stc-job-{uuid.uuid4().hex}")
            folder.create()
            stack.callback(folder.remove)
        if "scheduler" in options:
            client = stack.enter_context(users_cluster(options["scheduler"], spelling))
        else:
            client = stack.enter_context(local_workers(options.get("workers", 1)))
        if files:
            check_input(client, files[0].entry)
        yield DaskRunner(client, folder)


def _check_options(options: Mapping[str, Any], spelling: Spelling) -> None:
    workers, scheduler, work_dir = map(spelling.name, JOB_OPTIONS)
    if "workers" in options and "scheduler" in options:
        raise InvalidInputError(
            f"{workers} starts workers here, and {scheduler} uses a cluster's. Give one of them.",
            "workers",
        )
    if not 1 <= options.get("workers", 1) <= _MOST_WORKERS:
        raise InvalidInputError(f"{workers} must be from 1 to {_MOST_WORKERS}.", "workers")
    location = os.fspath(options.get("work_dir", "."))
    if not location or ("://" in location and not is_in_bucket(location)):
        raise InvalidInputError(f"{work_dir} takes a folder, or s3://BUCKET/PREFIX.", "work_dir")


def _describe_job(
    question: str, files: Sequence[InputFile], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Say what the parts of a job depend on, by the words that a refusal uses."""
    from ...limits import Limits
    from .tasks import describe_installation

    entries = [(f.entry.location, f.entry.size, f.entry.modified, f.origin) for f in files]
    # The limit on pairs only ever ends a job, which may then go on under a higher one.
    limits = replace(Limits.from_environment(), pairs=0)
    return {
        "another question": question,
        "other input files": _digest(repr(entries)),
        _SETTINGS: {name: _digest(options[name]) for name in options.keys() - JOB_OPTIONS},
        "other limits (STC_MAX_…)": _digest(repr(limits)),
        "another version of stc": describe_installation(),
    }


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(_as_json(value), sort_keys=True).encode()).hexdigest()


def _as_json(value: Any) -> Any:
    """Give a value's content. An option may name a file, such as one of zones."""
    value = getattr(value, "__geo_interface__", value)
    if isinstance(value, Mapping):
        return {str(key): _as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, str | os.PathLike) and os.path.isfile(value):  # noqa: PTH113
        with Path(value).open("rb") as file:
            return [os.fspath(value), hashlib.file_digest(file, "sha256").hexdigest()]
    if value is None or isinstance(value, str | os.PathLike | float | int):
        return repr(value)
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except (TypeError, pickle.PickleError):
        return uuid.uuid4().hex  # Nothing shows that it is the same the next time.


def _check_apart(folder: "WorkFolder", files: Sequence[InputFile]) -> None:
    """Its files would be taken for input when the job is resumed."""
    above = set(Path(folder.location).parents) | {Path(folder.location)}
    if inputs := above & {each.resolve() for each in {file.folder for file in files} if each}:
        raise InvalidInputError(
            f"{folder.option} lies within the input {inputs.pop()}. Give a folder outside it.",
            "work_dir",
        )


def _claim(folder: "WorkFolder", job: dict[str, Any], caller: Caller) -> None:
    """Take an empty folder, one with parts of this very job, or one whose job stored no row."""
    names = folder.names()
    if {_MANIFEST, ROWS} <= names:
        if differences := _list_differences(folder, job, caller.spelling):
            raise ConflictError(
                f"{folder.option} {folder.location} holds parts that were made with "
                f"{' and '.join(differences)}. Delete it, or give another.",
                "work_dir",
            )
        caller.note(f"Going on from the finished parts in {folder.location}.")
        return
    has_others = any(not name.startswith((_MANIFEST, ".", "lost+found")) for name in names)
    if has_others and _MANIFEST not in names:
        raise ConflictError(
            f"{folder.option} {folder.location} holds other files. Give an empty folder.",
            "work_dir",
        )
    for name in names:
        if name.startswith(PASS):
            folder.within(name).remove()
    folder.write(_MANIFEST, json.dumps(job, indent=2).encode())


def _list_differences(folder: "WorkFolder", job: dict[str, Any], spelling: Spelling) -> list[str]:
    """Say how the folder's job differs. One whose manifest is damaged differs in everything."""
    try:
        stored = dict(json.loads(folder.read(_MANIFEST)))
        changed = {name for name, _ in stored[_SETTINGS].items() ^ job[_SETTINGS].items()}
    except (ValueError, TypeError, KeyError, AttributeError):
        return list(job)
    settings = f"{_SETTINGS} ({', '.join(map(spelling.name, sorted(changed)))})"
    differing = (words for words, value in job.items() if stored.get(words) != value)
    return [settings if words == _SETTINGS else words for words in differing]
