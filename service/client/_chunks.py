"""Fixes in any common shape, as request bodies in order of time."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from api_schemas import BatchResult

from ..model.times import NO_TIME, SECOND, from_epoch_numbers, from_text

if TYPE_CHECKING:
    from ..model.batch import Batch

PROBLEMS_KEPT = 100
_AXES = ("lat", "lon"), ("x", "y")
_FIELDS = (
    *("id", "time", "lat", "lon", "x", "y", "accuracy", "altitude"),
    *("attributes", "name", "type", "route"),
)
_KEYED = "attributes."
_LARGEST_AS_SECONDS = 10**11 * SECOND


class Payload(NamedTuple):
    rows: NDArray[np.intp]
    """These say where its fixes stood in the caller's data."""
    body: bytes


def needs_reading(data: Any) -> bool:
    """Tell paths and frames from the fixes that already have the fields of a request.

    A pandas or Polars frame with those fields is sent as it is, and the service judges each row.
    """
    kind = type(data)
    if isinstance(data, Sequence):
        return isinstance(data, str) or (len(data) > 0 and isinstance(data[0], str | os.PathLike))
    if hasattr(kind, "columns") and hasattr(kind, "to_numpy"):
        return not _has_fields(set(data.columns))
    is_frame = hasattr(kind, "__arrow_c_stream__") or hasattr(data, "trajectories")
    return is_frame or not isinstance(data, Iterable)


def batch_columns(batch: "Batch", rows: NDArray[np.intp]) -> dict[str, Any]:
    """Return some rows of a batch, in ascending order, as the columns that `to_chunks` takes."""
    from ..model.batch import take_ids
    from ..model.coordinates import AXES

    columns: dict[str, Any] = {
        "id": take_ids(batch.ids, rows),
        "time": batch.times[rows].astype("datetime64[us]"),
    }
    columns.update(zip(AXES[batch.coordinates], batch.points[rows].T, strict=True))
    columns.update((name, values[rows]) for name, values in batch.measures.items())
    numbers = rows.tolist()
    attributes = batch.attributes.items()
    columns["attributes"] = {key: [texts[row] for row in numbers] for key, texts in attributes}
    return columns


def to_chunks(fixes: Any, size: int) -> Iterator[Payload]:
    """Yield at least one chunk, oldest first, since new fixes make older ones late."""
    if size < 1:
        raise ValueError(f"chunk_size must be at least 1, not {size}.")
    columns = _to_columns(fixes)
    columns["id"] = _as_text(columns["id"])
    times = _read_times(columns["time"])
    order = np.argsort(times, kind="stable")
    for first in range(0, max(len(order), 1), size):
        rows = order[first : first + size]
        body = {name: column[rows].tolist() for name, column in columns.items()}
        if by_key := {n.removeprefix(_KEYED): body.pop(n) for n in columns if n.startswith(_KEYED)}:
            body["attributes"] = by_key
        # The service tells units apart by size: small numbers must be seconds, huge ones not.
        body["time"] = [
            original if time == NO_TIME else time / SECOND if time < _LARGEST_AS_SECONDS else time
            for original, time in zip(body["time"], times[rows].tolist(), strict=True)
        ]
        yield Payload(rows, msgspec.json.encode(body, enc_hook=_to_plain))


def add_result(total: BatchResult, part: BatchResult, rows: NDArray[np.intp]) -> None:
    """Add to `total` the answer to those of the fixes that `rows` lists."""
    total.accepted += part.accepted
    for reason, count in part.rejected.items():
        total.rejected[reason] = total.rejected.get(reason, 0) + count
    for problem in part.problems[: PROBLEMS_KEPT - len(total.problems)]:
        total.problems.append(problem.model_copy(update={"row": int(rows[problem.row])}))
    latest = {warning.code: warning for warning in (*total.warnings, *part.warnings)}
    total.warnings = list(latest.values())


def _has_fields(names: Set[str]) -> bool:
    return any(names >= {"id", "time", *axes} for axes in _AXES)


def _to_columns(fixes: Any) -> dict[str, NDArray[Any]]:
    if isinstance(fixes, Mapping) or hasattr(fixes, "columns"):
        present = list(getattr(fixes, "columns", fixes))
        columns = {name: fixes[name] for name in _FIELDS if name in present}
    else:
        rows = [row if isinstance(row, Mapping) else dict(row) for row in fixes]
        present = list(dict.fromkeys(name for row in rows for name in row)) or list(_FIELDS)
        columns = {name: [row.get(name) for row in rows] for name in _FIELDS if name in present}
    if not _has_fields(columns.keys()):
        raise ValueError(f"Fixes need id, time, and lat and lon or x and y. These have {present}.")
    if isinstance(columns.get("attributes"), Mapping):
        columns |= {f"{_KEYED}{key}": each for key, each in columns.pop("attributes").items()}
    arrays = {
        name: np.asarray(column) if hasattr(column, "dtype") else np.array(list(column), object)
        for name, column in columns.items()
    }
    if len({array.shape for array in arrays.values()}) > 1 or arrays["id"].ndim != 1:
        shapes = {name: array.shape for name, array in arrays.items()}
        raise ValueError(f"Columns must be flat and of one length, not {shapes}.")
    return arrays


def _as_text(ids: NDArray[Any]) -> NDArray[Any]:
    """Decode ids that are bytes, which JSON would spell in base64."""
    if ids.dtype.kind not in "SO":
        return ids
    return np.array([each.decode() if isinstance(each, bytes) else each for each in ids], object)


def _read_times(values: NDArray[Any]) -> NDArray[np.int64]:
    if values.dtype.kind == "M":
        return values.astype("datetime64[us]").astype(np.int64)
    if values.dtype.kind in "iuf":
        return from_epoch_numbers(values.astype(np.float64))
    texts = [each.isoformat() if isinstance(each, datetime) else str(each) for each in values]
    known = {text: from_text(text) for text in set(texts)}
    return np.array([known[text] for text in texts], np.int64)


def _to_plain(value: Any) -> Any:
    """Send what JSON cannot hold as missing, such as a data frame's markers for no value."""
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, str) else None
