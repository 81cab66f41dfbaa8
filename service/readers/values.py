"""Turn columns of loosely typed values into a `Batch`, quickly if they are clean."""

import itertools
import math
import reprlib
import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas import Coordinates, Reason
from api_schemas.objects import MOST_KEYS

from ..model.batch import MEASURES, USUAL_KEYS, Batch, Rejections
from ..model.coordinates import AXES
from ..model.texts import Texts
from ..model.times import NO_TIME, from_epoch_numbers, from_text

MAX_ID_LENGTH = 256
Column = Sequence[Any] | NDArray[np.float64]
"""The parser gives an array if it has found only numbers, and `Texts` for plain strings."""


def to_batch(coordinates: Coordinates, columns: Sequence[Column], zone: tzinfo = UTC) -> Batch:
    """`columns` are of equal length: id, time and the two of `AXES`.

    Those of `MEASURES` may follow. One that is empty or states nothing is left out.
    """
    rejections = Rejections.none(len(columns[0]))
    ids = _read_ids(columns[0], rejections)
    times = _read_times(columns[1], zone, rejections)
    points = np.empty((len(ids), 2))
    for axis, name in enumerate(AXES[coordinates]):
        values = columns[2 + axis]
        points[:, axis] = _to_floats(values)
        _reject(rejections, np.isnan(points[:, axis]), name, values, "invalid", "a number")
    measures = {
        name: _to_floats(values)
        for name, values in zip(MEASURES, columns[4:], strict=False)
        if _states_any(values)
    }
    return Batch(coordinates, ids, times, points, rejections, measures)


def to_attribute_columns(rows: Sequence[Any]) -> dict[str, list[Any]]:
    """Take each row's object of attributes, or None. Keys far beyond the limit are passed over."""
    # What is no object goes under a key that is refused, with a warning.
    rows = [row if isinstance(row, dict) else {} if row is None else {"": 0} for row in rows]
    keys = dict.fromkeys(itertools.chain.from_iterable(rows))
    kept = [key for place, key in enumerate(keys) if place <= MOST_KEYS or key in USUAL_KEYS]
    return {key: [row.get(key) for row in rows] for key in kept}


def _states_any(values: Column) -> bool:
    return len(values) > (0 if isinstance(values, np.ndarray) else values.count(None))


def _reject(
    rejections: Rejections,
    unread: NDArray[np.bool_],
    name: str,
    values: Column,
    reason: Reason,
    expected: str,
) -> None:
    rejections.add_unread(
        unread,
        name,
        lambda row: _is_blank(values[row]),
        reason,
        lambda row: f"{_show(values[row])}, not {expected}",
    )


def _show(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else reprlib.repr(value)


def _is_blank(value: Any) -> bool:
    return value is None or value != value or (isinstance(value, str) and not value.strip())


def _read_ids(values: Any, rejections: Rejections) -> Texts:
    are_numbers = len(values) and type(values[0]) is int and set(map(type, values)) == {int}
    with suppress(TypeError, UnicodeEncodeError):
        ids = Texts.of(list(map(str, values)) if are_numbers else values)
        sizes = ids.stops - ids.starts
        if sizes.all() and sizes.max(initial=0) <= MAX_ID_LENGTH:
            return ids
    ids = Texts.of([_to_id(value) for value in values])
    expected = f"a whole number or text of at most {MAX_ID_LENGTH} characters"
    _reject(rejections, ids.stops == ids.starts, "id", values, "invalid", expected)
    return ids


def _to_id(value: Any) -> str:
    # Data frames turn whole numbers into floats; past 2**53 those have lost digits.
    if type(value) is int or (type(value) is float and value.is_integer() and abs(value) < 2**53):
        value = str(int(value))
    return value if isinstance(value, str) and _is_storable(value) else ""


def _is_storable(text: str) -> bool:
    try:
        text.encode()
    except UnicodeEncodeError:  # JSON can spell half a surrogate pair.
        return False
    return len(text) <= MAX_ID_LENGTH


def _read_times(values: Column, zone: tzinfo, rejections: Rejections) -> NDArray[np.int64]:
    kinds: set[type] = set() if isinstance(values, np.ndarray) else set(map(type, values))
    if kinds == {str}:
        # A fleet's fixes share few distinct instants.
        known = {text: from_text(text, zone) for text in set(values)}
        times = np.fromiter(map(known.__getitem__, values), np.int64, len(values))
    else:
        times = from_epoch_numbers(_to_floats(values, kinds))
        if str in kinds:
            for row in np.flatnonzero(times == NO_TIME).tolist():
                if isinstance(values[row], str):
                    times[row] = from_text(values[row], zone)
    expected = "an RFC 3339 time or an epoch number"
    if zone is not UTC:
        expected += f" that names one instant in {zone}"
    _reject(rejections, times == NO_TIME, "time", values, "bad_time", expected)
    return times


def _to_floats(values: Column, kinds: set[type] | None = None) -> NDArray[np.float64]:
    """Give NaN where a value is not a number."""
    if isinstance(values, np.ndarray):
        return values
    if (kinds or set(map(type, values))) <= {int, float}:
        with suppress(OverflowError, struct.error):
            return np.frombuffer(struct.pack(f"{len(values)}d", *values))  # np.array is slower.
    return np.fromiter(map(_to_float, values), np.float64, len(values))


def _to_float(value: Any) -> float:
    if isinstance(value, bool) or (isinstance(value, str) and "_" in value):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return math.nan
