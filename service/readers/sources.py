"""Find the tables in paths and uploads: files, members of archives, sheets and layers."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO
from urllib.parse import unquote

from ..errors import (
    InvalidInputError,
    MalformedInputError,
    ServiceError,
    TooLargeError,
    UnsupportedFormatError,
)
from .added_columns import with_columns
from .cells.ids import JOINER
from .charsets import printable
from .column_names import MOVER_NAME, id_rank
from .formats.columnar.geopackage import is_geopackage, open_layers
from .formats.columnar.parquet import PARQUET_MARK
from .formats.detection import TextFormat, read_table
from .formats.refusals import refuse_by_members
from .locations import CountedFile, Entry, bucket_url, look_up, made_absolute
from .options import Context, FileStretch
from .table import Table, is_blank
from .unpacking import (
    DAMAGE,
    Allowance,
    Members,
    check_json_size,
    compression_of,
    is_archive,
    on_disk,
    open_archive,
    open_compressed,
)

_MOST_LAYERS = 5
_LONGEST_ID = 150
_DAY = re.compile(r"(19|20)\d\d([-_]?)(0[1-9]|1[0-2])\2([0-2]\d|3[01])")
_YEAR_OR_MONTH = re.compile(r"(19|20)\d\d([-_]?(0[1-9]|1[0-2]))?|0[1-9]|1[0-2]")
_PARTITION = re.compile(r"([^=]+)=(.*)")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_MOST_PARTITIONS = 20
_PERIODS = {"year", "month", "week", "day", "date", "dt", "ds", "hour", "minute"}
# Spark, Hive, DuckDB, Arrow, Dask and Polars number the files of a partition so.
_PART = re.compile(r"(part|data)([-_.]\d.*)?|0\d{5,}(_\d+)?|0|[0-9a-f]{32}(-\d+)?")
_MOST_ELEMENTS, _MOST_STYLES = 4_000_000, 200_000
# Hidden files, what editors, archivers and Spark leave behind, notes and pictures hold no data.
_NO_DATA = re.compile(
    r"(^|/)(\.|~\$|(__MACOSX|_temporary|_spark_metadata)/)"
    r"|(^|/)(readme[^/]*|(licen[cs]e|copying)(\.\w+)?|thumbs\.db|desktop\.ini)$"
    r"|(^|/)_(SUCCESS|(common_)?metadata|(started|committed)_\d+)$"
    r"|\.(md|png|jpe?g|gif|svg|ico|dae|shx|dbf|prj|cpg|gpkg-(wal|shm))$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Origin:
    """Says where some data comes from."""

    name: str
    """Messages use it. It is empty for a request body without one."""
    file_id: str | None
    """It names the object, if no column does."""
    is_member: bool = False
    """It was found in a folder, an archive or a workbook, and need not hold tracks."""
    layers: int = 0
    partitions: Mapping[str, str] = field(default_factory=dict)
    """The folders above it give all its rows these values, as `day=2026-03-10/` does."""
    stretch: FileStretch | None = None

    def within(self, name: str, file_id: str | None) -> "Origin":
        name = "/".join(filter(None, [self.name, printable(name)[-200:]]))
        file_id = file_id and file_id[-_LONGEST_ID:]
        return Origin(name, file_id, True, self.layers + 1, self.partitions)

    def below(self, partitions: Mapping[str, str]) -> "Origin":
        return replace(self, partitions={**self.partitions, **partitions})


_OpenTable = Callable[[Context], Table]
Source = tuple[Origin, _OpenTable]
"""The function opens the table. It works until the next source is asked for."""


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Errors within get this name, unless they have that of a file in it."""
    try:
        try:
            yield
        except DAMAGE as error:
            raise MalformedInputError(
                f"The packed data (gzip, zip or the like) is damaged: {error}."
            ) from None
        except OSError as error:
            raise InvalidInputError(f"{error.strerror or error}.") from None
    except ServiceError as error:
        if name and not str(error).startswith((f"{name}: ", f"{name}/")):
            error.args = (f"{name}: {error}",)
        raise


@dataclass(frozen=True)
class InputFile:
    """A file, or a stretch of one, with all that another process needs to read it."""

    entry: Entry
    origin: Origin
    folder: Path | None
    """It was found in this folder, if it was not given itself."""
    has_siblings: bool
    weight: int
    """So many bytes count as progress."""
    stretch: FileStretch | None = None


def list_files(paths: Sequence[Path]) -> list[InputFile]:
    """A folder stands for the files within it, at any depth."""
    found = [(made_absolute(path), entry) for path in paths for entry in _find_entries(path)]
    whole = [entry.path for _, entry in found]
    names, ids = _tell_apart(whole, lambda path: path.name), _file_ids(whole)
    files = []
    for (given, entry), name, file_id in zip(found, names, ids, strict=True):
        folder = None if given == entry.path else given
        origin = Origin(name, file_id, folder is not None, partitions=_partitions(entry.path))
        files.append(InputFile(entry, origin, folder, len(found) > 1, entry.size))
    return files


