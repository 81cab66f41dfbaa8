"""Read CSV and its relatives. Arrow splits the plain lines, so a damaged one costs only itself."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from ..cells.column import Cells, Integers
from ..charsets import from_bytes, to_bytes
from ..options import Context
from ..table import MAX_COLUMNS, Chunk, Table
from .csv_layout import SEPARATORS, Layout, find_layout, split_line, split_lines

_LAYOUT_LINES = 100
_MAX_HEAD_LINES = 5000
MAX_LINES_PER_ROW = 100
_BLANKS = " \t\xa0\x00\x1a\ufeff"  # Ctrl-Z ends a file from DOS.
_TOTALS = ("total", "grand total", "sum")


def read_delimited(
    blocks: Iterator[bytes], context: Context, separator: str | None = None
) -> Table:
    """`blocks` are whole lines, and the first holds the header."""
    first = next(blocks, b"")
    head: list[str] = []
    wanted = _LAYOUT_LINES
    for line in map(from_bytes, islice(io.BytesIO(first), _MAX_HEAD_LINES)):
        head.append(line)
        wanted -= bool(line.strip()) and not line.startswith("#")
        if not wanted:
            break
    layout = find_layout(head, context.options, separator)
    start = layout.first_data_line
    where = f"header on line {start}" if layout.has_header else f"no header, from line {start + 1}"
    name = SEPARATORS.get(layout.separator, repr(layout.separator))
    context.choices.append(where if separator else f"separator: {name}; {where}")
    table = read_rows(chain([first], blocks), layout, context)
    table.title = "".join(head[: start - layout.has_header])
    return table


def read_rows(blocks: Iterator[bytes], layout: Layout, context: Context) -> Table:
    """Read delimited text whose layout is known."""
    head = layout.first_data_line
    data = b"".join(next(blocks, b"").split(b"\n", head)[head:])
    chunks = _read_chunks(data, blocks, layout, context)
    return Table(layout.names, chunks, "line", layout.has_header, layout.separator)


def _read_chunks(
    text: bytes, following: Iterator[bytes], layout: Layout, context: Context
) -> Iterator[Chunk]:
    next_line = layout.first_data_line + 1
    if context.is_continued:
        yield _Block(text, layout, is_last=False).to_chunk(next_line)
        text, next_line = b"", 1
    for ahead in chain(following, [b""]):
        if text:
            block = _Block(text, layout, is_last=not ahead)
            if len((chunk := block.to_chunk(next_line)).places):
                yield chunk
            next_line += block.used_lines
            context.tally.passed_over += block.passed_over
            ahead = block.unused_text() + ahead
        text = ahead
    context.tally.places = next_line - 1


class _Block:
    """Splits some lines into cells."""

    def __init__(self, text: bytes, layout: Layout, is_last: bool) -> None:
        self._layout, self._is_last = layout, is_last
        self._is_cut = not text.endswith(b"\n")
        text += b"\n" * self._is_cut
        characters = np.frombuffer(text, np.uint8)
        self._lines = Cells.cut(text, np.flatnonzero(characters == ord("\n")) + 1)
        self.used_lines = len(self._lines)
        self.passed_over = 0
        self._own_rows: dict[int, list[str]] = {}
        """Arrow cannot take these rows. Each is under the line on which it begins."""
        self._columns: list[Cells] = []
        self._plain_lines = np.arange(len(self._lines))

        is_doubtful = self._find_doubtful(characters[self._lines.offsets()[:-1]])
        is_simple = layout.separator != " " and b'"' not in text and _suits_arrow(layout)
        if is_simple and not is_doubtful.any():
            with suppress(pa.ArrowInvalid):  # Some line has too few or too many cells.
                self._columns = _split_with_arrow(text, layout)
                return
        self._plain_lines = self._split_own(self._find_plain() & ~is_doubtful)
        if len(self._plain_lines):
            self._columns = _split_with_arrow(self._lines.take(self._plain_lines).data(), layout)

    def unused_text(self) -> bytes:
        """Give the last lines, if a quoted cell may go on beyond them."""
        return self._lines[self.used_lines :].data().tobytes()

    def to_chunk(self, first_line: int) -> Chunk:
        own, columns = self._own_rows, self._columns
        starts = np.append(self._plain_lines, np.fromiter(own, np.int64, len(own)))
        order = np.argsort(starts, kind="stable")
        starts = starts[order]

        def column(index: int) -> Cells:
            cells = columns[index] if columns else Cells.of([])
            if not own:
                return cells
            # Some writers leave out empty last cells.
            others = [row[index] if index < len(row) else "" for row in own.values()]
            return cells.followed_by(others).take(order)

        damage = self._find_damage()
        rows = np.searchsorted(starts, list(damage)).tolist()
        damaged = dict(zip(rows, damage.values(), strict=True))
        if self._is_last and len(starts) > 1 and _ends_in_total(column(0)):
            damaged[len(starts) - 1] = "the row is a spreadsheet's total"
        return Chunk(first_line + starts, column, damaged)

    def _find_doubtful(self, first_bytes: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Flag the lines that may be empty, a comment, or the header again."""
        layout = self._layout
        filler = to_bytes(f'{_BLANKS}{layout.separator}"\n')
        name = to_bytes(next(filter(None, layout.names), "") if layout.has_header else "")[:100]
        can_begin = np.zeros(256, np.bool_)
        can_begin[list(filler + b"#" + name[:1])] = True
        is_doubtful = can_begin[first_bytes]
        if len(rows := np.flatnonzero(is_doubtful)):
            header = f"|{_escape(name)}[{_escape(filler)}]" if name else ""
            pattern = re.compile(f"(?s:[{_escape(filler)}]*((#{header}).*)?)")
            is_doubtful[rows] = self._lines.take(rows).matching(pattern)
        return is_doubtful

    def _find_plain(self) -> NDArray[np.bool_]:
        """Flag the lines with as many cells as there are columns, and no quote out of place."""
        if not _suits_arrow(self._layout):
            return np.zeros(len(self._lines), np.bool_)
        separator = _escape(self._layout.separator.encode())
        bare = f'[^"{separator}]' + ("+" if self._layout.separator == " " else "*")
        cell = f'(?:{bare}|(?:"[^"]*")+)'
        others = len(self._layout.names) - 1
        return self._lines.matching(re.compile(rf"{cell}(?:{separator}{cell}){{{others}}}\n"))

    def _split_own(self, is_plain: NDArray[np.bool_]) -> Integers:
        """Split the other lines, and return the plain ones that are not part of their rows."""
        layout, lines = self._layout, self._lines
        numbers = np.flatnonzero(~is_plain)
        end_of_row = 0
        for number, line in zip(numbers.tolist(), lines.take(numbers), strict=True):
            if number < end_of_row:
                continue
            row, length = split_line(line, layout.separator), 1
            if line.count('"') % 2:
                if number + MAX_LINES_PER_ROW > len(lines) and not self._is_last:
                    self.used_lines = number
                    break
                following = list(lines[number : number + MAX_LINES_PER_ROW])
                row, length = _join_lines(following, layout) or (row, 1)
            end_of_row = number + length
            is_plain[number:end_of_row] = False
            if _is_data(row, layout):
                self._own_rows[number] = row
            else:
                self.passed_over += 1
        return np.flatnonzero(is_plain[: self.used_lines])

    def _find_damage(self) -> dict[int, str]:
        """Say what is wrong with rows, by their line."""
        width, rows = len(self._layout.names), self._own_rows
        damage = {
            number: f"the row has {len(row)} cells, not {width}"
            for number, row in rows.items()
            if "".join(row[width:]).strip()
        }
        last = len(self._lines) - 1
        short = [number for number, row in rows.items() if len(row) < width]
        if self._is_cut and short == [last] and len(rows) + len(self._plain_lines) > 1:
            damage[last] = f"the data ends after {len(rows[last])} of the row's {width} cells"
        return damage


