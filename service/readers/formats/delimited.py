"""CSV and its relatives, read so that a damaged line costs only itself."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, repeat
from operator import itemgetter

from ..options import Context
from ..table import CHUNK_ROWS, Chunk, Table
from .csv_layout import SEPARATORS, Layout, find_layout, split_line, split_lines

_LAYOUT_LINES = 100
_MAX_LINES_PER_ROW = 100


def read_delimited(lines: Iterator[str], context: Context) -> Table:
    head: list[str] = []
    wanted = _LAYOUT_LINES
    for line in lines:
        head.append(line)
        wanted -= bool(line.strip()) and not line.startswith("#")
        if not wanted or len(head) == CHUNK_ROWS:
            break
    layout = find_layout(head, context.options)
    start = layout.first_data_line
    context.choices.append(
        f"separator: {SEPARATORS.get(layout.separator, repr(layout.separator))}; "
        + (f"header on line {start}" if layout.has_header else f"no header, from line {start + 1}")
    )
    chunks = _read_chunks(chain(head[start:], lines), layout, context)
    return Table(layout.names, chunks, "line", layout.has_header, layout.separator)


def _read_chunks(lines: Iterator[str], layout: Layout, context: Context) -> Iterator[Chunk]:
    next_line = layout.first_data_line + 1
    passed_over = 0
    ahead: list[str] = []
    while block := ahead + list(islice(lines, CHUNK_ROWS)):
        ahead = list(islice(lines, _MAX_LINES_PER_ROW))
        # The last block may be cut off, or end in a total.
        if ahead and (plain := _split_plain_block(block, next_line, layout)):
            next_line += len(block)
            yield plain
            continue
        rows, starts, used = _split_block(block, ahead, layout)
        ahead = ahead[used - len(block) :]
        places: Sequence[int] = range(next_line, next_line + used)
        damaged: dict[int, str] = {}
        if len(rows) != used or not _is_regular(rows, layout):
            is_cut = not ahead and not block[-1].endswith("\n")
            kept = [n for n, row in enumerate(rows) if _is_data(row, layout)]
            passed_over += len(rows) - len(kept)
            damaged = _fit_rows([rows[n] for n in kept], len(layout.names), is_cut)
            rows, places = [rows[n] for n in kept], [next_line + starts[n] for n in kept]
        next_line += used
        if not ahead and _ends_in_total(rows):
            damaged[len(rows) - 1] = "the row is a spreadsheet's total"
        if rows:
            yield _to_chunk(rows, places, damaged)
    if passed_over:
        context.choices.append(f"empty, comment and repeated header lines: {passed_over:,}")


def _to_chunk(rows: list[list[str]], places: Sequence[int], damaged: dict[int, str]) -> Chunk:
    return Chunk(places, lambda index: list(map(itemgetter(index), rows)), damaged)


def _split_plain_block(block: list[str], first_line: int, layout: Layout) -> Chunk | None:
    """Lines without quotes or gaps split at once, which is much faster than row by row."""
    separator = layout.separator
    width = len(layout.names)
    text = "".join(block)
    if separator == " " or '"' in text:
        return None
    if set(map(str.count, block, repeat(separator))) != {width - 1}:
        return None
    cells = text[:-1].replace("\n", separator).split(separator)
    if not _begin_like_data(cells[::width], layout):
        return None
    return Chunk(range(first_line, first_line + len(block)), lambda index: cells[index::width])


def _split_block(
    block: list[str], ahead: list[str], layout: Layout
) -> tuple[list[list[str]], Sequence[int], int]:
    """The rows that start in `block`, the line where each does, and how many lines they take."""
    with suppress(csv.Error):
        # The extra line is swallowed if the last one leaves a quote open.
        rows = list(split_lines([*block, "\n"], layout.separator))
        if len(rows) == len(block) + 1:
            return rows[:-1], range(len(block)), len(block)
    lines = block + ahead
    rows = []
    starts = []
    used = 0
    while used < len(block):
        row = split_line(lines[used], layout.separator)
        length = 1
        if lines[used].count('"') % 2:
            row, length = _join_lines(lines[used : used + _MAX_LINES_PER_ROW], layout) or (row, 1)
        rows.append(row)
        starts.append(used)
        used += length
    return rows, starts, used


def _join_lines(lines: list[str], layout: Layout) -> tuple[list[str], int] | None:
    """A row with line breaks in a quoted cell, unless the quote is a stray one."""
    remaining = iter(lines)
    width = len(layout.names)
    try:
        row = next(split_lines(remaining, layout.separator, strict=True))
    except csv.Error:
        return None
    length = len(lines) - len(list(remaining))
    are_rows = all(line.count(layout.separator) >= width - 1 for line in lines[:2])
    return (row, length) if len(row) == width and not are_rows else None


def _is_regular(rows: list[list[str]], layout: Layout) -> bool:
    if set(map(len, rows)) != {len(layout.names)} or not layout.names:
        return False
    firsts = list(map(itemgetter(0), rows))
    return _begin_like_data(firsts, layout) or all(_is_data(row, layout) for row in rows)


def _begin_like_data(first_cells: list[str], layout: Layout) -> bool:
    """Empty rows, comments and repeated headers all show in their first cell."""
    joined = "\n".join(["", *map(str.strip, first_cells), ""])
    return not any(mark in joined for mark in ("\n\n", "\n#", "\ufeff", f"\n{layout.names[0]}\n"))


def _is_data(row: list[str], layout: Layout) -> bool:
    if not "".join(row).strip(" \t\xa0\x00\x1a"):  # Ctrl-Z ends a file from DOS.
        return False
    if row[0].startswith("#") and sum(map(bool, row)) < min(len(layout.names), 3):
        return False
    return not layout.has_header or [cell.strip(" \t\xa0\ufeff") for cell in row] != layout.names


def _ends_in_total(rows: list[list[str]]) -> bool:
    is_total = len(rows) > 1 and rows[-1][0].strip(" :").casefold() in (
        "total",
        "grand total",
        "sum",
    )
    return is_total and all(row[0] != rows[-1][0] for row in rows[:-1])


def _fit_rows(rows: list[list[str]], width: int, is_cut: bool) -> dict[int, str]:
    """Pads short rows, as some writers leave out empty last cells. Returns the damaged ones."""
    damaged = {}
    is_cut = is_cut and len(rows) > 1 and all(len(row) >= width for row in rows[:-1])
    for index, row in enumerate(rows):
        if "".join(row[width:]).strip():
            damaged[index] = f"the row has {len(row)} cells, not {width}"
        elif len(row) < width:
            if is_cut and row is rows[-1]:
                damaged[index] = f"the data ends after {len(row)} of the row's {width} cells"
            row += [""] * (width - len(row))
    return damaged
