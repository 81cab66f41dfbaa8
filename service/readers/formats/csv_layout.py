"""Find the separator and the header among the first lines of delimited text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .. import column_names
from ..charsets import printable
from ..options import ReadOptions

# The first are preferred: commas also occur inside the cells of the others, and spaces anywhere.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_VALUE = re.compile(r"[-+−]?[0-9][-+0-9.,:/ TZeE]*")
_MAX_NAME_LENGTH = 100


@dataclass
class Layout:
    separator: str
    names: list[str]
    has_header: bool
    first_data_line: int
    """It counts from 0."""


def split_lines(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def split_line(line: str, separator: str) -> list[str]:
    try:
        return next(split_lines([line.rstrip("\n")], separator), [])
    except csv.Error:  # A cell is absurdly long.
        return line.rstrip("\n").split(separator)


def find_layout(lines: list[str], options: ReadOptions, known: str | None = None) -> Layout:
    """`known` is the separator, if it need not be found."""
    hint = _HINT.fullmatch(lines[0]) if lines else None
    text = "".join(lines)
    known = known or (hint[1] if hint and hint[1] != '"' else None)
    separators = [known] if known else [mark for mark in SEPARATORS if mark in text] or [","]
    given = [*options.id, options.time, options.lat, options.lon, options.x, options.y]
    named = {
        column_names.key(part) for name in given if name for part in [name, *name.split(",")]
    } - {""}
    tried = [
        _try_separator(lines, separator, named, options.holds_tracks) for separator in separators
    ]
    return max(tried, key=lambda attempt: attempt[0])[1]


def _try_separator(
    lines: list[str], separator: str, named: set[str], holds_tracks: bool
) -> tuple[tuple[bool, int, float], Layout]:
    """Give how convincing the separator is, and its layout."""
    rows = {number: split_line(line, separator) for number, line in enumerate(lines)}
    rows = {number: row for number, row in rows.items() if "".join(row).strip()}
    data = {number: row for number, row in rows.items() if any(map(_is_value, row))}
    widths = Counter(len(row) for row in (data if data and holds_tracks else rows).values())
    width, agreeing = widths.most_common(1)[0] if widths else (0, 0)
    regularity = round(agreeing / len(rows), 1) if width > 1 else 0.0

    # A header comes before the data, though a title may hold a date or two.
    start = next((n for n, row in data.items() if sum(map(_is_value, row)) > 2), len(lines))
    known = {n: _count_known(row, named) for n, row in rows.items() if n < start}
    if max(known.values(), default=0) < 3 and (below := _find_below_summary(rows, data, named)):
        known = {below: _count_known(rows[below], named)}
    header = max(known, key=lambda n: (known[n], len(rows[n]) == width, -n), default=None)
    if header is None or known[header] < 2:
        start = next((n for n, row in data.items() if len(row) == width), start)
        header = max((n for n in known if n < start and len(rows[n]) == width), default=None)
    if not holds_tracks:
        full = (n for n, row in rows.items() if len(row) >= width and sum(map(bool, row)) > 1)
        header = next(full, next(iter(rows), None))
        header = None if header in data and _is_value(rows[header][0]) else header
        known = {n: _count_known(rows[n], named) for n in rows if n == header}
    if header is None:
        start = next((n for n, row in data.items() if len(row) == width), 0)
        layout = Layout(separator, [str(n) for n in range(width)], False, start)
        return (separator != " " and width > 1, 0, regularity), layout
    names = [printable(name).strip(" \t\xa0\ufeff") for name in rows[header]]
    if separator == " " and names[0] == "#":
        names = names[1:]
    layout = Layout(separator, names, True, header + 1)
    return (separator != " " and len(names) > 1, known[header], regularity), layout


def _find_below_summary(
    rows: dict[int, list[str]], data: dict[int, list[str]], named: set[str]
) -> int | None:
    """Find a header under a report's figures. If those look like its rows, they are data too."""
    headers = (n for n, row in rows.items() if n not in data and _count_known(row, named) > 2)
    if (header := next(headers, None)) is None:
        return None
    shapes = {n: tuple(map(_is_value, row)) for n, row in data.items()}
    below = {shape for n, shape in shapes.items() if n > header}
    return header if below and below.isdisjoint(shapes[n] for n in shapes if n < header) else None


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell.strip()))


def _count_known(row: list[str], named: set[str]) -> int:
    found: set[str] = set()
    for cell in row:
        if len(cell) <= _MAX_NAME_LENGTH and not _is_value(cell):
            name = printable(cell)
            # A cell has one role, or an unsplit header would pass for several columns.
            roles = {column_names.key(name)} & named or column_names.roles(name)
            found.update(sorted(roles)[:1])
    return len(found)
