"""A dataset's attributes: numbered columns while rows are sorted, and then changes over time."""

from dataclasses import replace
from typing import Any

import numpy as np

from stc_engine.geometry import Fixes
from stc_engine.kernels import Ints, Slots

from ...model.attributes.noting import note_attributes
from ...model.attributes.table import KeyChanges
from ...model.attributes.timeline import Timeline
from ...model.batch import Batch, Rejections
from ...model.names import Names
from ...model.warnings.findings import Findings, find_in_attributes, merge_findings
from .spool import SpoolColumns

_PREFIX = "attribute:"


class _Numbers(dict[Any, int]):
    def __missing__(self, value: Any) -> int:
        self[value] = len(self) - 1
        return len(self) - 2


class AttributeValues:
    """Numbers each value once. A row that states none has -1."""

    def __init__(self) -> None:
        self._numbers = _Numbers({None: -1})
        self._values: list[Any] = []
        self._keys: set[str] = set()

    def absorb(self, other: "AttributeValues") -> tuple[list[str], Slots]:
        """Name another's columns, and give the number here for each of its own, with -1 last."""
        self._keys |= other._keys
        numbers = [self._numbers[value] for value in [*list(other._numbers)[1:], None]]
        return [_PREFIX + key for key in other._keys], np.array(numbers, np.int32)

    def to_columns(self, batch: Batch) -> SpoolColumns:
        self._keys.update(batch.attributes)
        return {
            _PREFIX + key: np.fromiter(map(self._numbers.__getitem__, texts), np.int32, len(texts))
            for key, texts in batch.attributes.items()
        }

    def to_texts(self, columns: SpoolColumns) -> dict[str, list[Any]]:
        return {key: self._look_up(numbers) for key, numbers in _by_key(columns).items()}

    def note(self, stated: dict[str, Timeline], names: Names) -> Findings:
        """Give `names` what `find_changes` has found in the next span.

        It does what a stream would if it got only the fixes that say something new.
        """
        found: Findings = {}
        for key, (codes, times, numbers) in stated.items():
            changes = Fixes(codes, times, np.zeros((len(codes), 2)))
            rejections = Rejections.none(len(codes))
            batch = Batch("planar", names.of(codes), times, changes.points, rejections)
            batch.attributes[key] = self._look_up(numbers)
            # A register's keys do not count against the bound on those of fixes.
            known = replace(names.attributes, pinned={})
            noted = note_attributes(batch, changes, np.arange(len(codes)), known)
            names.attributes = names.attributes.with_changes(noted.changes)
            found = merge_findings(found, find_in_attributes(batch, noted.problems))
        return found

    def _look_up(self, numbers: Ints) -> list[Any]:
        if len(self._values) < len(self._numbers):
            self._values = [*list(self._numbers)[1:], None]  # None is last, where -1 finds it.
        return list(map(self._values.__getitem__, numbers.tolist()))


def find_changes(columns: SpoolColumns, rows: Ints, fixes: Fixes) -> dict[str, Timeline]:
    """Find where these rows state something new. `fixes` are the same rows, in track order."""
    changes = {}
    for key, column in _by_key(columns).items():
        stated = Timeline(fixes.objects, fixes.times, column[rows])
        changes[key] = stated.take(stated.values >= 0).changes()
    return changes


def copy_pins(source: Names, target: Names) -> None:
    """Give the objects of `target` the values that a register gave them in `source`."""
    changes = []
    for key, pins in source.attributes.pinned.items():
        codes = target.codes_of(source.of(pins.codes))
        texts = source.attributes.texts_of(pins.values[codes >= 0])
        changes.append(KeyChanges.pins(key, codes[codes >= 0], texts))
    target.attributes = target.attributes.with_changes(changes)


def _by_key(columns: SpoolColumns) -> SpoolColumns:
    return {
        name.removeprefix(_PREFIX): column
        for name, column in columns.items()
        if name.startswith(_PREFIX)
    }
