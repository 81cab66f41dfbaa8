"""Add columns whose values come from outside a table's own source."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .table import Chunk, Table


def with_columns(table: Table, columns: Mapping[str, Sequence[str]]) -> Table:
    """Add those of the columns that the table lacks.

    Each has either one value for all rows, or one for each line of the source.
    """
    added = [name for name in columns if name not in table.names]
    if not added:
        return table

    def widen(chunk: Chunk) -> Chunk:
        def column(index: int) -> Sequence[str]:
            if index < len(table.names):
                return chunk.column(index)
            values = columns[added[index - len(table.names)]]
            if len(values) == 1:
                return [values[0]] * len(chunk.places)
            return [values[line - 1] for line in chunk.places]

        return replace(chunk, column=column)

    return replace(table, names=[*table.names, *added], chunks=map(widen, table.chunks))