def _suits_arrow(layout: Layout) -> bool:
    is_separator = re.fullmatch(r"[\t !#-~]", layout.separator)
    return bool(is_separator) and 1 < len(layout.names) <= MAX_COLUMNS


def _split_with_arrow(text: bytes | NDArray[np.uint8], layout: Layout) -> list[Cells]:
    names = [str(index) for index in range(len(layout.names))]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(text)),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
        pyarrow.csv.ParseOptions(delimiter=layout.separator),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.binary())),
    )
    return [Cells(column.chunk(0)) for column in table.combine_chunks().columns]


def _escape(data: bytes) -> str:
    return "".join(f"\\x{byte:02x}" for byte in data)


def _join_lines(lines: list[str], layout: Layout) -> tuple[list[str], int] | None:
    """Read a row with line breaks in a quoted cell, unless the quote is a stray one."""
    remaining = iter(lines)
    width = len(layout.names)
    try:
        row = next(split_lines(remaining, layout.separator, strict=True))
    except csv.Error:
        return None
    length = len(lines) - len(list(remaining))
    are_rows = all(line.count(layout.separator) >= width - 1 for line in lines[:2])
    return (row, length) if len(row) == width and not are_rows else None


def _is_data(row: list[str], layout: Layout) -> bool:
    if not "".join(row).strip(_BLANKS):
        return False
    if row[0].startswith("#") and sum(map(bool, row)) < min(len(layout.names), 3):
        return False
    return not layout.has_header or [cell.strip(_BLANKS) for cell in row] != layout.names


def _ends_in_total(cells: Cells) -> bool:
    last = cells[len(cells) - 1]
    return last.strip(" :").casefold() in _TOTALS and list(cells).count(last) == 1
