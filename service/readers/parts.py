"""Sharing out files among parts, each of which can be read on its own."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import IO

from ..errors import ServiceError
from .formats.columnar.parquet import PARQUET_MARK, count_group_rows
from .formats.delimited import MAX_LINES_PER_ROW
from .formats.detection import is_delimited
from .locations import CountedFile
from .options import Context, FileStretch, ReadOptions
from .sources import InputFile, blaming, is_packed

PART_BYTES = 32 << 20
# Each stretch reads its file's head again, so stretches are larger than other parts.
STRETCH_BYTES, STRETCH_ROWS = 128 << 20, 4_000_000
_SEAM_SEARCH = 256 << 10


def is_large(file: InputFile) -> bool:
    return file.entry.size > PART_BYTES


def cut_file(file: InputFile, options: ReadOptions) -> list[InputFile]:
    """Cut CSV between rows, and Parquet between row groups. Any other file stays whole."""
    size = file.entry.size
    with (
        blaming(file.origin.name),
        io.BufferedReader(CountedFile(file.entry.path, size, None)) as stream,
    ):
        try:
            seams = list(_find_seams(stream, size, Context(options)))
        except ServiceError:
            seams = []  # Reading it will say what is wrong, or pass it over.
    if not seams:
        return [file]
    share = size // (len(seams) + 1)
    stretches = (FileStretch(start or 0, stop) for start, stop in pairwise([0, *seams, None]))
    return [replace(file, stretch=each, weight=share) for each in stretches]


def group_files(files: Sequence[InputFile]) -> list[list[InputFile]]:
    """Join small files that follow each other. A stretch is a part by itself."""
    parts: list[list[InputFile]] = []
    room = 0
    for file in files:
        if file.stretch or file.weight > room or not parts:
            parts.append([])
            room = PART_BYTES
        parts[-1].append(file)
        room = -1 if file.stretch else room - file.weight
    return parts


def _find_seams(stream: IO[bytes], size: int, context: Context) -> Iterator[int]:
    head = stream.read(512)
    stream.seek(0)
    if head.startswith(PARQUET_MARK):
        rows = 0
        for group, group_rows in enumerate(count_group_rows(stream)):
            if rows >= STRETCH_ROWS:
                yield group
                rows = 0
            rows += group_rows
    elif size > 1.5 * STRETCH_BYTES and not is_packed(head) and is_delimited(stream, context):
        for offset in range(STRETCH_BYTES, size - STRETCH_BYTES // 2, STRETCH_BYTES):
            stream.seek(offset)
            if seam := _find_row_start(stream.read(min(_SEAM_SEARCH, STRETCH_BYTES // 4))):
                yield offset + seam


def _find_row_start(text: bytes) -> int | None:
    """Find a line that no row reaches into: only an odd quote can carry one over a line's end."""
    first, *lines, _ = text.split(b"\n") if b"\n" in text else (b"", b"")
    place, closed = len(first) + 1, 0
    for line in lines:
        place += len(line) + 1
        is_closed = line.count(b'"') % 2 == 0 and b"\r" not in line[:-1]
        closed = closed + 1 if is_closed else 0
        if closed == MAX_LINES_PER_ROW:
            return place
    return None
