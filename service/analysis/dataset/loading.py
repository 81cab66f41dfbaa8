"""From paths or a frame to a dataset."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ...errors import InvalidInputError
from ...model.warnings.texts import describe_warnings
from ...model.wording import count
from ...readers.files import FileReader, SizeCheck, read_whole
from ...readers.frames import is_frame, open_frame
from ...readers.options import NoTracksError, ReadOptions
from ...readers.sources import InputFile, Source, list_files, open_inputs
from ..caller import Caller
from ..jobs.opening import asks_for_dask, open_dask_runner
from ..jobs.stages import Runner
from .dataset import Dataset
from .parts import read_in_parts, read_sources
from .register import read_objects, with_register

Options = Mapping[str, Any]
"""What a caller has given, by the names of the settings and of the routes' parameters."""

_Inputs = list[InputFile] | Any
"""It is a frame, unless it is a list."""

_READ_OPTIONS = {each.name for each in dataclasses.fields(ReadOptions)}


def reading_options(options: Options) -> dict[str, Any]:
    """Pick those that say how to read the data."""
    return {name: value for name, value in options.items() if name in _READ_OPTIONS}


@contextmanager
def open_dataset(
    data: object,
    options: Options,
    caller: Caller,
    max_accuracy: float | None = None,
    *,
    needs_times: bool = True,
    check_size: SizeCheck | None = None,
    question: str = "",
) -> Iterator[Dataset]:
    """Give one question its dataset. `data` may be one already, which is then left open.

    Without `needs_times` one process holds all rows in memory, and `check_size` can bound them.
    The `question` names a job on Dask, whose workers last until the block ends.
    """
    register = read_objects(options, caller)
    with ExitStack() as stack:
        runner = None
        if isinstance(data, Dataset):
            _check_reuse(data, options, needs_times)
            dataset = data.within_accuracy(max_accuracy)
        else:
            given = _list_inputs(data)
            if asks_for_dask(options) and (files := _as_rereadable(given)):
                runner = stack.enter_context(open_dask_runner(question, files, options, caller))
            dataset = _read(given, options, caller, max_accuracy, needs_times, check_size, runner)
        if dataset is not data:
            stack.callback(dataset.close)
        if asks_for_dask(options) and runner is None:
            runner = stack.enter_context(open_dask_runner(question, None, options, caller))
        if runner and dataset.runner is not runner:
            dataset = dataset.for_runner(runner)
        joined = with_register(dataset, register, caller)
        report_reading(joined, caller)
        yield joined


def read_for_reuse(data: object, options: Options, caller: Caller) -> Dataset:
    """Read a dataset that any question can take, and warn of what shows without settings."""
    register = read_objects(options, caller)
    if isinstance(data, Dataset):
        _check_reuse(data, options, needs_times=False)
        return with_register(data, register, caller)
    given = _list_inputs(data)
    try:
        dataset = _read(given, options, caller, None, needs_times=True)
    except InvalidInputError as error:
        # Tracks without times can still be compared by trip.
        may_lack_times = isinstance(error, NoTracksError) or error.field is None
        if not (may_lack_times and _can_be_read_again(given)):
            raise
        dataset = _read(given, options, caller, None, needs_times=False)
        if not dataset.provenance.why_untimed:
            raise
        dataset.provenance.why_untimed = str(error)
    dataset.complete(caller)
    dataset = with_register(dataset, register, caller)
    report_reading(dataset, caller)
    report_skipped(dataset, caller)
    for warning in describe_warnings(dataset.findings, None, caller.spelling):
        caller.warn(**warning)
    if not len(dataset):
        raise InvalidInputError("No row can be used.")
    dataset.warnings = list(caller.warnings)
    return dataset


def report_reading(dataset: Dataset, caller: Caller) -> None:
    for choice in dataset.provenance.choices:
        caller.note(choice)
    for doubt in dataset.provenance.doubts:
        caller.warn("reading", doubt)