def _find_entries(path: Path) -> list[Entry]:
    with blaming(bucket_url(path) or printable(path.name)):
        found = look_up(path)
    if isinstance(found, Entry):
        return [found]
    folder = made_absolute(path)
    found = [each for each in found if _may_be_data(each.path.relative_to(folder).as_posix())]
    if not found:
        raise InvalidInputError(f"{path} is a folder without data files.")
    if any(each.path.match("intervals/*/*.parquet") for each in found):
        raise InvalidInputError(f"{path} is an archive. Give the `fixes` folder of one stream.")
    return found


def open_files(
    paths: Sequence[Path], on_progress: Callable[[int], None] | None = None
) -> Iterator[Source]:
    return open_inputs(list_files(paths), on_progress)


def open_inputs(
    files: Sequence[InputFile], on_progress: Callable[[int], None] | None = None
) -> Iterator[Source]:
    """`on_progress` gets the number of bytes read since its last call."""
    for each in files:
        path = each.entry.path
        with blaming(each.origin.name), ExitStack() as stack:
            file = stack.enter_context(CountedFile(path, each.weight, on_progress))
            stream: IO[bytes] = stack.enter_context(io.BufferedReader(file, 1 << 18))
            is_pipe = not stream.seekable()
            if is_pipe:
                stream = stack.enter_context(on_disk(stream))
            origin = replace(each.origin, stretch=each.stretch)
            on_own_disk = None if is_pipe or bucket_url(path) else path
            yield from _Opener(each.has_siblings).open(origin, stream, on_own_disk)
            file.report()


def is_packed(head: bytes) -> bool:
    """Tell by its first bytes whether a file holds others, or several tables."""
    return bool(compression_of(head) or is_archive(head) or is_geopackage(head))


def open_upload(
    content: bytes, filename: str | None, most_bytes: int, declared: TextFormat | None = None
) -> Iterator[Source]:
    """Open an upload, whose layers may unpack to `most_bytes` in all."""
    path = PurePosixPath(printable(filename or "")[-_LONGEST_ID:])
    origin = Origin(path.name, _stem(path) or None, partitions=_partitions(path))
    with blaming(origin.name):
        yield from _Opener(False, Allowance(most_bytes), declared).open(origin, io.BytesIO(content))


@dataclass
class _Opener:
    has_siblings: bool
    """If so, other archives may have members of the same names."""
    allowance: Allowance | None = None
    declared: TextFormat | None = None

    def open(self, origin: Origin, stream: IO[bytes], path: Path | None = None) -> Iterator[Source]:
        """`path` is where the stream lies on disk, if it does."""
        if origin.layers > _MOST_LAYERS:
            raise UnsupportedFormatError(f"It is packed over {_MOST_LAYERS} times. Unpack it.")
        with ExitStack() as stack:
            if self.allowance:
                content = self.allowance.read(stream) if origin.layers else stream.read()
                check_json_size(content)
                stream = io.BytesIO(content)
            head = stream.read(512)
            stream.seek(0)
            is_random_access = is_archive(head) or head.startswith(PARQUET_MARK)
            if is_random_access and origin.layers and not self.allowance:
                stream = stack.enter_context(on_disk(stream))
            if compression := compression_of(head):
                inner = replace(origin, layers=origin.layers + 1)
                yield from self.open(
                    inner, stack.enter_context(open_compressed(stream, compression))
                )
            elif is_archive(head):
                members = stack.enter_context(open_archive(stream, self.allowance))
                if "xl/workbook.xml" in members:
                    yield from self._open_sheets(origin, stream, members)
                else:
                    yield from self._open_members(origin, members)
            elif is_geopackage(head):
                layers = stack.enter_context(open_layers(stream, path, bool(self.allowance)))
                if self.allowance:
                    self.allowance.count_members(len(layers))
                yield from _name_tables(origin, layers)
            else:
                declared = None if origin.is_member else self.declared
                yield _source(origin, partial(read_table, stream, declared=declared))

    def _open_members(self, origin: Origin, members: Members) -> Iterator[Source]:
        refuse_by_members(members)
        names = sorted(filter(_may_be_data, members))
        if not names:
            raise InvalidInputError("This is an archive without data files.")
        for name, file_id in zip(names, _file_ids(list(map(PurePosixPath, names))), strict=True):
            if len(names) == 1 and origin.file_id:
                file_id = origin.file_id
            elif origin.file_id and (self.has_siblings or origin.is_member):
                file_id = f"{origin.file_id}{JOINER}{file_id}"
            member = origin.within(name, file_id).below(_partitions(PurePosixPath(name)))
            with blaming(member.name), members[name]() as stream:
                yield from self.open(member, stream)

    def _open_sheets(self, origin: Origin, stream: IO[bytes], parts: Members) -> Iterator[Source]:
        from .formats.workbooks import open_sheets, read_sheet

        if self.allowance:
            _check_workbook(parts, self.allowance)
        with open_sheets(stream) as sheets:
            tables = {title: partial(read_sheet, sheet) for title, sheet in sheets.items()}
            yield from _name_tables(origin, tables)


