"""From paths or a frame to a dataset."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import InvalidInputError
from ...model.ahead import ahead
from ...model.warnings.texts import describe_warnings
from ...model.wording import count
from ...readers.files import FileReader, SizeCheck, read_whole
from ...readers.frames import is_frame, open_frame
from ...readers.options import NoTracksError, ReadOptions
from ...readers.sources import Source, list_files, open_files
from ..caller import Caller
from .dataset import Dataset, Provenance
from .register import read_objects, with_register

Options = Mapping[str, Any]
"""What a caller has given, by the names of the settings and of the routes' parameters."""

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
) -> Iterator[Dataset]:
    """Give one question its dataset. `data` may be one already, which is then left open.

    Without `needs_times` all rows are held in memory, and `check_size` can bound them.
    """
    register = read_objects(options, caller)
    if isinstance(data, Dataset):
        _check_reuse(data, options, needs_times)
        dataset = data.within_accuracy(max_accuracy)
    else:
        dataset = _read(data, options, caller, max_accuracy, needs_times, check_size)
    try:
        joined = with_register(dataset, register, caller)
        report_reading(joined, caller)
        yield joined
    finally:
        if dataset is not data:
            dataset.close()


def read_for_reuse(data: object, options: Options, caller: Caller) -> Dataset:
    """Read a dataset that any question can take, and warn of what shows without settings."""
    register = read_objects(options, caller)
    if isinstance(data, Dataset):
        _check_reuse(data, options, needs_times=False)
        return with_register(data, register, caller)
    try:
        dataset = _read(data, options, caller, None, needs_times=True)
    except InvalidInputError as error:
        # Tracks without times can still be compared by trip.
        may_lack_times = isinstance(error, NoTracksError) or error.field is None
        if not (may_lack_times and _can_be_read_again(data)):
            raise
        dataset = _read(data, options, caller, None, needs_times=False)
        if not dataset.provenance.why_untimed:
            raise
        dataset.provenance.why_untimed = str(error)
    dataset.complete()
    dataset = with_register(dataset, register, caller)
    report_reading(dataset, caller)
    report_skipped(dataset, caller)
    for warning in describe_warnings(dataset.findings, None, caller.spelling):
        caller.warn(**warning)
    if not len(dataset):
        raise InvalidInputError("No row can be used.")
    dataset.warnings = list(caller.warnings)
    return dataset


def total_size(paths: Sequence[Path]) -> int:
    """Count the bytes that reading these files and folders will go through."""
    return sum(path.stat().st_size for path in list_files(paths) if path.is_file())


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


@contextmanager
def open_sources(data: object, caller: Caller) -> Iterator[Iterator[Source]]:
    if is_frame(data):
        yield open_frame(data)
        return
    paths = _to_paths(data)
    with caller.progress("Reading", total_size(paths)) as advance:
        yield open_files(paths, advance)


def _read(
    data: object,
    options: Options,
    caller: Caller,
    max_accuracy: float | None,
    needs_times: bool,
    check_size: SizeCheck | None = None,
) -> Dataset:
    """Keep memory bounded, except without times, where an object's rows decide together."""
    reader = make_reader(options, caller, needs_times=needs_times)
    with open_sources(data, caller) as sources:
        if not needs_times:
            return Dataset.of_reading(read_whole(reader, sources, check_size), max_accuracy)
        dataset = Dataset(max_accuracy)
        dataset.add_all(ahead(reader.insist_on_fixes(reader.read(sources)), 4))
    dataset.provenance = Provenance(reader.place, reader.choices, reader.warnings)
    return dataset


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


def _can_be_read_again(data: object) -> bool:
    """Tell a pipe or a reader of record batches, whose first rows are gone, from the rest."""
    if is_frame(data):
        return not hasattr(data, "read_next_batch")
    return not isinstance(data, Iterator) and all(
        path.is_file() or path.is_dir() for path in _to_paths(data)
    )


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
