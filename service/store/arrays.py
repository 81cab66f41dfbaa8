"""Arrays as they are stored."""

import zlib
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from stc_engine.kernels import Ints, Matrix

_WORTH_A_COUNT = 256


class Packed(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    """Integers, as their excess over the least of them, in the narrowest type that holds it."""

    least: int
    width: int
    data: bytes
    squeezed: int = 0
    """If not 0, the count of the integers.

    `data` then has their differences, compressed by zlib.
    """

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Packed":
        least, most = (int(values.min()), int(values.max())) if len(values) else (0, 0)
        width = np.min_scalar_type(most - least).itemsize
        return cls(
            least, width, np.subtract(values, least, dtype=np.int64).astype(f"<u{width}").tobytes()
        )

    @classmethod
    def squeeze(cls, values: Ints) -> "Packed":
        """Compress integers that are regular and seldom read."""
        if not len(values):
            return cls.of(values)
        steps = np.diff(values, prepend=0).astype("<i8")
        return cls(0, 8, zlib.compress(steps.tobytes()), len(values))

    def __len__(self) -> int:
        return self.squeezed or len(self.data) // self.width

    def unpack(self) -> Ints:
        if self.squeezed:
            return np.cumsum(np.frombuffer(zlib.decompress(self.data), "<i8"), dtype=np.int64)
        return np.frombuffer(self.data, f"<u{self.width}").astype(np.int64) + self.least


NO_NUMBERS = Packed(0, 1, b"")


def pack_points(points: Matrix) -> bytes:
    return view_points(points).tobytes()


def view_points(points: Matrix) -> memoryview:
    """Return the bytes of `pack_points` without a copy."""
    return np.ascontiguousarray(points, "<f8").ravel().view(np.uint8).data


def unpack_points(data: bytes | memoryview, axes: int) -> Matrix:
    return np.frombuffer(data, "<f8").reshape(-1, axes).astype(np.float64)


class NamedArrays(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    """Several arrays, each under its name."""

    integers: dict[str, Packed]
    floats: dict[str, bytes]
    repeated: dict[str, tuple[float, int]] = {}
    """Long arrays of one float, such as unused columns, as that float and their length."""

    @classmethod
    def of(cls, arrays: Mapping[str, NDArray[Any]]) -> "NamedArrays":
        packed = cls({}, {})
        for name, array in arrays.items():
            if array.dtype.kind != "f":
                packed.integers[name] = Packed.of(array)
            elif array.size >= _WORTH_A_COUNT and array.min() == array.max():
                packed.repeated[name] = float(array.flat[0]), array.size
            else:
                packed.floats[name] = pack_points(array)
        return packed

    def unpack(self) -> dict[str, NDArray[Any]]:
        floats = {name: unpack_points(data, 1).ravel() for name, data in self.floats.items()}
        floats |= {name: np.full(count, value) for name, (value, count) in self.repeated.items()}
        return {**floats, **{name: packed.unpack() for name, packed in self.integers.items()}}