def _name_tables(origin: Origin, tables: Mapping[str, _OpenTable]) -> Iterator[Source]:
    """Give the sheets or layers of one file. An only one goes by the file's name."""
    for title, open_table in tables.items():
        file_id = JOINER.join(filter(None, [origin.file_id, title]))
        yield _source(origin.within(title, file_id) if len(tables) > 1 else origin, open_table)


def _source(origin: Origin, open_table: _OpenTable) -> Source:
    def open_with_partitions(context: Context) -> Table:
        table = open_table(context)
        columns = {name: [value] for name, value in origin.partitions.items()}
        return with_columns(table, columns) if table.names else table

    nulls = [id_rank(name) for name, value in origin.partitions.items() if is_blank(value)]
    if any(rank is not None and rank <= MOVER_NAME for rank in nulls):
        origin = replace(origin, file_id=None)  # Its rows lack an id, and are not one object.
    return origin, open_with_partitions if origin.partitions else open_table


def _partitions(path: PurePath) -> dict[str, str]:
    """Read the folders of the form KEY=VALUE above a file, as Hive escapes them."""
    folders = filter(None, map(_PARTITION.fullmatch, path.parent.parts[-_MOST_PARTITIONS:]))
    return {
        printable(unquote(folder[1])): "" if folder[2] == _HIVE_NULL else unquote(folder[2])
        for folder in folders
    }


def _check_workbook(parts: Members, allowance: Allowance) -> None:
    """Each element of its XML takes hundreds of bytes once parsed."""
    elements = Counter[bool]()
    for name, open_part in parts.items():
        with open_part() as stream:
            content = allowance.read(stream)
        holds_cells = bool(re.match(r"xl/(worksheets/|sharedStrings|calcChain|media/)", name))
        elements[holds_cells] += content.count(b"<") - content.count(b"</")
    if elements[True] > _MOST_ELEMENTS or elements[False] > _MOST_STYLES:
        raise TooLargeError("The workbook is too large. Save it as CSV, or use `stc replay`.")


def _may_be_data(name: str) -> bool:
    return not _NO_DATA.search(name.replace("../", ""))


def _stem(path: PurePath) -> str:
    is_compressed = path.suffix.lower() in (".gz", ".zst", ".zstd", ".bz2", ".xz")
    return PurePath(path.stem).stem if is_compressed else path.stem


def _file_ids(paths: Sequence[PurePath]) -> list[str]:
    has_folders = len({path.parent for path in paths}) > 1
    owners = [_owner(path, has_folders) for path in paths]
    return [name.replace("/", JOINER) for name in _tell_apart(owners, _stem)]


def _owner(path: PurePath, has_folders: bool) -> PurePath:
    """Find what names the object. A day does not, in VEHICLE/DAY.csv or in DAY/VEHICLE.csv."""
    if path.match("*/Trajectory/*.plt"):  # GeoLife keeps one person's days in such a folder.
        return path.parents[1]
    is_part = _PARTITION.fullmatch(path.parent.name) and _PART.fullmatch(_stem(path))
    if not has_folders and not is_part:
        return path
    folder = PurePath(*(part for part in path.parent.parts if not _is_a_period(part)))
    if is_part and _PARTITION.fullmatch(folder.name):
        return folder.with_name(folder.name + ".part")
    if not _DAY.fullmatch(_stem(path)):
        return folder / path.name
    # It gets a suffix, so that a dot in the folder's name is not taken for one.
    return folder.with_name(folder.name + ".day") if _is_a_name(path.parent.name) else path


def _is_a_period(folder: str) -> bool:
    key, is_partition, value = folder.rpartition("=")
    return bool(_DAY.fullmatch(value) or (is_partition and key.lower() in _PERIODS))


def _is_a_name(folder: str) -> bool:
    """A day is no name, nor is a year or month that days are filed under."""
    return bool(folder) and not (_is_a_period(folder) or _YEAR_OR_MONTH.fullmatch(folder))


def _tell_apart(paths: Sequence[PurePath], name: Callable[[PurePath], str]) -> list[str]:
    """Give short names. Those that collide get as much of the path as sets them apart."""
    names = {path: name(path) for path in paths}
    for depth in range(1, min(max((len(path.parts) for path in names), default=0), 50) + 1):
        counts = Counter(names.values())
        for path in [path for path in names if counts[names[path]] > 1]:
            names[path] = "/".join(path.parts[-depth:])
    return [printable(names[path]) for path in paths]
