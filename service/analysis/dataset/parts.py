"""Reading files in parts, of which a dataset then takes over the rows where they lie."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from stc_engine.kernels import Matrix

from ...model.ahead import ahead
from ...model.spelling import Spelling
from ...readers.files import FileReader
from ...readers.options import ReadOptions
from ...readers.parts import cut_file, group_files, is_large
from ...readers.sources import InputFile, Source, open_inputs
from ..caller import Caller
from ..jobs.spool_files import SpoolFile
from ..jobs.stages import Runner, Stage, Tell
from .checked_rows import CheckedRows
from .dataset import Dataset, Provenance


def read_sources(
    sources: Iterable[Source], reader: FileReader, max_accuracy: float | None
) -> Dataset:
    """Read in one go what cannot be read twice, or by another process."""
    dataset = Dataset(max_accuracy)
    dataset.add_all(ahead(reader.read(sources), 4))
    return _conclude(dataset, reader)


def read_in_parts(
    files: Sequence[InputFile],
    options: ReadOptions,
    max_accuracy: float | None,
    runner: Runner,
    caller: Caller,
) -> Dataset:
    """The parts depend on the files alone, so that every runner gives the very same dataset."""
    parts = group_files(_cut_large_files(files, options, runner))
    day_first: Mapping[str, bool] = {}
    while True:
        dataset, reader = Dataset(max_accuracy, runner), FileReader(options, caller.spelling)
        _read_parts(parts, dataset, reader, day_first, caller)
        day_first = reader.settle()
        if not reader.has_misjudged(day_first):
            break
        caller.note("Later dates have settled the order of day and month. Reading again.")
    dataset.spool.file.seal()
    dataset.spool.gather(runner, caller)
    return _conclude(dataset, reader)


def _conclude(dataset: Dataset, reader: FileReader) -> Dataset:
    reader.insist_on_fixes()
    dataset.provenance = Provenance(reader.place, reader.choices, reader.warnings)
    return dataset


def _cut_large_files(
    files: Sequence[InputFile], options: ReadOptions, runner: Runner
) -> list[InputFile]:
    cut: list[list[InputFile]] = []
    if large := list(filter(is_large, files)):
        runner.run(large, [Stage(partial(_cut_file, options), cut.append)])
    stretches = iter(cut)
    return [each for file in files for each in (next(stretches) if is_large(file) else [file])]


def _cut_file(options: ReadOptions, file: InputFile, tell: Tell) -> None:
    tell(cut_file(file, options))


class _PartReader(NamedTuple):
    options: ReadOptions
    spelling: Spelling
    make_file: Callable[[], SpoolFile]
    max_accuracy: float | None
    witnesses: list[Matrix]
    day_first: Mapping[str, bool]

    def read_part(self, files: list[InputFile], tell: Tell) -> None:
        """Tell the bytes as they are read, and at last what was made of them."""
        reader = FileReader(self.options, self.spelling)
        rows = CheckedRows(self.make_file(), self.max_accuracy)
        rows.witnesses = self.witnesses
        rows.add_all(ahead(reader.read_part(open_inputs(files, tell), self.day_first), 4))
        rows.spool.file.seal()
        tell((rows, reader))


def _read_parts(
    parts: list[list[InputFile]],
    dataset: Dataset,
    reader: FileReader,
    day_first: Mapping[str, bool],
    caller: Caller,
) -> None:
    runner = dataset.runner
    with caller.progress("Reading", sum(file.weight for part in parts for file in part)) as advance:

        def listen(message: Any) -> None:
            if isinstance(message, int):
                advance(message)
            else:
                rows, remarks = message
                dataset.absorb(rows, reader.absorb(remarks))

        while parts:
            # The first rows settle the kind of coordinates, and show where the objects are.
            count = len(parts) if dataset.witnesses else 1
            known = dataset.max_accuracy, dataset.witnesses, day_first
            reading = _PartReader(reader.options, caller.spelling, runner.file_maker(), *known)
            runner.run(parts[:count], [Stage(reading.read_part, listen)])
            parts = parts[count:]
