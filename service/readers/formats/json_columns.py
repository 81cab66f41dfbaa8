"""The usual columns of a JSON batch, read with no Python object for each value.

Each function gives None for any but the plainest JSON, which is then left to the JSON parser. No
malformed list gets past `plain_texts` or `plain_numbers`.
"""

import re
from collections.abc import Collection

import msgspec
import numpy as np

from stc_engine.kernels import Bytes, Floats, Ints, inlined, kernel

from ...model.texts import Texts

_OPEN, _CLOSE, _COMMA, _SPACE, _QUOTE, _BACKSLASH, _MINUS, _POINT, _ZERO = b'[], "\\-.0'
_TAB, _NEWLINE, _RETURN = b"\t\n\r"
_KEY = re.compile(rb'[ \t\n\r]*([{,])[ \t\n\r]*"(\w+)"[ \t\n\r]*:[ \t\n\r]*(?=\[)')
_END = re.compile(rb"[ \t\n\r]*}[ \t\n\r]*")
_MOST_DIGITS = 18
_EXACT_INTEGERS = 2**53
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])


def plain_lists(body: bytes, keys: Collection[str]) -> dict[str, msgspec.Raw] | None:
    """An object that has only lists, under some of the `keys`, without a look inside them.

    Each is taken to end at its first `]`. The result holds only if all turn out to be well-formed.
    """
    lists: dict[str, msgspec.Raw] = {}
    at = 0
    while found := _KEY.match(body, at):
        key, first = found[2].decode(), found.end()
        at = body.find(b"]", first) + 1
        if not at or key not in keys or key in lists or found[1] != (b"," if lists else b"{"):
            return None
        lists[key] = msgspec.Raw(memoryview(body)[first:at])
    return lists if lists and _END.fullmatch(body, at) else None


def plain_texts(column: msgspec.Raw) -> Texts | None:
    """A list of strings without escapes. Raises `UnicodeDecodeError` if they are not UTF-8."""
    data = _bytes_of(column)
    starts, stops = np.empty((2, np.count_nonzero(data == _QUOTE) // 2), np.int64)
    if not len(starts) or (data == _BACKSLASH).any() or not _find_texts(data, starts, stops):
        return None
    if data.max() >= 128:
        str(data.data, "utf-8")
    return Texts(data, starts, stops)


def plain_numbers(column: msgspec.Raw, count: int) -> Floats | None:
    """A list of `count` decimals, each with no exponent and up to about 16 digits."""
    numbers = np.empty(count)
    return numbers if count and _read_decimals(_bytes_of(column), _POWERS_OF_TEN, numbers) else None


def _bytes_of(column: msgspec.Raw) -> Bytes:
    """They end in `]`, which stops the loops over digits and white space. Other text is no list."""
    data = np.frombuffer(column, np.uint8)
    return data.copy() if len(data) and data[-1] == _CLOSE else np.array([_CLOSE], np.uint8)


@inlined
def _next_value(data: Bytes, at: int, separator: int) -> int:
    """Past the `separator` at `at` and any white space; -1 if that is not there."""
    if data[np.uint64(at)] != separator:
        return -1
    at += 1
    while data[np.uint64(at)] <= _SPACE:
        blank = data[np.uint64(at)]
        if blank != _SPACE and blank != _NEWLINE and blank != _TAB and blank != _RETURN:
            return -1
        at += 1
    return at


@kernel
def _find_texts(data: Bytes, starts: Ints, stops: Ints) -> bool:
    """`data` must have two quotes for each of the `starts`, so that each string ends."""
    at = 0
    for row in range(len(starts)):
        at = _next_value(data, at, _COMMA if row else _OPEN)
        if at < 0 or data[at] != _QUOTE:
            return False
        at += 1
        starts[row] = at
        while data[np.uint64(at)] != _QUOTE:
            if data[np.uint64(at)] < _SPACE:
                return False
            at += 1
        stops[row] = at
        at += 1
    return at == len(data) - 1


@kernel
def _read_decimals(data: Bytes, powers: Floats, numbers: Floats) -> bool:
    """The digits and the power of ten are both exact as floats, so one division rounds rightly."""
    at = 0
    for row in range(len(numbers)):
        at = _next_value(data, at, _COMMA if row else _OPEN)
        if at < 0:
            return False
        is_negative = data[np.uint64(at)] == _MINUS
        first = at + is_negative
        point, digits = _read_digits(data, first, 0)
        if point == first or (data[np.uint64(first)] == _ZERO and point > first + 1):
            return False
        at, decimals = point, 0
        if data[np.uint64(point)] == _POINT:
            at, digits = _read_digits(data, point + 1, digits)
            decimals = at - point - 1
            if decimals == 0:
                return False
        if point - first + decimals > _MOST_DIGITS or digits > _EXACT_INTEGERS:
            return False
        is_negative &= digits + decimals > 0  # The integer -0 is 0.
        numbers[row] = (1 - 2 * is_negative) * (digits / powers[decimals])
    return at == len(data) - 1


@inlined
def _read_digits(data: Bytes, at: int, digits: int) -> tuple[int, int]:
    while True:
        digit = int(np.int64(data[np.uint64(at)])) - _ZERO
        if digit < 0 or digit > 9:
            break
        digits = 10 * digits + digit
        at += 1
    return at, digits
