"""What the commands that feed a running service share."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from api_schemas import STREAM_NAME, BatchResult, Coordinates, StreamStatus

from ...client import ApiError, Client, Stream
from ...client._chunks import add_result, batch_columns
from ...errors import InvalidInputError, ServiceError
from ...model.batch import Batch
from ...model.times import SECOND
from ...model.urls import without_secrets
from ..console import progress
from ..options import ServiceFlags, SettingFlags, StreamFlags

_PACE_SECONDS = 0.25


@contextmanager
def connect(service: StreamFlags) -> Iterator[tuple[Client, StreamStatus | None]]:
    """Yield a client, and the stream's status if it exists."""
    if not re.fullmatch(
        r"https?://([^/@\s]*@)?([\w.-]+|\[[\w:.]+\])(:\d{1,5})?(/\S*)?", service.url
    ):
        given = without_secrets(service.url)
        raise InvalidInputError(f"--url must be like http://host:8000, not {given!r}.")
    if not re.fullmatch(STREAM_NAME, service.stream):
        raise InvalidInputError("--stream takes up to 64 letters, digits, '_', '.' and '-'.")
    if service.key and not re.fullmatch("[!-~]+", service.key):
        raise InvalidInputError("--key has characters that no key has.")
    try:
        with Client(service.url, key=service.key, retry_seconds=2) as first_try:
            try:
                status = first_try.stream(service.stream).status()
            except ApiError as error:
                if error.status is None:
                    raise ApiError(f"{error}. Start one with `stc serve`, or give --url.") from None
                if error.status != 404:
                    raise
                status = None
        with Client(service.url, key=service.key) as client:
            yield client, status
    except ApiError as error:
        raise ServiceError(str(error)) from None


def wanted_settings(
    service: ServiceFlags, eps: float | None, flags: SettingFlags, stored: StreamStatus | None
) -> dict[str, Any]:
    """Lay the given settings over the stream's. The result is empty if that changes nothing."""
    given = {
        "eps": eps,
        "preset": service.preset,
        "lateness_seconds": service.lateness,
        "retention_seconds": service.retention,
        "late": service.late,
    }
    given = {name: value for name, value in given.items() if value is not None} | flags.given()
    if stored is not None:
        settings = stored.settings.model_dump()
        is_same = given.items() <= (settings | stored.options.model_dump()).items()
        return {} if is_same else settings | given
    if not (service.preset or given.keys() >= {"eps", "interval_seconds"}):
        raise InvalidInputError(
            f"There is no stream {service.stream!r} yet. To create it, give --eps and --interval, "
            "or --preset."
        )
    return {"late": "revise"} | given


def open_stream(
    client: Client, name: str, wanted: dict[str, Any], coordinates: Coordinates
) -> Stream:
    if not wanted:
        return client.stream(name)
    return client.create_stream(name, **wanted | {"coordinates": coordinates})


def send_batch(
    stream: Stream, batch: Batch, speed: float | None = None, *, shows_progress: bool = True
) -> BatchResult:
    """Send the usable rows in order of time; at `speed` times their own pace, if that is given."""
    rows = batch.rejections.usable()
    rows = rows[np.argsort(batch.times[rows], kind="stable")]
    times = batch.times[rows]
    total = BatchResult(accepted=0, rejected={}, problems=[], flush=None)
    began = time.monotonic()
    sent = 0
    with progress(f"Sending to {stream.name}", len(rows), is_shown=shows_progress) as advance:
        while sent < len(rows):
            due = len(rows)
            if speed:
                reached = times[0] + (time.monotonic() - began) * speed * SECOND
                due = int(np.searchsorted(times, reached, side="right"))
            if len(part := np.sort(rows[sent:due])):
                columns = batch_columns(batch, part)
                add_result(total, stream.send(columns, on_progress=advance), part)
            if (sent := due) < len(rows):
                time.sleep(_PACE_SECONDS)
    return total
