"""A file's first rows as they are written, for someone who is to say what its columns hold."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

from ..errors import InvalidInputError, ServiceError
from ..model.coordinates import AXES
from .charsets import printable
from .columns.choice import choose_columns
from .columns.sample import Sample
from .options import Context, ReadOptions
from .sources import Source

_ROWS = 5
_LONGEST_CELL = 60
_MOST_TABLES = 20


def first_rows(sources: Iterable[Source], options: ReadOptions) -> dict[str, Any]:
    """Show the first table in which tracks are found, or else the first of all.

    Each column has the `name` by which an option calls it, its `cells`, and the options that it
    was `found` to be right for.
    """
    first = None
    for origin, open_table in islice(sources, _MOST_TABLES):
        context = Context(options, origin.file_id)
        with suppress(ServiceError):  # Inspecting the file gives the cause.
            table = open_table(context)
            if (chunk := next(table.chunks, None)) is None:
                continue
            sample = Sample(table, chunk, context)
            roles = _find_roles(sample)
            shown = {"columns": [_describe(sample, n, roles) for n in range(len(table.names))]}
            if roles:
                return shown
            first = first or shown
    return first or {"columns": []}


def _find_roles(sample: Sample) -> dict[str, list[int]]:
    try:
        columns = choose_columns(sample)
    except InvalidInputError:
        return {}
    axes = zip(AXES[columns.position.coordinates], columns.position.columns, strict=True)
    attributes = columns.attributes.columns
    return {
        "id": columns.id,
        "time": list(columns.time.columns) if columns.time else [],
        **{axis: [index] for axis, index in axes},
        **{key: [attributes[key]] for key in ("name", "route") if key in attributes},
        "attributes": list(attributes.values()),
    }


def _describe(sample: Sample, index: int, roles: dict[str, list[int]]) -> dict[str, Any]:
    return {
        "name": sample.label(index),
        "cells": [printable(cell[:_LONGEST_CELL]) for cell in sample.cells(index)[:_ROWS]],
        "found": [role for role, columns in roles.items() if index in columns],
    }
