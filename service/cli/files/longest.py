"""Printing the longest rows of a result, less its twins."""

from collections.abc import Callable

import numpy as np

from ...results.documents import Document
from ...results.table import ResultTable
from ..console import note, say

_MOST_SHOWN = 20


def count_twins(table: ResultTable) -> int:
    return int(table.rows["twins"].array.sum())


def show_longest(table: ResultTable, to_line: Callable[[Document], str]) -> None:
    real = np.arange(len(table))
    if "twins" in table.rows.fields:
        real = real[~table.rows["twins"].array]
    longest = real[np.argsort(-table.rows["duration"].array[real], kind="stable")[:_MOST_SHOWN]]
    for row in table.rows.take(longest).to_list():
        say(to_line(row))
    if len(real) > _MOST_SHOWN:
        note(f"These are the {_MOST_SHOWN} longest. --out writes all.")
