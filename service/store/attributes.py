"""The record that holds changes of attributes. The rules in `layout` hold here too."""

import msgspec

from ..model.attributes.table import KeyChanges
from ..model.attributes.timeline import Timeline
from .arrays import Packed


class StoredChanges(msgspec.Struct, frozen=True, array_like=True):
    """The stored form of `KeyChanges`."""

    key: str
    is_pinned: bool
    codes: Packed
    times: Packed
    values: Packed
    texts: list[str | None]

    @classmethod
    def of(cls, changes: KeyChanges) -> "StoredChanges":
        codes, times, values = map(Packed.of, changes.rows)
        return cls(changes.key, changes.is_pinned, codes, times, values, list(changes.texts))

    def unpack(self) -> KeyChanges:
        rows = Timeline(self.codes.unpack(), self.times.unpack(), self.values.unpack())
        return KeyChanges(self.key, self.is_pinned, rows, self.texts)
