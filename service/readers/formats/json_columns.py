"""Find the columns in a JSON list of values or of rows, with no Python object for each value.

The JSON parser has checked the text before, and it decodes any column that is not plain.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from stc_engine.kernels import Bytes, Flags, Floats, Ints, inlined, kernel, subroutine

from ...model.texts import Texts

_OPEN, _CLOSE, _OPEN_ROW, _CLOSE_ROW, _COMMA, _COLON, _SPACE = b"[]{},: "
_QUOTE, _BACKSLASH, _MINUS, _POINT, _ZERO, _NINE, _NULL = b'"\\-.09n'
_EXPONENTS = tuple(b"eE")
_PLAIN_TEXT, _OTHER = -np.inf, np.inf
_MOST_DIGITS = 18
_EXACT_INTEGERS = 2**53
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])


class JsonColumn(NamedTuple):
    """Value i is written in `data[starts[i] : stops[i]]`, unless it is null or absent."""

    data: Bytes
    starts: Ints
    stops: Ints
    decimals: Floats
    """A short decimal has its value here, null has NaN, and the rest `_PLAIN_TEXT` or `_OTHER`."""

    def numbers(self) -> Floats | list[Any]:
        """Give an array with NaN for null if there are only short decimals, and else the values."""
        are_numbers = not np.isinf(self.decimals).any() and not np.isnan(self.decimals).all()
        return self.decimals.copy() if are_numbers else self.values()

    def texts(self) -> Texts | list[Any]:
        """Give `Texts` if there are only strings without escapes, and else the values."""
        if (self.decimals == _PLAIN_TEXT).all():
            return Texts(self.data, self.starts + 1, self.stops - 1)
        return self.values()

    def values(self) -> list[Any]:
        is_stated = ~np.isnan(self.decimals)
        written = Texts(self.data, self.starts[is_stated], self.stops[is_stated]).joined(_COMMA)
        values: list[Any] = msgspec.json.decode(b"[%b]" % written[:-1].tobytes())
        if is_stated.all():
            return values
        following = iter(values)
        return [next(following) if each else None for each in is_stated.tolist()]


def scan_values(text: msgspec.Raw) -> JsonColumn:
    """Take a list as one column. Raise `ValueError` if it is no list."""
    data = _bytes_of(text)
    room = np.count_nonzero(data == _COMMA) + 1
    starts, stops, decimals = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    rows = _scan_values(data, _POWERS_OF_TEN, starts, stops, decimals)
    return JsonColumn(data, starts[:rows], stops[:rows], decimals[:rows])


def scan_rows(text: msgspec.Raw, keys: tuple[str, ...]) -> dict[str, JsonColumn]:
    """Give a column for each of the keys that some row has.

    Raise `ValueError` unless this is a list of objects, with no escapes in their keys.
    """
    data = _bytes_of(text)
    shape = len(keys), np.count_nonzero(data == _OPEN_ROW)
    starts, stops, decimals = np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty(shape)
    is_found = np.zeros(len(keys), np.bool_)
    flat = starts.ravel(), stops.ravel(), decimals.ravel()
    rows = _scan_rows(data, _POWERS_OF_TEN, *_as_texts(keys).arrays(), is_found, *flat)
    if rows < 0:
        raise ValueError("Some row is no object, or has an escape in a key.")
    return {
        keys[key]: JsonColumn(data, starts[key, :rows], stops[key, :rows], decimals[key, :rows])
        for key in np.flatnonzero(is_found).tolist()
    }


def _bytes_of(text: msgspec.Raw) -> Bytes:
    data = np.frombuffer(text, np.uint8).copy()
    if data[0] != _OPEN:
        raise ValueError("This is no list.")
    if data.max() > 127:
        str(text, "utf-8")  # The parser does not check the encoding of what it only skips.
    return data


@cache
def _as_texts(keys: Sequence[str]) -> Texts:
    return Texts.of(keys)


@kernel
def _scan_values(data: Bytes, powers: Floats, starts: Ints, stops: Ints, decimals: Floats) -> int:
    at, rows = _next_token(data, 1), 0
    while data[np.uint64(at)] != _CLOSE:
        stop, decimals[rows] = _read_value(data, at, powers)
        starts[rows], stops[rows] = at, stop
        at, rows = _next_token(data, stop), rows + 1
    return rows


@kernel
def _scan_rows(
    data: Bytes,
    powers: Floats,
    keys: Bytes,
    key_starts: Ints,
    key_stops: Ints,
    is_found: Flags,
    starts: Ints,
    stops: Ints,
    decimals: Floats,
) -> int:
    """Fill an equal share of the arrays for each key. Return the number of rows, or -1."""
    room = len(starts) // len(key_starts)
    at, rows = _next_token(data, 1), 0
    while data[np.uint64(at)] == _OPEN_ROW:
        at = _next_token(data, at + 1)
        while data[np.uint64(at)] == _QUOTE:
            first, at = at + 1, _skip_plain_text(data, at + 1)
            if data[np.uint64(at)] == _BACKSLASH:
                return -1
            key = _find_key(data, first, at, keys, key_starts, key_stops)
            at = _next_token(data, at + 1)
            stop, decimal = _read_value(data, at, powers)
            if key >= 0:
                if not is_found[key]:
                    is_found[key] = True
                    decimals[key * room : (key + 1) * room] = np.nan
                place = np.uint64(key * room + rows)
                starts[place], stops[place] = at, stop
                decimals[place] = decimal
            at = _next_token(data, stop)
        at, rows = _next_token(data, at + 1), rows + 1
    return rows if at == len(data) - 1 else -1


@inlined
def _find_key(data: Bytes, first: int, stop: int, keys: Bytes, starts: Ints, stops: Ints) -> int:
    for key in range(len(starts)):
        if stops[key] - starts[key] == stop - first:
            at, shift = first, starts[key] - first
            while at < stop and data[np.uint64(at)] == keys[np.uint64(at + shift)]:
                at += 1
            if at == stop:
                return key
    return -1


@inlined
def _next_token(data: Bytes, at: int) -> int:
    byte = data[np.uint64(at)]
    while byte <= _SPACE or byte in (_COMMA, _COLON):
        at += 1
        byte = data[np.uint64(at)]
    return at


@inlined
def _read_value(data: Bytes, start: int, powers: Floats) -> tuple[int, float]:
    """Return where the value ends, and its entry in `JsonColumn.decimals`."""
    byte = data[np.uint64(start)]
    if byte == _QUOTE:
        at = _skip_plain_text(data, start + 1)
        if data[np.uint64(at)] == _QUOTE:
            return at + 1, _PLAIN_TEXT
    elif byte <= _NINE:
        at, decimal = _read_decimal(data, start, powers)
        if data[np.uint64(at)] not in _EXPONENTS:
            return at, decimal
    return _skip_value(data, start), np.nan if byte == _NULL else _OTHER


@inlined
def _skip_plain_text(data: Bytes, at: int) -> int:
    while data[np.uint64(at)] != _QUOTE and data[np.uint64(at)] != _BACKSLASH:
        at += 1
    return at


@inlined
def _read_decimal(data: Bytes, start: int, powers: Floats) -> tuple[int, float]:
    """The digits and the power of ten are both exact as floats, so one division rounds rightly."""
    is_negative = data[np.uint64(start)] == _MINUS
    first = start + is_negative
    at, digits = _read_digits(data, first, 0)
    count, places = at - first, 0
    if data[np.uint64(at)] == _POINT:
        point = at
        at, digits = _read_digits(data, point + 1, digits)
        places = at - point - 1
    if count + places > _MOST_DIGITS or digits > _EXACT_INTEGERS:
        return at, _OTHER
    is_negative &= digits + places > 0  # The integer -0 is 0.
    return at, (1 - 2 * is_negative) * (digits / powers[places])


@inlined
def _read_digits(data: Bytes, at: int, digits: int) -> tuple[int, int]:
    while True:
        digit = int(np.int64(data[np.uint64(at)])) - _ZERO
        if digit < 0 or digit > 9:
            break
        digits = 10 * digits + digit
        at += 1
    return at, digits


@subroutine
def _skip_value(data: Bytes, at: int) -> int:
    depth = 0
    while True:
        byte = data[np.uint64(at)]
        if byte == _QUOTE:
            at += 1
            while data[np.uint64(at)] != _QUOTE:
                at += 2 if data[np.uint64(at)] == _BACKSLASH else 1
        elif byte in (_OPEN, _OPEN_ROW):
            depth += 1
        elif byte in (_CLOSE, _CLOSE_ROW):
            depth -= 1
        if depth < 0 or (depth == 0 and (byte == _COMMA or byte <= _SPACE)):
            break
        at += 1
    return at
