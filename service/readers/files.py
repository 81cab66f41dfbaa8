"""Track files of any format, as one batch."""

import gzip
import io
import zlib
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InvalidInputError, MalformedInputError, ServiceError
from ..model.batch import Batch, join_batches, number_ids
from ..model.times import NO_TIME, parse_zone
from .cells.ids import JOINER
from .charsets import printable
from .columns.degrees import check_degrees
from .conversion import Conversion
from .formats.detection import GZIP_MARK, read_table
from .options import Context, ReadOptions

_DETECT_ALL = ReadOptions()
_ROWS_WITHOUT_REPEATS = 20


@dataclass
class _Source:
    name: str
    first_row: int
    unit: str
    places: NDArray[np.int64]


@dataclass
class Reading:
    """The fixes of some files, and what was made of their formats and columns."""

    batch: Batch
    """One entry per data row of all files, in order."""
    choices: list[str]
    """What was detected, as lines to print."""
    warnings: list[str]
    has_times: bool
    """If not, the times of some or all objects are their rows' indexes in `batch`."""
    _sources: list[_Source] = field(default_factory=list, repr=False)

    def place(self, row: int) -> str:
        """Where a row of `batch` came from, such as "harbor.csv line 17"."""
        source = self._sources[bisect_right(self._sources, row, key=lambda s: s.first_row) - 1]
        return f"{source.name} {source.unit} {source.places[row - source.first_row]}"


