"""The choice of columns is checked against a table's first rows."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from .. import column_names
from ..cells.column import Cells
from ..options import Context
from ..table import CHUNK_ROWS, Chunk, Table, is_blank

_PROBED_ROWS = 200
_TELLING_ROWS = 20
_LISTED_COLUMNS = 30

ColumnSource = Callable[[int], Sequence[str]]
"""It gives a column's cells by its number, as `Sample.column` and `Chunk.column` do."""


class Sample:
    def __init__(self, table: Table, chunk: Chunk, context: Context) -> None:
        self.table, self.context = table, context
        self.names = table.names
        self._chunk = chunk
        self._columns: dict[int, list[str]] = {}
        self._probes: dict[int, list[str]] = {}

    @property
    def can_rule_out(self) -> bool:
        """Bad values tell against a column, but in a small batch they are just bad rows."""
        return self.context.file_id is not None or len(self._chunk.places) >= _TELLING_ROWS

    def cells(self, index: int) -> Cells:
        cells = Cells.of(self._chunk.column(index)[:CHUNK_ROWS])
        if damaged := [row for row in self._chunk.damaged if row < len(cells)]:
            cells = cells.take(np.delete(np.arange(len(cells)), damaged))
        return cells

    def column(self, index: int) -> list[str]:
        if index not in self._columns:
            self._columns[index] = list(self.cells(index))
        return self._columns[index]

    def probe(self, index: int) -> list[str]:
        """Give a few of a column's values, spread over the sample."""
        if index not in self._probes:
            column = self.column(index)
            cells = column[:: len(column) // _PROBED_ROWS + 1]
            if any(map(is_blank, cells)):
                cells = [cell for cell in column if not is_blank(cell)]
            self._probes[index] = list(map(str.strip, cells[:: len(cells) // _PROBED_ROWS + 1]))
        return self._probes[index]

    def ranked(self, rank: Callable[[str], int | None]) -> dict[int, int]:
        """Give the columns whose name has a rank, with that rank."""
        ranks = {index: rank(name) for index, name in enumerate(self.names)}
        return {index: value for index, value in ranks.items() if value is not None}

    def find(self, wanted: str, option: str) -> list[int]:
        """Find the columns that an option names, separated by commas."""
        whole = self._find_one(wanted)
        if whole is not None and ("," not in wanted or "," in self.names[whole]):
            return [whole]
        found = [self._find_one(part) for part in wanted.split(",")]
        if None in found:
            cause = f"There is no column {wanted!r}. {self.describe()}"
            raise self.context.ask(cause, **{option: "COLUMN"})
        return [index for index in found if index is not None]

    def _find_one(self, wanted: str) -> int | None:
        with suppress(UnicodeError):  # In the C locale, arguments come undecoded.
            wanted = wanted.encode("utf-8", "surrogateescape").decode()
        wanted = wanted.strip()
        if wanted in self.names:
            return self.names.index(wanted)
        if wanted.isdecimal() and len(wanted) < 6 and int(wanted) < len(self.names):
            return int(wanted)
        keys = [column_names.key(name) for name in self.names]
        key = column_names.key(wanted)
        if key not in keys:  # A terminal may show other scripts as \u041c.
            escaped = (name.encode("ascii", "backslashreplace").decode() for name in self.names)
            keys = list(map(column_names.key, escaped))
        return keys.index(key) if key and keys.count(key) == 1 else None

    def label(self, *columns: int) -> str:
        """Name these columns as an option would."""
        return ",".join(
            name if (name := self.names[index]) and self.names.count(name) == 1 else str(index)
            for index in columns
        )

    def either(self, columns: list[int]) -> str:
        return " and ".join(repr(self.names[index]) for index in columns)

    def describe(self) -> str:
        listed = range(len(self.names))[:_LISTED_COLUMNS]
        if self.table.has_header:
            return f"The columns are {', '.join(repr(self.names[n][:60]) for n in listed)}."
        cells = ", ".join(f"{n}: {''.join(self.column(n)[:1])[:30]!r}" for n in listed)
        return f"There is no header, so columns go by number: {cells}."


def best(ranks: dict[int, int]) -> list[int]:
    """List the columns that share the best rank."""
    lowest = min(ranks.values(), default=0)
    return [index for index, rank in ranks.items() if rank == lowest]
