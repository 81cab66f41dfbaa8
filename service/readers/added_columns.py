"""Add columns whose values come from outside a table's own source."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .cells.column import Cells
from .column_names import key
from .table import Chunk, Table


def with_columns(table: Table, columns: Mapping[str, Sequence[str]]) -> Table:
    """Add those of the columns that the table lacks.

    Each has either one value for all rows, or one for each line of the source.
    """
    present = {key(name) or name for name in table.names}
    added = [name for name in columns if (key(name) or name) not in present]
    if not added:
        return table

    def widen(chunk: Chunk) -> Chunk:
        def column(index: int) -> Sequence[str]:
            if index < len(table.names):
                return chunk.column(index)
            values = columns[added[index - len(table.names)]]
            if len(values) == 1:
                return Cells.of(values).take(np.zeros(len(chunk.places), np.int64))
            return [values[line - 1] for line in chunk.places]

        return replace(chunk, column=column)

    return replace(table, names=[*table.names, *added], chunks=map(widen, table.chunks))