def list_files(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the Parquet files within it, as in an archive's `fixes`."""
    files = []
    for path in paths:
        if not (found := sorted(path.rglob("*.parquet")) if path.is_dir() else [path]):
            raise InvalidInputError(f"{path} is a folder without Parquet files.")
        if path.is_dir() and any(file.parent.parent.name == "intervals" for file in found):
            raise InvalidInputError(f"{path} is an archive. Give the `fixes` folder of one stream.")
        files += found
    return files


def read_files(
    paths: Sequence[Path],
    options: ReadOptions = _DETECT_ALL,
    on_progress: Callable[[int], None] | None = None,
) -> Reading:
    """`on_progress` gets the number of bytes read from disk since its last call."""
    parse_zone(options.timezone)
    paths = list_files(paths)
    names = _tell_apart(paths, lambda path: path.name)
    conversions: list[Conversion] = []
    for path, name, file_id in zip(paths, names, _tell_apart(paths, _stem), strict=True):
        with _blaming(name), _open(path, on_progress) as stream:
            context = Context(options, file_id.replace("/", JOINER))
            conversions.append(Conversion(read_table(stream, context), context))
        if conversions[-1].columns:  # The first file settles what the others must hold.
            options = replace(options, coordinates=conversions[-1].coordinates)
    return _combine(names, conversions, options)


def read_upload(content: bytes, options: ReadOptions) -> Reading:
    """One file that is in memory already, and not compressed."""
    parse_zone(options.timezone)
    context = Context(options)
    return _combine(
        ["file"], [Conversion(read_table(io.BytesIO(content), context), context)], options
    )


def _combine(names: list[str], conversions: list[Conversion], options: ReadOptions) -> Reading:
    orders = {each.date_order.verdict() for each in conversions} - {None}
    day_first = orders.pop() if len(orders) == 1 else None
    batches = []
    sources = []
    rows = 0
    for name, conversion in zip(names, conversions, strict=True):
        with _blaming(name):
            batches.append(conversion.to_batch(day_first))
        _warn(conversion, batches[-1])
        sources.append(_Source(name, rows, conversion.table.unit, conversion.places()))
        rows += len(batches[-1].ids)
    if not rows:
        raise InvalidInputError(f"{', '.join(names[:10]) or 'No files'}: there are no data rows.")

    batch = join_batches([each for each in batches if each.ids])
    choices = _merge_lines(names, [each.context.choices for each in conversions])
    warnings = _merge_lines(names, [each.context.warnings for each in conversions])
    reading = Reading(batch, choices, warnings, True, sources)
    if not options.need_times:
        _order_untimed_objects(reading)
    _check_usable(reading)
    return reading


class _CountedFile(io.FileIO):
    def __init__(self, path: Path, on_progress: Callable[[int], None] | None) -> None:
        super().__init__(path)
        self._on_progress, self._unreported = on_progress, path.stat().st_size

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self.report(count or 0)
        return count

    def report(self, count: int | None = None) -> None:
        """Never more than the file's size in all, though some of it is read twice."""
        count = self._unreported if count is None else min(count, self._unreported)
        self._unreported -= count
        if self._on_progress and count:
            self._on_progress(count)


@contextmanager
def _open(path: Path, on_progress: Callable[[int], None] | None) -> Iterator[io.BufferedIOBase]:
    with ExitStack() as stack:
        file = stack.enter_context(_CountedFile(path, on_progress))
        stream: io.BufferedIOBase = stack.enter_context(io.BufferedReader(file, 1 << 18))
        if not stream.seekable():  # A pipe.
            stream = io.BytesIO(stream.read())
        is_compressed = stream.read(2) == GZIP_MARK
        stream.seek(0)
        yield stack.enter_context(gzip.GzipFile(fileobj=stream)) if is_compressed else stream
        file.report()


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        raise type(error)(f"{name}: {error}", error.field) from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise MalformedInputError(f"{name}: The gzip data is damaged: {error}.") from None
    except OSError as error:
        raise InvalidInputError(f"{name}: {error.strerror or error}.") from None


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _tell_apart(paths: Sequence[Path], name: Callable[[Path], str]) -> list[str]:
    """Short names; where those collide, with as much of the path as sets them apart."""
    whole = {path: path.absolute() for path in paths}
    names = {path: name(path) for path in whole.values()}
    for depth in range(1, max((len(path.parts) for path in names), default=0) + 1):
        counts = Counter(names.values())
        for path in [path for path in names if counts[names[path]] > 1]:
            names[path] = "/".join(path.parts[-depth:])
    return [printable(names[whole[path]]) for path in paths]


def _merge_lines(names: list[str], lines_by_file: list[list[str]]) -> list[str]:
    """Each line once, with the files it is about unless that is all of them."""
    files: dict[str, list[str]] = {}
    for name, lines in zip(names, lines_by_file, strict=True):
        for line in dict.fromkeys(lines):
            files.setdefault(line, []).append(name)

    def prefix(some: list[str]) -> str:
        others = f" and {len(some) - 1} more" if len(some) > 1 else ""
        return "" if len(some) == len(names) else f"{some[0]}{others}: "

    return [prefix(some) + line for line, some in files.items()]


def _warn(conversion: Conversion, batch: Batch) -> None:
    context = conversion.context
    columns = conversion.columns
    rows = len(batch.ids)
    if columns is None:
        context.warnings.append("There are no data rows.")
        return
    if batch.coordinates == "wgs84":
        lat, lon = (conversion.labels[index] for index in columns.position.columns)
        check_degrees(batch.points, lat, lon, context)
    if rows >= _ROWS_WITHOUT_REPEATS and len(set(batch.ids)) == rows:
        context.warnings.append(
            "Every row has another id, so no object has a track. If the id is a row number, "
            f"name the object's column with {context.spell(id='COLUMN')}."
        )
    is_missing = batch.rejections.having("missing")
    untimed = int(np.sum(is_missing & (batch.times == NO_TIME)))
    if context.options.need_times and untimed > rows / 4:
        context.warnings.append(
            f"{untimed:,} of {rows:,} rows have no time. "
            "'stc cluster --by-trip' compares routes without times."
        )


def _order_untimed_objects(reading: Reading) -> None:
    """An object that lacks most of its times keeps its rows' order. Others lose those rows."""
    batch = reading.batch
    untimed = (batch.times == NO_TIME) & (batch.rejections.codes == 0)
    if not untimed.any():
        return
    objects = number_ids(batch.ids)
    in_file_order = np.bincount(objects, untimed) > np.bincount(objects) / 2
    rows = np.flatnonzero(in_file_order[objects])
    batch.times[rows] = rows
    batch.rejections.add(
        np.flatnonzero(batch.times == NO_TIME), "missing", lambda _: "time is missing"
    )
    if len(rows):
        reading.has_times = False
        which = "" if in_file_order.all() else f" for {in_file_order.sum():,} of the objects"
        reading.choices.append(f"time: none{which}, so the order of the rows is kept")


def _check_usable(reading: Reading) -> None:
    rejections = reading.batch.rejections
    if rejections.codes.all():
        advice = " ".join(reading.warnings)
        raise InvalidInputError(
            f"No row can be used. {reading.place(0)}: {rejections.details[0]}. {advice}".strip()
        )
