"""The record that holds changes of attributes. The rules in `layout` hold here too."""

import msgspec

from ..model.attributes.table import Changes
from ..model.attributes.timeline import Timeline
from .arrays import Packed


class StoredChanges(msgspec.Struct, frozen=True, array_like=True):
    """As `Changes`."""

    key: str
    is_pinned: bool
    codes: Packed
    times: Packed
    values: Packed
    texts: list[str | None]

    @classmethod
    def of(cls, changes: Changes) -> "StoredChanges":
        codes, times, values = map(Packed.of, changes.rows)
        return cls(changes.key, changes.is_pinned, codes, times, values, list(changes.texts))

    def unpack(self) -> Changes:
        rows = Timeline(self.codes.unpack(), self.times.unpack(), self.values.unpack())
        return Changes(self.key, self.is_pinned, rows, self.texts)