def report_skipped(dataset: Dataset, caller: Caller) -> None:
    """Warn once for each reason, with examples. The first pass must have been made."""
    for reason, total in dataset.skipped.by_reason().items():
        cause = reason.replace("_", " ")
        if reason == "duplicate" and "shared_id" in dataset.findings:
            cause = "a second row for one id and time"
        summary = f"Skipped {count(total, 'row')}: {cause}."
        examples = dataset.skipped.describe(reason, dataset.provenance.place)
        caller.warn("skipped", "\n  ".join([summary, *examples]))


def make_reader(options: Options, caller: Caller, *, needs_times: bool = True) -> FileReader:
    given = reading_options(options)
    given["id"] = tuple(given.get("id", ()))
    return FileReader(ReadOptions(**given, need_times=needs_times), caller.spelling)


def open_sources(data: object, caller: Caller) -> AbstractContextManager[Iterator[Source]]:
    return _open(_list_inputs(data), caller)


def _list_inputs(data: object) -> _Inputs:
    """Give a frame as it is, and for paths a list of their files."""
    return data if is_frame(data) else list_files(_to_paths(data))


@contextmanager
def _open(given: _Inputs, caller: Caller) -> Iterator[Iterator[Source]]:
    if not isinstance(given, list):
        yield open_frame(given)
        return
    with caller.progress("Reading", sum(file.weight for file in given)) as advance:
        yield open_inputs(given, advance)


def _read(
    given: _Inputs,
    options: Options,
    caller: Caller,
    max_accuracy: float | None,
    needs_times: bool,
    check_size: SizeCheck | None = None,
    runner: Runner | None = None,
) -> Dataset:
    """Keep memory bounded, except without times, where an object's rows decide together."""
    reader = make_reader(options, caller, needs_times=needs_times)
    if (needs_times or runner) and (files := _as_rereadable(given)):
        dataset = read_in_parts(files, reader.options, max_accuracy, runner or Runner(), caller)
        if not (dataset.has_untimed_rows and _fits_one_process(dataset, check_size)):
            return dataset
    with _open(given, caller) as sources:
        if needs_times:
            return read_sources(sources, reader, max_accuracy)
        reading = read_whole(reader, sources, None if asks_for_dask(options) else check_size)
        return Dataset.of_reading(reading, max_accuracy)


def _fits_one_process(dataset: Dataset, check_size: SizeCheck | None) -> bool:
    try:
        if check_size:
            check_size(len(dataset) + dataset.skipped.counts.total())
    except InvalidInputError:
        return False
    return True


def _to_paths(data: object) -> list[Path]:
    items: list[Any] = list(data) if isinstance(data, list | tuple | Iterator) else [data]
    if not items:
        raise InvalidInputError(
            "data is an empty list. Give at least one path, or a frame.", "data"
        )
    for item in items:
        if not isinstance(item, str | os.PathLike):
            kind = type(item).__name__ if item is data else f"list of {type(item).__name__}"
            raise InvalidInputError(
                "data must be a path, a list of paths, or one frame of pandas, Polars, Arrow, "
                f"DuckDB, GeoPandas or MovingPandas, not this {kind}.",
                "data",
            )
    return [Path(item).expanduser() for item in items]


def _as_rereadable(given: _Inputs) -> list[InputFile] | None:
    """Return the files, unless a frame or a pipe is given."""
    is_rereadable = isinstance(given, list) and all(file.entry.is_regular for file in given)
    return given if is_rereadable else None


def _can_be_read_again(given: _Inputs) -> bool:
    """Tell a pipe or a reader of record batches, whose first rows are gone, from the rest."""
    if isinstance(given, list):
        return bool(_as_rereadable(given))
    return not hasattr(given, "read_next_batch")


def _check_reuse(dataset: Dataset, options: Options, needs_times: bool) -> None:
    for name, value in reading_options(options).items():
        if (name, value) != ("coordinates", dataset.coordinates):
            raise InvalidInputError(
                f"{name} says how to read data, and these fixes are read already. Give it to "
                "stc.read.",
                name,
            )
    if needs_times and dataset.provenance.why_untimed:
        raise InvalidInputError(dataset.provenance.why_untimed, "time")
