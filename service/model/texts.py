"""Many short strings are held in arrays, so that a batch needs no Python object for each."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from stc_engine.kernels import Bytes, Ints, inlined, kernel


@dataclass(frozen=True, eq=False)
class Texts(Sequence[str]):
    """String i is the UTF-8 in `data[starts[i] : stops[i]]`."""

    data: NDArray[np.uint8]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]

    @classmethod
    def of(cls, strings: Sequence[str]) -> "Texts":
        """Raise `TypeError` or `UnicodeEncodeError` for what is not text."""
        if isinstance(strings, Texts):
            return strings
        if isinstance(strings, Repeated):
            return cls.of(strings.texts).take(strings.which.astype(np.int64))
        data = np.frombuffer(bytearray("\0".join(strings), "utf-8"), np.uint8)
        stops = np.append(np.flatnonzero(data == 0), len(data))
        if len(stops) != len(strings):  # Some hold the separator themselves, or there are none.
            stops = np.cumsum([len(each.encode()) + 1 for each in strings], dtype=np.int64) - 1
        return cls(data, np.append(0, stops + 1)[:-1], stops)

    def take(self, rows: NDArray[np.int64] | slice) -> "Texts":
        return Texts(self.data, self.starts[rows].copy(), self.stops[rows].copy())

    def __len__(self) -> int:
        return len(self.starts)

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> "Texts": ...
    def __getitem__(self, row: int | slice) -> "str | Texts":
        if isinstance(row, slice):
            return self.take(row)
        return self.data[self.starts[row] : self.stops[row]].tobytes().decode()

    def __iter__(self) -> Iterator[str]:
        return iter(self.tolist())

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def tolist(self) -> list[str]:
        strings = str(self.joined(0)[:-1].data, "utf-8").split("\0")
        if len(strings) == len(self):  # Otherwise some hold the separator, or there are none.
            return strings
        data, places = self.data.data, zip(self.starts.tolist(), self.stops.tolist(), strict=True)
        return [str(data[start:stop], "utf-8") for start, stop in places]

    def joined(self, ending: int | None = None) -> Bytes:
        """Give the bytes of all, each followed by the byte `ending` if there is one."""
        gap = int(ending is not None)
        size = int(self.stops.sum() - self.starts.sum()) + gap * len(self)
        joined = np.full(size, ending or 0, np.uint8)
        _join(*self.arrays(), gap, joined)
        return joined

    def places_of(self, others: "Texts") -> Ints:
        """Count how many of these sort before each of the `others`. These must be in order."""
        places = np.empty(len(others), np.int64)
        _search(*self.arrays(), *others.arrays(), places)
        return places

    def arrays(self) -> tuple[Bytes, Ints, Ints]:
        """Give the arrays as kernels take them."""
        return self.data, self.starts, self.stops


@kernel
def _join(data: Bytes, starts: Ints, stops: Ints, gap: int, joined: Bytes) -> None:
    size = 0
    for row in range(len(starts)):
        for at in range(starts[row], stops[row]):
            joined[np.uint64(size)] = data[np.uint64(at)]
            size += 1
        size += gap


@kernel
def _search(
    data: Bytes, starts: Ints, stops: Ints, sought: Bytes, firsts: Ints, ends: Ints, places: Ints
) -> None:
    for query in range(len(places)):
        text = sought[firsts[query] : ends[query]]
        low = 0
        high = len(starts)
        while low < high:
            row = (low + high) >> 1
            if _is_before(data[starts[row] : stops[row]], text):
                low = row + 1
            else:
                high = row
        places[query] = low


@inlined
def _is_before(one: Bytes, other: Bytes) -> bool:
    """UTF-8 sorts by its bytes as Python's strings do by their characters."""
    for at in range(min(len(one), len(other))):
        if one[at] != other[at]:
            return bool(one[at] < other[at])
    return len(one) < len(other)


@dataclass(frozen=True, eq=False)
class Repeated(Sequence[str]):
    """String i is `texts[which[i]]`. A file names the same few objects again and again."""

    texts: list[str]
    which: NDArray[np.int32]

    @classmethod
    def of(cls, strings: Sequence[str]) -> "Repeated":
        if isinstance(strings, Repeated):
            return strings
        return cls(list(strings), np.arange(len(strings), dtype=np.int32))

    @classmethod
    def join(cls, parts: Sequence[Sequence[str]]) -> "Repeated":
        texts: list[str] = []
        which = []
        for part in map(cls.of, parts):
            which.append(part.which + len(texts))
            texts += part.texts
        return cls(texts, np.concatenate(which))

    def take(self, rows: NDArray[np.int64] | slice) -> "Repeated":
        """Take some rows, with only the texts that they have."""
        which = self.which[rows]
        is_used = np.bincount(which, minlength=len(self.texts)) > 0
        texts = list(itertools.compress(self.texts, is_used.tolist()))
        return Repeated(texts, (is_used.cumsum(dtype=np.int32) - 1)[which])

    def __len__(self) -> int:
        return len(self.which)

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> "Repeated": ...
    def __getitem__(self, row: int | slice) -> "str | Repeated":
        return self.take(row) if isinstance(row, slice) else self.texts[self.which[row]]

    def __iter__(self) -> Iterator[str]:
        strings: list[str] = np.array(self.texts, object)[self.which].tolist()
        return iter(strings)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)
